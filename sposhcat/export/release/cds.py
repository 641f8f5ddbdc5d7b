"""Tables in the fixed-width format of the CDS, and their ReadMe (Standards for Astronomical Catalogues, version 2.0).

Astropy reads this format. It writes only the AAS's variant, with the description inside the table's own file.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sposhcat.export.provenance import ascii_text
from sposhcat.report.text import wrapped

WIDTH = 80
_THIN, _THICK = "-" * WIDTH, "=" * WIDTH


@dataclass(frozen=True)
class CdsColumn:
    name: str
    """Its name in the catalogue."""
    label: str
    spelling: str = ""
    """Python's format for a number, or empty for a text."""


@dataclass(frozen=True)
class CdsField:
    """A column as it stands in a file."""

    label: str
    unit: str | None
    meaning: str
    spelling: str
    cells: list[str]

    @classmethod
    def of(cls, column: CdsColumn, values: Sequence[Any], meaning: str, unit: str | None) -> "CdsField":
        def spelled(value: Any) -> str:
            if hasattr(value, "microsecond"):
                return str(value.isoformat(timespec="milliseconds"))
            return format(value, column.spelling) if column.spelling else plain_ascii(str(value))

        cells = ["" if value is None else spelled(value) for value in values]
        return cls(column.label, unit if column.spelling else None, meaning, column.spelling, cells)

    @property
    def width(self) -> int:
        decimals = int(self.spelling[1:-1]) if self.spelling.startswith(".") else -1
        return max(decimals + 2, 1, *map(len, self.cells))

    @property
    def fortran_format(self) -> str:
        letter = {"": "A", "d": "I", "f": "F", "e": "E"}[self.spelling[-1:]]
        return f"{letter}{self.width}{self.spelling[:-1]}"


@dataclass(frozen=True)
class CdsTable:
    file: str
    summary: str
    fields: list[CdsField]

    def lines(self) -> Iterator[str]:
        layout = " ".join(f"{{:{'>' if field.spelling else '<'}{field.width}}}" for field in self.fields)
        return (layout.format(*cells) for cells in zip(*(field.cells for field in self.fields)))

    @property
    def record_length(self) -> int:
        return sum(field.width + 1 for field in self.fields) - 1

    def description(self) -> Iterator[str]:
        yield from (f"Byte-by-byte Description of file: {self.file}", _THIN)
        yield from ("   Bytes Format Units  Label     Explanations", _THIN)
        first = 1
        for field in self.fields:
            last = first + field.width - 1
            span = f"{first:4d}-{last:3d}" if last > first else f"{first:8d}"
            head = f"{span} {field.fortran_format:<6} {field.unit or '---':<6} {field.label:<9} "
            may_be_blank = "? " * ("" in field.cells and bool(field.spelling))
            yield from wrapped(may_be_blank + plain_ascii(field.meaning), WIDTH, head, " " * (len(head) + 1))
            first = last + 2
        yield _THIN


def plain_ascii(text: str) -> str:
    """Return one line of ASCII. Accents are dropped, and any other character is spelled as in JSON."""
    bare = "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))
    return "".join(sign if " " <= sign <= "~" else ascii_text(sign) for sign in " ".join(bare.split()))


def readme(
    title: str,
    authors: Sequence[str],
    sections: dict[str, list[str]],
    tables: list[CdsTable],
    others: dict[str, str],
    end: str,
) -> str:
    """Return the ReadMe. `sections` are paragraphs by heading, and `others` describes the remaining files."""

    def paragraph(text: str) -> list[str]:
        return wrapped(plain_ascii(text), WIDTH, "    ", "    ")

    lines = [*wrapped(plain_ascii(title), WIDTH)[:1], _THICK, *wrapped(plain_ascii(title), WIDTH)]
    lines += [
        *(paragraph(", ".join(authors)) if authors else ()),
        _THICK,
        "ADC_Keywords: Meteors",
        "Keywords: meteorites, meteors, meteoroids",
        "",
    ]
    for heading, paragraphs in sections.items():
        lines += [f"{heading}:", *(line for text in paragraphs for line in (*paragraph(text), ""))]
    lines += ["File Summary:", _THIN, f" {'FileName':<21}Lrecl  Records  Explanations", _THIN]
    files = [("ReadMe", WIDTH, ".", "This file")]
    files += [(one.file, one.record_length, str(len(one.fields[0].cells)), one.summary) for one in tables]
    for name, length, count, summary in (*files, *((name, ".", ".", summary) for name, summary in others.items())):
        lines += wrapped(summary, WIDTH, f"{name:<22}{length:>5}{count:>9}  ", " " * 39)
    lines += [_THIN, *(line for table in tables for line in ("", *table.description())), "", _THICK]
    return "\n".join([*lines, f"(End){end:>{WIDTH - 5}}", ""])
