"""Which meteors a study is about."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date, datetime, time, timedelta
from typing import Any

import duckdb

from sposhcat.catalogue.campaigns import campaign_named, campaign_span_utc
from sposhcat.catalogue.names import find_id, shower_code
from sposhcat.catalogue.rows import Connection, fetch_arrays
from sposhcat.errors import SposhcatError
from sposhcat.parsing import parse_pair, parse_when

QUALITIES = ("good", "fair", "poor")
MOST_TYPED_IDS = 20
"""A longer list comes from a program, and its ids are whole."""


@dataclass(frozen=True)
class Selection:
    """Filters on the view `meteors`, all optional. Events that a person rejected are left out unless asked for."""

    shower: str | None = None
    """A code, `sporadic` or `all`; or a name, until it is `resolved`."""
    since: date | None = None
    until: date | None = None
    """A bare date includes that whole UTC day."""
    sol_lon_deg: tuple[float, float] | None = None
    """A range of solar longitude, which may run through 0."""
    abs_mag: tuple[float, float] | None = None
    quality: str | None = None
    """The worst quality that is let through."""
    source: str | None = None
    where: str | None = None
    """A SQL condition on `meteors`."""
    event_ids: tuple[str, ...] | None = None
    with_rejected: bool = False
    campaign: str | None = None
    campaign_utc: tuple[datetime, datetime] = datetime.min, datetime.max
    """The campaign's first and last noon at the stations, once it is `resolved`."""

    @property
    def code(self) -> str | None:
        code = (self.shower or "all").strip().upper()
        return None if code == "ALL" else "SPO" if code in ("SPORADIC", "SPORADICS") else code

    def condition(self) -> tuple[str, list[Any]]:
        """Return the filters as a SQL condition, and its parameters."""
        parts: list[tuple[Any, ...]] = [("true" if self.with_rejected else "verdict IS DISTINCT FROM 'rejected'",)]
        if self.code:
            parts.append(
                ("shower IS NULL AND v_geo_kms IS NOT NULL",) if self.code == "SPO" else ("shower = ?", self.code)
            )
        if self.since:
            parts.append(("time_utc >= ?", _instant(self.since, 0)))
        if self.until:
            parts.append(("time_utc < ?", _instant(self.until, 1)))
        if self.campaign:
            parts.append(("campaign = ?", self.campaign))
        if self.sol_lon_deg:
            parts.append(("angle_between(sol_lon_deg, ?, ?)", *self.sol_lon_deg))
        if self.abs_mag:
            parts.append(("abs_mag BETWEEN ? AND ?", *sorted(self.abs_mag)))
        if self.quality:
            parts.append(("list_contains(?, quality)", self._qualities()))
        if self.source:
            parts.append(("lower(source) = lower(?)", self.source))
        if self.event_ids is not None:
            parts.append(("event_id IN (SELECT unnest(?::VARCHAR[]))", list(self.event_ids)))
        if self.where and self.where.strip():
            parts.append((_one_condition(self.where),))
        return " AND ".join(f"({part[0]})" for part in parts), [value for part in parts for value in part[1:]]

    def in_words(self) -> str:
        """Describe the filters, for a file's header."""
        given = (f"{name} {_spelled(value)}" for name, value in self.given().items())
        return ", ".join(given) or "all meteors that were not rejected"

    def given(self) -> dict[str, Any]:
        """Return the filters that are set, as keywords that make the same selection."""
        values = ((field, getattr(self, field.name)) for field in fields(self) if field.name != "campaign_utc")
        return {field.name: value for field, value in values if value != field.default}

    @property
    def is_of_time_alone(self) -> bool:
        """Whether only time is filtered. Any other filter removes meteors that the coverage expects."""
        return not (self.abs_mag or self.where or self.event_ids is not None or self.quality not in (None, "poor"))

    def of_own(self) -> "Selection":
        """Keep only the events that were reduced here."""
        return replace(self, source="sposhcat")

    def span_utc(self) -> tuple[datetime, datetime]:
        first_utc = _instant(self.since, 0) if self.since else datetime.min
        last_utc = _instant(self.until, 1) if self.until else datetime.max
        return max(first_utc, self.campaign_utc[0]), min(last_utc, self.campaign_utc[1])

    def holds_sol_lon(self, sol_lon_deg: float) -> bool:
        first, last = self.sol_lon_deg or (0, 360)
        return last - first >= 360 or (sol_lon_deg - first) % 360 <= (last - first) % 360

    def resolved(self, db: Connection) -> "Selection":
        """Replace a shower's name by its code and shortened ids by whole ones, and look the campaign up."""
        shower = self.shower if self.code in (None, "SPO") else shower_code(db, str(self.shower))
        few = self.event_ids and len(self.event_ids) <= MOST_TYPED_IDS
        ids = tuple(find_id(db, typed) or typed for typed in self.event_ids or ()) if few else self.event_ids
        if not self.campaign:
            return replace(self, shower=shower, event_ids=ids)
        campaign = campaign_named(db, self.campaign)
        span = campaign_span_utc(db, campaign)
        return replace(self, shower=shower, event_ids=ids, campaign=campaign["name"], campaign_utc=span)

    def columns(self, db: Connection, *names: str, source: str = "meteors") -> dict[str, Any]:
        """Return columns of the selected meteors as arrays, in no set order. A name may be any SQL expression."""
        condition, parameters = self.condition()
        return fetch_arrays(db, f"SELECT {', '.join(names)} FROM {source} WHERE {condition}", parameters)

    def _qualities(self) -> list[str]:
        if (quality := str(self.quality).lower()) not in QUALITIES:
            raise SposhcatError(f"quality {self.quality!r} is unknown; give good, fair or poor")
        return list(QUALITIES[: QUALITIES.index(quality) + 1])


def _spelled(value: Any) -> str:
    if not isinstance(value, tuple | list):
        return " ".join(str(value).split())
    return f"({len(value)} given)" if len(value) > MOST_TYPED_IDS else f"({', '.join(map(str, value))})"


def _instant(when: date, days_on: int) -> datetime:
    if isinstance(when, datetime):
        return when
    return datetime.max if when == date.max else datetime.combine(when, time()) + timedelta(days=days_on)


def _one_condition(text: str) -> str:
    """Check that a user's text is one SQL condition, so that a stray bracket cannot undo the other filters."""
    try:
        duckdb.SQLExpression(text)
    except duckdb.Error:
        raise SposhcatError(f"{text!r} is no SQL condition; write one like v_geo_kms > 60") from None
    return f"{text}\n"


def parse_filters(typed: Mapping[str, str | None]) -> dict[str, Any]:
    """Read filters as a person types them, under the names of the fields of `Selection`."""
    readers: dict[str, Callable[[str], Any]] = {"since": parse_when, "until": parse_when}
    readers |= {
        "sol_lon_deg": lambda text: parse_pair(text, "138,142"),
        "abs_mag": lambda text: parse_pair(text, "-8,-2"),
    }
    return {name: readers.get(name, str)(text) for name, text in typed.items() if text is not None}
