"""Take arguments as astronomers give them: quantities with units, astropy's times, and dates as text.

An argument's name says what it is, such as `ra_deg` or `since`, so one conversion serves every public method.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, date, datetime
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar, cast

from sposhcat.errors import SposhcatError
from sposhcat.parsing import parse_night, parse_when
from sposhcat.showers.selection import Selection

if TYPE_CHECKING:
    from astropy.time import Time
    from astropy.units import Quantity

Number: TypeAlias = "float | Quantity"
Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
_UNITS = {
    "deg": "deg",
    "kms": "km/s",
    "m": "m",
    "s": "s",
    "au": "AU",
    "mag": "mag",
    "minutes": "min",
    "hz": "Hz",
    "rpm": "1/min",
}
"""The unit that each ending of a name stands for. Any other name takes a pure number."""
_TIMES, _NIGHTS = ("since", "until", "time"), ("night", "first_night", "last_night")


class Filters(TypedDict, total=False):
    """The keywords that choose meteors."""

    since: date | str | Time | None
    """Meteors from this UTC date or time on."""
    until: date | str | Time | None
    """Those before this time, or up to the end of this date."""
    campaign: str | None
    """Those of its nights."""
    sol_lon_deg: tuple[float, float] | Quantity | None
    """This range of solar longitude, which may run through 0."""
    abs_mag: tuple[float, float] | Quantity | None
    """This range of peak absolute magnitude."""
    quality: str | None
    """This quality or better: good, fair or poor."""
    source: str | None
    """One source: sposhcat, or a network's name."""
    where: str | None
    """Those that meet a SQL condition on the view `meteors`."""
    event_ids: Sequence[str] | None
    """These events."""
    with_rejected: bool
    """Also the events that a person rejected."""


class FiltersWithShower(Filters, total=False):
    shower: str | None


def selection_of(filters: Mapping[str, Any], shower: str | None = None) -> Selection:
    return Selection(**{"shower": shower, **filters})


def plain_argument(name: str, value: Any) -> Any:
    """Return a value in the unit that its name states, and a time as a datetime in UTC."""
    if name == "parameters" and value is not None:
        return (
            {key: _parameter(v) for key, v in value.items()}
            if isinstance(value, Mapping)
            else list(map(_parameter, value))
        )
    if name in _TIMES or name in _NIGHTS:
        return _when(name, value)
    if name == "event_ids" and value is not None:
        return (value,) if isinstance(value, str) else tuple(map(str, value))
    if isinstance(value, list | tuple) and any(map(_has_unit, value)):
        return tuple(plain_argument(name, one) for one in value)
    if not _has_unit(value):
        return value
    from astropy.units import Quantity, UnitsError

    try:
        number = Quantity(value).to_value(unit := _UNITS.get(name.rpartition("_")[2], ""))
    except (UnitsError, TypeError):
        raise SposhcatError(
            f"{name} is given in {value.unit}; give it {f'in {unit}' if unit else 'with no unit'}, or a like one"
        ) from None
    return tuple(number.tolist()) if value.ndim else float(number)


def _has_unit(value: Any) -> bool:
    return getattr(value, "unit", None) is not None and not hasattr(value, "to_geodetic")


def _parameter(value: Any) -> Any:
    if _has_unit(value):
        raise SposhcatError(f"SQL has no units, so a parameter cannot be {value}; give a number in the column's unit")
    return _when("a parameter", value) if hasattr(value, "jd1") else value


def _when(name: str, value: Any) -> Any:
    if isinstance(value, str) and not value.strip():
        raise SposhcatError(f"{name} is empty; give it a date")
    if isinstance(value, str):
        return parse_night(value) if name in _NIGHTS else parse_when(value)
    if hasattr(value, "jd1"):
        value = value.utc.to_datetime(leap_second_strict="silent")
    elif getattr(getattr(value, "dtype", None), "kind", "") == "M":
        value = value.astype("datetime64[us]").item()
    if not isinstance(value, date | None):
        raise SposhcatError(f"{name} is {value!r}, which is no one time; give a date, a datetime, a Time or ISO text")
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(UTC).replace(tzinfo=None)
    return value.date() if name in _NIGHTS and isinstance(value, datetime) else value


def converted(function: Function) -> Function:
    """Make a function take its arguments through `plain_argument`, and show its filters as keywords of their own."""
    signature = inspect.signature(function)
    places = [name for name, one in signature.parameters.items() if one.kind is one.POSITIONAL_OR_KEYWORD]
    if filters := signature.parameters.get("filters"):
        kind = FiltersWithShower if "WithShower" in filters.annotation else Filters
        keywords = [
            inspect.Parameter(
                name, filters.KEYWORD_ONLY, default=getattr(Selection, name), annotation=hint.__forward_arg__
            )
            for name, hint in kind.__annotations__.items()
        ]
        signature = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *keywords])

    @wraps(function)
    def call(*given: Any, **named: Any) -> Any:
        try:
            signature.bind(*given, **named)
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        return function(
            *map(plain_argument, places, given), **{key: plain_argument(key, v) for key, v in named.items()}
        )

    call.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Function, call)


def converting(kind: Class) -> Class:
    """Do as `converted` does, for every public method of a class."""
    for name, member in list(vars(kind).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(kind, name, converted(member))
    return kind
