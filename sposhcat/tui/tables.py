"""Tables that show text as text, can be exported, and load long lists by the page."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from rich.cells import cell_len
from rich.segment import Segment
from rich.text import Text
from textual.coordinate import Coordinate
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widgets import DataTable

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.export.provenance import Provenance
from sposhcat.export.tables import export, export_rows
from sposhcat.report.text import cell, digits_for, error_column, is_ascii_terminal
from sposhcat.tui.jobs import Jobs
from sposhcat.tui.queries import Listing

PAGE_ROWS = 100
_WIDEST_CELL, _MORE = 90, "\N{HORIZONTAL ELLIPSIS}"
LOOKS = {
    "time_utc": ("Time (UTC)", "%Y-%m-%d %H:%M:%S"), "frame_start_utc": ("Frame (UTC)", "%Y-%m-%d %H:%M:%S"),
    "shower": ("Shw", ""), "abs_mag": ("Mag", ".1f"), "v_geo_kms": ("Vg", ".2f"), "ra_geo_deg": ("RA", ".2f"),
    "dec_geo_deg": ("Dec", ".2f"), "sol_lon_deg": ("Sol lon", ".3f"), "convergence_deg": ("Conv", ".0f"),
    "a_au": ("a", ".2f"), "q_au": ("q", ".3f"), "e": ("e", ".3f"), "i_deg": ("i", ".1f"), "peri_deg": ("Peri", ".1f"),
    "node_deg": ("Node", ".2f"), "snr": ("SNR", ".0f"), "verdict": ("", ""), "residual_px": ("Resid px", ".3f"),
    "zero_point_mag": ("Zero pt", ".2f"), "limiting_mag": ("Lim mag", ".1f"), "calibrated": ("Calib", ""),
    "detections": ("Trails", ""), "n": ("N", ""), "up_to_mag": ("To mag", ".1f"), "cumulative": ("Sum", ""),
    "d_sh": ("D_SH", ".3f"), "d_d": ("D_D", ".3f"), "d_h": ("D_H", ".3f"), "d_n": ("D_N", ".3f"),
    "chance": ("Chance", ".2g"), "stream_id": ("Id", ""), "significance": ("Sigmas", ".1f"), "zhr": ("ZHR", ".0f"),
    "start_utc": ("From (UTC)", "%Y-%m-%d %H:%M"), "flux_per_km2_h": ("Flux /km2/h", ""), "zhr_err": ("+/-", ""),
    "flux_err_per_km2_h": ("+/-", ""), "zhr_upper": ("ZHR under", ".0f"), "rate_hz": ("Breaks/s", ".3f"),
    "quality": ("Qual", ""), "change_id": ("Id", ""), "state": ("", ""),
}  # fmt: skip
"""A heading and a format for the columns that need their own."""
_VERDICTS = {"accepted": Text("\N{CHECK MARK}", "bold green"), "rejected": Text("\N{BALLOT X}", "bold red")}
_QUALITIES = {"good": "green", "fair": "dark_goldenrod", "poor": "red"}
_DECIMALS = re.compile(r"\.\d*$|$")


class Table(DataTable[Text]):
    def __init__(self, name: str, hidden: Sequence[str] = (), styled: bool = True) -> None:
        super().__init__(id=name, cursor_type="row", zebra_stripes=True, cursor_foreground_priority="css")
        self.hidden, self.styled = hidden, styled
        self.names: list[str] = []
        self.values: list[Sequence[Any]] = []
        self.marked: set[str] = set()
        """The keys, in the first column, of the rows that are marked."""
        self._errors: list[str | None] = []
        self._shapes: list[tuple[int, int]] = []

    @property
    def current(self) -> Row | None:
        return dict(zip(self.names, self.values[self.cursor_row])) if self.cursor_row < len(self.values) else None

    def show(self, rows: list[Row]) -> None:
        names = list(dict.fromkeys(name for row in rows for name in row))
        self.fill(names, [[row.get(name) for name in names] for row in rows], keep_place=True)

    def fill(self, names: list[str], values: Sequence[Sequence[Any]], keep_place: bool) -> None:
        before = self.current
        row = self.cursor_row
        offset = self.scroll_offset
        self.names = names
        self.values = list(values)
        self._errors = [error_column(name, names) or (name if "_err" in name else None) for name in names]
        self._lay_out([self._cells(own) for own in values])
        if keep_place and before and values:
            same = (n for n, other in enumerate(values) if self.hidden and other[0] == before.get(names[0]))
            self.move_cursor(row=next(same, min(row, len(values) - 1)), scroll=False)
            self.call_after_refresh(self.scroll_to, *offset, animate=False)

    def extend(self, values: Sequence[Sequence[Any]]) -> None:
        rows = [self._cells(own) for own in values]
        if any(np.greater(shape, own).any() for shape, own in zip(map(_shape, zip(*rows)), self._shapes)):
            return self.fill(self.names, [*self.values, *values], keep_place=True)
        self.values += values
        return self._add(rows)

    def set_marks(self, marked: set[str]) -> None:
        changed, self.marked = marked ^ self.marked, marked
        for number, values in enumerate(self.values if changed else ()):
            if values[0] in changed:
                self.update_cell_at(Coordinate(number, 0), self._cells(values)[0])

    def _lay_out(self, rows: list[list[Text]]) -> None:
        """Widths are set here. DataTable finds its own only when idle, and keeps cells that it drew cut before then."""
        self.clear(columns=True)
        shown = [(place, name) for place, name in enumerate(self.names) if name not in self.hidden]
        self._shapes = [_shape([row[number] for row in rows]) for number in range(len(shown))]
        for (place, name), shape in zip(shown, self._shapes):
            heading = Text(
                self.heading(name), justify="right" if any(_is_number(own[place]) for own in self.values) else "left"
            )
            self.add_column(heading, width=max(heading.cell_len, sum(shape), 1), key=str(place))
        self._add(rows)

    def _add(self, rows: list[list[Text]]) -> None:
        """Add rows, with the decimal points of each column one below the other."""
        for row in rows:
            for text, column, (_, n_decimals) in zip(row, self.ordered_columns, self._shapes):
                if text.justify == "right":
                    text.pad_left(column.width - n_decimals - _shape([text])[0])
                    text.justify = "left"
        self.add_rows(rows)

    def render_lines(self, crop: Region) -> list[Strip]:
        """The view's edges cut cells too. What is left of a number there gives way to a mark."""
        width = self.scrollable_content_region.width
        edges = [False, False]
        left = self.cell_padding
        for column in self.ordered_columns:
            for side, edge in enumerate((self.scroll_offset.x, self.scroll_offset.x + width)):
                edges[side] |= left < edge < left + column.width
            left += column.get_render_width(self)
        if not any(edges):
            return super().render_lines(crop)
        whole = super().render_lines(Region(0, crop.y, self.outer_size.width, crop.height))
        return [_without_stumps(line, self.gutter.left, width, *edges).crop(crop.x, crop.right) for line in whole]

    def heading(self, name: str) -> str:
        return LOOKS.get(name, (name.replace("_", " ").capitalize(),))[0] if self.styled else cell(name)

    def _cells(self, values: Sequence[Any]) -> list[Text]:
        row = dict(zip(self.names, values))
        cells = [
            self._cell(name, value, row[error] if error and self.styled else None)
            for name, value, error in zip(self.names, values, self._errors)
            if name not in self.hidden
        ]
        return [Text("*", "bold reverse"), *cells[1:]] if self.marked and values[0] in self.marked else cells

    def _cell(self, name: str, value: Any, error: float | None) -> Text:
        if self.styled and name == "verdict":
            return _VERDICTS.get(value, Text(" "))
        if self.styled and name == "quality" and value in _QUALITIES:
            return Text(value, _QUALITIES[value])
        if value is None:
            return Text("-" if self.styled else "NULL", "dim")
        look = LOOKS.get(name, ("", ""))[1] if self.styled else ""
        if isinstance(value, float) and error and 0 < error < math.inf:
            # No more decimals than the error warrants, nor than the column has room for.
            look = f".{min(digits_for(error), int(look[1]) if look.endswith('f') else 7)}f"
        words = format(value, look) if look and not isinstance(value, Decimal) else cell(value)
        if len(words) > _WIDEST_CELL:
            words = re.sub(r"[\d.,+-]*$", "", words[: _WIDEST_CELL - 1]) + _MORE
        return Text(words, justify="right" if _is_number(value) else "left", no_wrap=True)

    def exporter(self, target: Path) -> Callable[[Connection], None]:
        rows = [dict(zip(self.names, row)) for row in self.values]
        return lambda db: export_rows(db, rows, target)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal)


