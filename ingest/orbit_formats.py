"""The layouts of other networks' orbit catalogues, recognised from a header line."""

import re
from dataclasses import dataclass

from sposhcat.catalogue.networks import GMN_COLUMNS, UFOORBIT_COLUMNS, error_column
from sposhcat.errors import SposhcatError
from sposhcat.ingest import text

REQUIRED = ("sol_lon_deg", "ra_geo_deg", "dec_geo_deg", "v_geo_kms")
LABELS, TRUTH_VALUES = ("published_id", "published_shower", "stations"), ("begin_seen", "end_seen")
TEXT_COLUMNS = (*LABELS, *TRUTH_VALUES, "stamp")
_SIGMA = re.compile(r"'?=?\+/?-?$|'?=?\+/-|name\?|err:|sigma|\N{PLUS-MINUS SIGN}", re.I)
"""Every sigma is headed +/-, which a spreadsheet turns into an error code."""
_GMN_ORDER = ("jd", *REQUIRED, "a_au", "e", "i_deg", "peri_deg", "node_deg", "q_au")


@dataclass(frozen=True)
class OrbitFileLayout:
    name: str
    delimiter: str
    n_fields: int
    columns: dict[str, int]
    """The place of each column, under its name in `imported_meteors` or that of a part of the time."""
    unknown: tuple[str, ...] = ()
    """Names that are not the format's, in a header that lacks some of the format's."""


def layout_of(line: str) -> OrbitFileLayout | None:
    """Return the layout that a header line announces, or None if the line is no header.

    Names may differ in case, spaces and punctuation, and GMN's may hold units.
    """
    if not re.search(r"ra[\W_]*(geo|t(?![a-z]))", line, re.I):
        return None
    delimiter = text.delimiter_of(line)
    names = [name.strip(' #"\r') for name in text.split(line, delimiter)]
    while names and not names[-1]:
        names.pop()
    is_gmn = any(text.name_key(name).startswith("rageo") for name in names)
    columns, unknown = _matched(names, _gmn_spellings() if is_gmn else _ufoorbit_spellings())
    if len(columns) < 3:
        return None
    theirs = {c.ours: c.name for c in (GMN_COLUMNS if is_gmn else UFOORBIT_COLUMNS) if c.ours}
    if missing := [theirs[name] for name in (*REQUIRED, "jd" if is_gmn else "mjd") if name not in columns]:
        raise SposhcatError(f"its header lacks {', '.join(missing)}; export it again with every column")
    lacking = any(name not in columns and "_err" not in name for name in theirs)
    columns |= _gmn_sigmas(names, columns) if is_gmn else {}
    return OrbitFileLayout("gmn" if is_gmn else "ufoorbit", delimiter, len(names), columns, unknown if lacking else ())


Spellings = dict[str, list[tuple[str, str | None]]]
"""The format's columns under each simplified name, in order. Each is its exact name with our name for it."""


def _gmn_spellings() -> Spellings:
    """The files have the units on a second line. The web service and GMN's Python package join the two."""
    spellings: Spellings = {}
    for column in GMN_COLUMNS:
        for key in dict.fromkeys(map(text.name_key, (column.name, column.name + column.unit))):
            spellings.setdefault(key, []).append((column.name, column.ours))
    return spellings


def _ufoorbit_spellings() -> Spellings:
    spellings: Spellings = {}
    for column in UFOORBIT_COLUMNS:
        spellings.setdefault(text.name_key(column.name), []).append((column.name, column.ours))
    return spellings


def _matched(names: list[str], spellings: Spellings) -> tuple[dict[str, int], tuple[str, ...]]:
    """Return the place of each of our columns in a header, and the names in it that the format does not have."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault("" if _SIGMA.match(name) else text.name_key(name), []).append(place)
    known = [key for key in places if key and key in spellings]
    columns = dict[str, int]()
    has_case = all(_cased(names[places[key][0]]) in (_cased(name) for name, _ in spellings[key]) for key in known)
    for key in known:
        spelled = [_cased(names[place]) for place in places[key]] if has_case else []
        for ours, place in _told_apart(spelled, places[key], spellings[key]):
            if ours and columns.setdefault(ours, place) != place:
                raise SposhcatError(f"its header has {names[place]} twice; delete or rename one of them")
    return columns, tuple(names[own[0]] for key, own in places.items() if key and key not in spellings)


def _told_apart(
    spelled: list[str], places: list[int], meanings: list[tuple[str, str | None]]
) -> list[tuple[str | None, int]]:
    """q and Q, or a month and a minute: by their case if the file has kept it, and otherwise by their order."""
    by_case = {_cased(name): ours for name, ours in meanings}
    if len(by_case) == len(meanings) > 1 and len(set(spelled)) == len(places) and set(spelled) <= by_case.keys():
        return [(by_case[name], place) for name, place in zip(spelled, places)]
    return [(meanings[min(number, len(meanings) - 1)][1], place) for number, place in enumerate(places)]


def _cased(name: str) -> str:
    return name.lstrip("_ ")[:1]


def _gmn_sigmas(names: list[str], columns: dict[str, int]) -> dict[str, int]:
    order = [columns[name] for name in _GMN_ORDER if name in columns]
    if order != sorted(order) and any(map(_SIGMA.match, names)):
        raise SposhcatError("its columns are out of GMN's order, which alone tells the sigmas apart; restore it")
    followed = (name for name, place in columns.items() if any(map(_SIGMA.match, names[place + 1 : place + 2])))
    return {error: columns[name] + 1 for name in followed if (error := error_column(name))}
