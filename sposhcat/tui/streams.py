"""The Streams screen: what the last search found."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import Static

from sposhcat.catalogue.rows import Row, fetch, literal
from sposhcat.report.event import described
from sposhcat.sky.vectors import wrap_deg
from sposhcat.tui.background import Answer, BackgroundCall
from sposhcat.tui.charts import COLOURS, Chart
from sposhcat.tui.dialogs import Ask
from sposhcat.tui.pane import FILTER, PARENTS, Pane
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

COLUMNS = (
    *("stream_id", "shower", "n", "significance", "sol_lon_deg", "ra_geo_deg", "dec_geo_deg", "v_geo_kms"),
    *("q_au", "e", "i_deg"),
)
_ERRORS = "ra_geo_err_deg", "dec_geo_err_deg", "v_geo_err_kms", "q_err_au", "e_err", "i_err_deg"


class StreamsPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("c", "search", "Search"),
        FILTER,
        PARENTS,
        Binding("a", "adopt", "Adopt as a shower"),
    ]

    def compose(self) -> ComposeResult:
        self.summary = Static(classes="summary")
        self.table = Table("streams", hidden=_ERRORS)
        self.rows: list[Row] = []
        yield from (self.summary, self.table)
        with Horizontal(id="stream"):
            yield Chart()
            with VerticalScroll():
                yield Static(id="about-stream")

    @property
    def subject(self) -> str | None:
        return str(row["stream_id"]) if (row := self.table.current) else None

    def reload(self) -> None:
        self.browser.jobs.read("streams", lambda db: fetch(db, "FROM streams ORDER BY stream_id[2:]::INT"), self._fill)

    def _say(self, words: str) -> None:
        self.summary.update(lines([words]))

    def _fill(self, rows: list[Row]) -> None:
        self.rows, self.query_one("#stream").display = rows, bool(rows)
        self.table.show([{name: row[name] for name in (*COLUMNS, *_ERRORS)} for row in rows])
        n_new = sum(row["shower"] == "new" for row in rows)
        last = f"The last search found {len(rows)} streams, {n_new} new" if rows else "No streams are stored"
        self._say(f"{last}. c searches the orbits{self.browser.filter_words()}")
        self.on_data_table_row_highlighted()

    def on_data_table_row_highlighted(self) -> None:
        if not (row := next((row for row in self.rows if row["stream_id"] == self.subject), None)):
            return
        active = "active {begin_sol_lon_deg:.1f} to {end_sol_lon_deg:.1f}, peak {peak_sol_lon_deg:.1f}".format(**row)
        values = [f"{label:<8}{text}" for label, text in described(row) if label not in ("a", "Sol lon")]
        self.query_one("#about-stream", Static).update(
            lines([active, f"{row['n_sporadic']:.0f} may be sporadic", *values])
        )
        chart = self.query_one(Chart)
        plot = chart.begin("Sun-centred ecliptic")
        for own, marker, colour in ((self.rows, "\N{BULLET}", COLOURS[0]), ([row], "X", COLOURS[1])):
            lon_deg = 270 + wrap_deg([other["sun_centred_lon_deg"] - 270 for other in own])
            plot.scatter(lon_deg.tolist(), [other["ecliptic_lat_deg"] for other in own], marker=marker, color=colour)
        chart.round_ticks("x", 450, 90, 4, wrap=True)
        chart.round_ticks("y", -90, 90, 4)

    def on_data_table_row_selected(self) -> None:
        if self.subject:
            members = f"event_id IN (SELECT event_id FROM stream_members WHERE stream_id = {literal(self.subject)})"
            self.browser.list_events({"where": members})

    def action_search(self) -> None:
        def done(answer: Answer) -> None:
            self.notify("\n".join([f"{len(answer.rows)} streams", *answer.notes]), markup=False)
            self.browser.catalogue_changed()

        self._say("searching...")
        self.send(BackgroundCall("streams", (), self.browser.selection.given()), done, self._say)

    def action_adopt(self) -> None:
        def done(count: int) -> None:
            self.notify(f"{stream_id} is a shower now, with {count} meteors", markup=False)
            self.browser.catalogue_changed()

        def adopt(code: str | None) -> None:
            if code:
                self.browser.jobs.change(lambda catalogue: catalogue.adopt_stream(str(stream_id), code), done)

        if stream_id := self.subject:
            self.app.push_screen(Ask(f"Adopt {stream_id} as a shower, with the code"), adopt)