def _shape(texts: Sequence[Text]) -> tuple[int, int]:
    """Return the room that some cells need before their decimal points, and from those on."""
    after = [len(_DECIMALS.findall(text.plain)[0]) * (text.justify == "right") for text in texts]
    return max((text.cell_len - own for text, own in zip(texts, after)), default=0), max(after, default=0)


def _without_stumps(line: Strip, margin: int, width: int, at_left: bool, at_right: bool) -> Strip:
    shown = line.crop(margin, margin + width).text
    for start, stump, mark in (
        (margin, shown.partition(" ")[0] * at_left, str.rjust),
        (margin + width - cell_len(last := shown.rpartition(" ")[2]), last * at_right, str.ljust),
    ):
        if re.fullmatch(r"\D*[a-zA-Z]\D*", stump):  # Part of a word misleads nobody.
            start = start + (cell_len(stump) - 1) * (mark is str.ljust)
            stump = " "
        if size := cell_len(stump):
            blank = Segment(
                mark("~" if is_ascii_terminal() else _MORE, size), next(iter(line.crop(start, start + 1))).style
            )
            line = Strip.join([line.crop(0, start), Strip([blank]), line.crop(start + size)])
    return line


class PagedTable(Table):
    """The next page loads as the cursor or the view nears the end."""

    class Loaded(Message):
        def __init__(self, table: "PagedTable", error: str | None = None) -> None:
            super().__init__()
            self.table, self.error = table, error

    class SortAsked(Message):
        def __init__(self, column: str) -> None:
            super().__init__()
            self.column = column

    def __init__(self, name: str, jobs: Jobs, hidden: Sequence[str] = (), styled: bool = True) -> None:
        super().__init__(name, hidden, styled)
        self.jobs = jobs
        self.listing = Listing("")
        self.more = False
        self._waiting = False

    def load(self, listing: Listing) -> None:
        """Show a listing. If its query fails, the table keeps what it shows."""
        same = replace(listing, columns=()) == replace(self.listing, columns=())
        size = max(PAGE_ROWS, len(self.values) * same)

        def done(page: tuple[list[str], list[Any]]) -> None:
            self.listing = listing
            self.more = len(page[1]) == size
            self._waiting = False
            self.fill(*page, keep_place=same)
            self.post_message(self.Loaded(self))

        self._waiting = True
        self.jobs.read(self, lambda db: listing.page(db, 0, size), done, self._failed)

    def cancel(self) -> bool:
        self._waiting = False
        return self.jobs.cancel(self)

    def heading(self, name: str) -> str:
        arrow = "\N{BLACK DOWN-POINTING TRIANGLE}" if self.listing.descending else "\N{BLACK UP-POINTING TRIANGLE}"
        return super().heading(name) + arrow * (name == self.listing.order)

    def exporter(self, target: Path) -> Callable[[Connection], None]:
        """Every row and every column, not only what has loaded."""
        listing = self.listing
        return lambda db: export(db, listing.sql(), listing.parameters, target, None, Provenance.now(listing.sql()))

    def on_data_table_header_selected(self, event: DataTable.HeaderSelected) -> None:
        self.post_message(self.SortAsked(self.names[int(event.column_key.value or 0)]))

    def watch_scroll_y(self, old_value: float, new_value: float) -> None:
        super().watch_scroll_y(old_value, new_value)
        if self.more and not self._waiting and new_value + self.size.height > len(self.values) - 20:
            self._waiting, listing, offset = True, self.listing, len(self.values)
            self.jobs.read(self, lambda db: listing.page(db, offset, PAGE_ROWS)[1], self._append, self._failed)

    def _append(self, rows: list[Any]) -> None:
        self.more = len(rows) == PAGE_ROWS
        self._waiting = False
        self.extend(rows)
        self.post_message(self.Loaded(self))

    def _failed(self, message: str) -> None:
        self._waiting = False
        self.post_message(self.Loaded(self, message))
