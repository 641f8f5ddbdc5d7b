"""The layouts in which JPL and the Minor Planet Center publish orbital elements.

Lines are read by the order of their values, not by their columns, so a file whose spacing has changed reads the same.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

from sposhcat.errors import SposhcatError
from sposhcat.ingest import text

Fields = Mapping[str, str]
"""Texts under the names of `_SPELLINGS`."""
Reader = Callable[[str], Fields | None]
"""A function from a line to its fields, or to None if the line is not of its layout."""

_SPELLINGS = {
    "name": ("fullname", "designationandname", "name", "object", "designation", "pdes"),
    "number": ("number", "num"),
    "provisional": ("principaldesig", "provdes"),
    "q": ("q", "qau", "periheliondist", "periheliondistance"),
    "a": ("a", "aau", "semimajoraxis"),
    "e": ("e", "eccentricity"),
    "i": ("i", "ideg", "incl", "inclination"),
    "peri": ("w", "wdeg", "peri", "argumentofperihelion"),
    "node": ("om", "node", "nodedeg", "ascendingnode"),
    "h": ("h", "hmag", "absolutemagnitude"),
    "epoch": ("epochmjd", "epochjd", "epoch", "epochtdb"),
}
"""The names that JPL's Small-Body Database and the Minor Planet Center give each field.

