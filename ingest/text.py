"""Text files as spreadsheets and editors leave them."""

import codecs
import csv
import gzip
import io
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sposhcat.errors import SposhcatError, first_line
from sposhcat.files import on_disk

MISSING = ("", "none", "nan", "null", "na", "n/a", "#n/a", "...", "-")
_MAX_LINE = 1 << 20


def _as_windows_latin(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sposhcat-latin", _as_windows_latin)


def numbered_lines(path: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, numbered as an editor would. LF then CR counts as one ending."""
    with _opened(path) as text:
        for number, line in enumerate(iter(lambda: text.readline(_MAX_LINE), ""), 1):
            if len(line) == _MAX_LINE:
                raise SposhcatError(f"has over a million characters in line {number}; check that it is the right file")
            if stripped := line.strip("\r\n \ufeff\x1a"):
                yield number, stripped


def whole_text(path: str, most_characters: int = -1) -> str:
    with _opened(path) as text:
        return text.read(most_characters).replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")


@contextmanager
def _opened(path: str) -> Iterator[io.TextIOWrapper]:
    try:
        with open(on_disk(path), "rb") as raw:
            stream: Any = gzip.open(raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw  # noqa: SIM115
            head = stream.peek(4096)[:4096]
            encoding = _encoding(head)
            newline = "\n" if "\n" in head.decode(encoding, "ignore") or b"\r" not in head else "\r"
            with io.TextIOWrapper(stream, encoding, "sposhcat-latin", newline=newline) as text:
                yield text
    except (OSError, EOFError, zlib.error) as error:
        raise SposhcatError(f"cannot be read ({first_line(error)}); check the path and the permissions") from error


def _encoding(head: bytes) -> str:
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise SposhcatError("is a workbook or a zip archive; unpack it, or save it as CSV")
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes) > 0:
            return encoding
    return "utf-8"


def delimiter_of(header_line: str) -> str:
    return max(",;\t|", key=header_line.count)


def name_key(name: str) -> str:
    """A column's name without what people and programs vary: case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def split(line: str, delimiter: str) -> list[str]:
    """A line's fields, still with their padding."""
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def number(text: str) -> float | None:
    """Takes a decimal comma too. None for a missing value; ValueError for anything else."""
    text = text.strip()
    if text.lower() in MISSING:
        return None
    value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("_", "?"))
    return value if math.isfinite(value) else None
