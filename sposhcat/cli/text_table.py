"""Fit a table to a terminal without cutting anything. Rich's tables cut or split a number that does not fit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import zip_longest
from typing import Any, TextIO

from sposhcat.report.text import cell, wrapped

GAP = 2
NARROWEST_TEXT = 24


@dataclass(frozen=True)
class TextColumn:
    heading: str
    cells: list[str]
    is_numeric: bool
    width: int = 0

    def narrowed(self, most: int) -> "TextColumn":
        """Narrow the column as far towards a width as its words allow.

        A heading breaks after an underscore, and text at a space.
        """
        words = [*self.heading.replace("_", "_ ").split(), *(w for text in self.cells for w in self._words(text))]
        return replace(self, width=max(min(most, self.width), *map(len, words), 1))

    def lines(self, text: str) -> list[str]:
        return [text] if len(text) <= self.width else wrapped(text, self.width)

    def heading_lines(self) -> list[str]:
        lines = [""]
        for word in self.heading.replace("_", "_\0").replace(" ", " \0").split("\0"):
            lines[-1:] = [lines[-1] + word] if len((lines[-1] + word).rstrip()) <= self.width else [lines[-1], word]
        return [line.rstrip() for line in lines]

    def _words(self, text: str) -> list[str]:
        """Split a cell where it may wrap. A time, or a value with its error, stays whole."""
        return text.split() if text[:1].isalpha() or len(text) > 2 * NARROWEST_TEXT else [text]


def laid_out(columns: list[TextColumn], width: int | None) -> Iterator[str]:
    """Yield a table's lines.

    If it is too wide, headings are stacked, gaps closed and text wrapped. As a last resort its columns go on in a
    further table.
    """
    columns = [replace(c, width=max(1, *map(len, [c.heading, *c.cells]))) for c in columns]
    for number, part in enumerate(_fitted(columns, width) if width else [columns]):
        yield from [""] * bool(number)
        headings = [column.heading_lines() for column in part]
        gap = " " * (1 if width and _width(part) > width else GAP)
        yield from _row(part, gap, [[""] * (max(map(len, headings)) - len(own)) + own for own in headings])
        yield gap.join("-" * column.width for column in part)
        for cells in zip(*(column.cells for column in part)):
            yield from _row(part, gap, [column.lines(text) for column, text in zip(part, cells)])


def _fitted(columns: list[TextColumn], width: int) -> list[list[TextColumn]]:
    stacked = [column.narrowed(max(map(len, column.cells), default=0)) for column in columns]
    if _width(stacked, 1) <= width:
        return [_unstacked(stacked, width)]
    parts = [[stacked[0]]]
    narrowest = {id(column): column.narrowed(NARROWEST_TEXT) for column in stacked}
    for column in stacked[1:]:
        if len(parts[-1]) > 1 and _width([narrowest[id(c)] for c in (*parts[-1], column)]) > width:
            parts.append([stacked[0]] * (_width([narrowest[id(c)] for c in (stacked[0], column)]) <= width))
        parts[-1].append(column)
    return [_unstacked(_squeezed(part, width), width) for part in parts]


def _unstacked(columns: list[TextColumn], width: int) -> list[TextColumn]:
    """Put as many headings back on one line as there is room for."""
    for number in sorted(range(len(columns)), key=lambda n: len(columns[n].heading) - columns[n].width):
        wider = list(columns)
        wider[number] = replace(columns[number], width=max(columns[number].width, len(columns[number].heading)))
        columns = wider if _width(wider) <= width else columns
    return columns


def _squeezed(columns: list[TextColumn], width: int) -> list[TextColumn]:
    most = min(width, max(column.width for column in columns))
    while _width(columns) > width and most >= NARROWEST_TEXT:
        columns = [column.narrowed(most) if column.width > most else column for column in columns]
        most -= max(1, (_width(columns) - width) // len(columns))
    return [column.narrowed(NARROWEST_TEXT) for column in columns] if _width(columns) > width else columns


def _width(columns: list[TextColumn], gap: int = GAP) -> int:
    return sum(column.width + gap for column in columns) - gap


def _row(columns: list[TextColumn], gap: str, cells: list[list[str]]) -> Iterator[str]:
    for texts in zip_longest(*cells, fillvalue=""):
        yield gap.join(t.rjust(c.width) if c.is_numeric else t.ljust(c.width) for c, t in zip(columns, texts)).rstrip()


def write_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO, width: int | None = None) -> None:
    """Write an aligned table. With no width given, each row stays on one line."""
    rows = list(rows)
    numeric = [any(isinstance(row[n], int | float | Decimal) for row in rows) for n in range(len(columns))]
    table = [TextColumn(cell(name), [cell(row[n]) for row in rows], numeric[n]) for n, name in enumerate(columns)]
    out.writelines(f"{line}\n" for line in laid_out(table, width))