The first that is present wins.
"""
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)"
_PACKED = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
_MJD_ORDINAL = date(1858, 11, 17).toordinal()
_COMET = re.compile(r"(\d+[PDI](?:-[A-Z]+)?)(?:/.*?(-[A-Z]{1,2})?)?|([CPDXAI]/-?\d+ [A-Z]+\d*(?:-[A-Z]+\d?)?)\b.*")
_PROVISIONAL = r"(?:\d{4}|A\d{3}) (?:[A-Z]{2}\d*|[PT]-[L123])"


@dataclass(frozen=True)
class Body:
    """A row of `bodies`, and the designation that it had before it got a number."""

    body_id: str
    name: str
    kind: str
    epoch_mjd: float | None
    q_au: float
    e: float
    i_deg: float
    peri_deg: float
    node_deg: float
    abs_mag: float | None
    provisional: str | None


def _line(pattern: str) -> Reader:
    """Make a reader from a pattern, in which a space stands for any spacing and <x> for the number x."""
    spelled = re.sub(r"(?<!P)<(\w+)>", lambda found: f"(?P<{found[1]}>{_NUMBER})", pattern).replace("#", _NUMBER)
    compiled = re.compile(spelled.replace(" ", r"\s+"))
    return lambda line: found.groupdict("") if (found := compiled.match(line.strip())) else None


_JPL_COMETS = _line(r"(?P<name>\S.*?) (?P<epoch>-?\d+) <q> <e> <i> <peri> <node> -?\d{5,8}[.,]\d+(?: \S|$)")
_JPL_ASTEROIDS = _line(r"(?P<name>\S.*?) (?P<epoch>\d{5}) <a> <e> <i> <peri> <node> # <h> #(?: \S|$)")
_MPC_ORBITS = _line(
    r"\S{5,7}(?: <h> #)? (?P<epoch>[I-K]\d\d[1-9A-C][1-9A-V]) # <peri> <node> <i> <e> # <a> .*?"
    rf"\b[0-9A-F]{{4}} (?P<name>\(\d+\).*?|{_PROVISIONAL})(?: \d{{8}})?$"
)
_MPC_COMETS = _line(
    r"\d*[CPDXAI]\w*(?: [a-z]{1,2})? -?\d+ \d\d # <q> <e> <peri> <node> <i>(?: (?P<epoch>\d{8}))?(?: # #)? "
    r"(?P<name>(?:\d+[PDI]|[CPDXAI])\b.*?)(?:\s{2}.*|\t.*| (?:MPE?C|NK|IAUC|CCO|CBET).*)?$"
)
_MPC_LISTS = _line(
    r"(?P<name>\S.*?) <q> #(?: #)?? (?:(?P<h>\d\d?[.,]\d\d?) )?(?P<epoch>\d{8}) # <peri> <node> <i> <e> #(?: \S|$)"
)
"""Apollos.txt and its like."""
_HEADED: dict[str, Reader] = {
    r"num name epoch q e i w node tp\b": _JPL_COMETS,
    r"(num name|designation) epoch a e i w node m h g\b": _JPL_ASTEROIDS,
    r"designation \(and name\) prov\. des\. q q (emoid )?h epoch m peri\. node incl\. e a\b": _MPC_LISTS,
}


def reader_under(line: str) -> Reader | None:
    """Return the reader for the lines under a header, or None if this line is no header."""
    if line.lstrip()[:1].isdigit():
        return None
    words = " ".join(line.lower().split())
    if reader := next((reader for start, reader in _HEADED.items() if re.match(start, words)), None):
        return reader
    delimiter = text.delimiter_of(line)
    names = [name.strip(' "#') for name in text.split(line, delimiter)]
    while names and not names[-1]:
        names.pop()
    if len(places := places_of(names)) < 4:
        return None
    if missing := [name for name in ("e", "i", "peri", "node") if name not in places]:
        raise SposhcatError(f"its header lacks {', '.join(missing)}; download it again with all the elements")

    def read(row: str) -> Fields | None:
        cells = text.split(row, delimiter)
        fits = len(cells) >= len(names) and not "".join(cells[len(names) :]).strip()
        return {name: cells[place] for name, place in places.items()} if fits else None

    return read


def headless_reader(line: str) -> Reader | None:
    """MPCORB.DAT, NEA.txt and CometEls.txt are told by their lines."""
    return next((reader for reader in (_MPC_ORBITS, _MPC_COMETS) if reader(line)), None)


def places_of(names: list[str]) -> dict[str, int]:
    """Q, the aphelion, is not q."""
    keys = [text.name_key(name) if not (re.match(r"Q\b", name) and "q" in names) else "" for name in names]
    found = {ours: next((key for key in theirs if key in keys), None) for ours, theirs in _SPELLINGS.items()}
    if twice := [key for key in found.values() if key and keys.count(key) > 1]:
        raise SposhcatError(f"its header has {twice[0]} twice; delete or rename one of them")
    return {ours: keys.index(key) for ours, key in found.items() if key}


def body_of(fields: Fields) -> Body:
    """A ValueError says what is wrong."""
    q_au, a_au, e, i_deg, peri_deg, node_deg, h_mag = (
        _number(fields, name) for name in ("q", "a", "e", "i", "peri", "node", "h")
    )
    if q_au is None and a_au is not None and e is not None:
        q_au = a_au * (1 - e)
    if q_au is None or e is None or i_deg is None or peri_deg is None or node_deg is None:
        raise ValueError("lacks one of q or a, e, i, the perihelion and the node")
    if not (0 < q_au < 1000 and 0 <= e < 100 and 0 <= i_deg <= 180 and abs(peri_deg) <= 360 and abs(node_deg) <= 360):
        raise ValueError("has an element out of range")
    body_id, name, kind, provisional = _identity(fields)
    elements = q_au, e, i_deg, peri_deg % 360, node_deg % 360
    known_h_mag = h_mag if kind == "asteroid" and h_mag is not None and h_mag < 90 else None
    return Body(body_id, name, kind, _epoch_mjd(fields.get("epoch", "").strip()), *elements, known_h_mag, provisional)


def _number(fields: Fields, name: str) -> float | None:
    try:
        return text.number(fields.get(name, ""))
    except ValueError:
        raise ValueError(f"has {fields[name].strip()[:30]!r} for {name}, which is no number") from None


def _identity(fields: Fields) -> tuple[str, str, str, str | None]:
    """Give a body one id and one name, however a source writes them: 3200 Phaethon (1983 TB), or (3200) Phaethon 1983
    TB.
    """
    name, number, provisional = (" ".join(fields.get(key, "").split()) for key in ("name", "number", "provisional"))
    if comet := _COMET.fullmatch(name):
        return comet[3] or comet[1] + (comet[2] or ""), name, "comet", None
    words = re.sub(r"[()]", "", f"{number} {name} {provisional}").strip()
    if found := re.search(rf"(?<!\S){_PROVISIONAL}$", words):
        provisional = found[0]
        words = words[: found.start()].replace(found[0], "").strip()
    number, _, proper = words.partition(" ")
    if number.isdigit():
        return (
            number,
            f"({number}) {proper.removeprefix(number).strip() or provisional}".strip(),
            "asteroid",
            provisional or None,
        )
    if not (provisional or words):
        raise ValueError("has no name")
    return provisional or words, f"{words} {provisional}".strip(), "asteroid", None


def _epoch_mjd(spelled: str) -> float | None:
    if re.fullmatch(r"[I-K]\d\d[1-9A-C][1-9A-V]", spelled):
        century, month, day = (_PACKED.index(spelled[place]) for place in (0, 3, 4))
        return date(100 * century + int(spelled[1:3]), month, day).toordinal() - _MJD_ORDINAL
    if found := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)(?:\.0*)?", spelled):
        return date(*map(int, found.groups())).toordinal() - _MJD_ORDINAL
    days = _number({"epoch": spelled}, "epoch")
    return days - 2400000.5 if days and days > 1e6 else days
