"""The Flux screen: a shower's activity as counted, and on request as flux."""

from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from sposhcat.report.flux import heading
from sposhcat.showers.means import season_of
from sposhcat.showers.selection import Selection
from sposhcat.sky.vectors import Array, wrap_deg
from sposhcat.tui.background import Answer, BackgroundCall
from sposhcat.tui.charts import Chart
from sposhcat.tui.shower_list import ShowerListPane
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

BINS_MINUTES = 60, 15, 5, 1440
COLUMNS = "start_utc", "n", "zhr", "zhr_err", "zhr_upper", "flux_per_km2_h", "flux_err_per_km2_h", "sol_lon_deg"
_NOT_OF_TIME = "abs_mag", "quality", "source", "where"


class FluxPane(ShowerListPane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("c", "compute", "Compute flux"),
        Binding("w", "width", "Bin width"),
    ]
    bin_minutes = BINS_MINUTES[0]
    _members: Selection | None = None

    def details(self) -> ComposeResult:
        self.chart = Chart(id="activity")
        self.words = Static(id="flux-words")
        self.bins = Table("flux-bins")
        yield from (self.chart, self.words, self.bins)

    def show_details(self, members: Selection | None) -> None:
        # Injection writes to the catalogue, and the reload that follows must not wipe its own result.
        if members == self._members and (self.bins.display or self._is_computing):
            return
        self.workers.cancel_group(self, "flux")
        self._members = members
        self.bins.display = False
        self.chart.display = bool(members)
        if members is None:
            return self._say(self.nothing_listed())
        self._say(f"c computes flux and ZHR from the frames, in bins of {self.bin_minutes} minutes.")
        return self.browser.jobs.read(self.chart, lambda db: members.columns(db, "sol_lon_deg"), self._draw_counts)

    @property
    def _is_computing(self) -> bool:
        return any(worker.group == "flux" and not worker.is_finished for worker in self.workers)

    def _say(self, *words: str) -> None:
        self.words.update(lines(list(words)))

    def _draw_counts(self, columns: dict[str, Array]) -> None:
        if len(known := columns["sol_lon_deg"][np.isfinite(columns["sol_lon_deg"])]):
            self.chart.histogram("Raw counts against solar longitude", season_of(known), wrap=True)

    def action_compute(self) -> None:
        if members := self._members:
            self._say("computing; the first time it injects meteors into the frames, which takes minutes")
            times = {"since": members.since, "until": members.until, "sol_lon_deg": members.sol_lon_deg}
            options = {"campaign": members.campaign, "bin_minutes": self.bin_minutes, "jobs": 1}
            task = BackgroundCall("flux", (members.code,), times | options)
            self.send(task, self._fill, self._say)

    def action_width(self) -> None:
        self.bin_minutes = BINS_MINUTES[(BINS_MINUTES.index(self.bin_minutes) + 1) % len(BINS_MINUTES)]
        self.action_compute() if self.bins.display else self.choose()

    def _fill(self, answer: Answer) -> None:
        rows = answer.rows
        ignored = self.browser.filter_words(*_NOT_OF_TIME).partition("not applied here: ")[2]
        unfiltered = [f"flux takes only the filters on time, and not: {ignored}"] * bool(ignored)
        self._say(*heading(str(self.subject), rows, is_fitted=True), *unfiltered, *answer.notes)
        names = [name for name in COLUMNS if any(row[name] is not None for row in rows)]
        self.bins.display = True
        self.bins.show([{name: row[name] for name in names} for row in rows])
        sol_lon_deg, zhr, n = (np.array([row[name] for row in rows], float) for name in ("sol_lon_deg", "zhr", "n"))
        sol_lon_deg = sol_lon_deg[0] + wrap_deg(sol_lon_deg - sol_lon_deg[0])
        title = f"ZHR against solar longitude, in {self.bin_minutes} minutes"
        self.chart.points(title, sol_lon_deg, zhr, zhr / np.sqrt(n.clip(1)), from_zero=True, wrap=True)
