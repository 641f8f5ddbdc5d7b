"""The Review screen: every trail, whatever it was taken for."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from sposhcat.catalogue.rows import Row
from sposhcat.sky.vectors import Array
from sposhcat.studies.browsing import DETECTION_GROUPS, Listing, detection
from sposhcat.studies.events import trail_strips
from sposhcat.tui.pane import lines
from sposhcat.tui.pictures import TrailImages
from sposhcat.tui.reviewing import ReviewPane

COLUMNS = ("detection_id", "verdict", "frame_start_utc", "station", "kind", "snr", "reason")


class DetectionsPane(ReviewPane):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("g", "next_group", "Group")]
    KEY, order, group = "detection_id", "frame_start_utc", next(iter(DETECTION_GROUPS))

    def listing(self) -> Listing:
        columns = tuple(dict.fromkeys((*COLUMNS, self.order)))
        return Listing("detections", columns, DETECTION_GROUPS[self.group], (), self.order, self.descending)

    def summary(self, count: int) -> str:
        return f"{count:,} detections: {self.group}"

    def details(self) -> ComposeResult:
        yield TrailImages()
        yield Static(id="about")

    def show_details(self, target_id: str | None) -> None:
        name = target_id or ""
        self.browser.jobs.read(
            "detection", lambda db: (detection(db, name), trail_strips(db, [name])), lambda found: self._fill(*found)
        )

    def _fill(self, row: Row | None, strips: dict[str, Array]) -> None:
        self.query_one(TrailImages).show(strips)
        self.query_one("#about", Static).update(
            lines(_words(row) if row else ["None in this group; g shows the next."])
        )

    def action_next_group(self) -> None:
        names = list(DETECTION_GROUPS)
        self.group = names[(names.index(self.group) + 1) % len(names)]
        self.reload()


def _words(row: Row) -> list[str]:
    unpaired = "no other station's trail fits it" if row["calibration_id"] else "its frame has no calibration"
    fate = row["reason"] or (f"part of {row['event_id']}" if row["event_id"] else f"unpaired: {unpaired}")
    words = [f"{row['kind']}: {fate}", "", row["detection_id"], f"SNR {row['snr']:.1f}, width {row['sigma_px']:.2f} px"]
    words.append("from {x1_px:.0f},{y1_px:.0f} to {x2_px:.0f},{y2_px:.0f}".format(**row))
    if row["length_deg"] is not None:
        words.append("{length_deg:.1f} deg long, at azimuth {az1_deg:.0f}, altitude {alt1_deg:.0f}".format(**row))
    words += [f"{row['n_breaks']} shutter breaks"] * bool(row["n_breaks"]) + [f"{row['verdict']} in review"] * bool(
        row["verdict"]
    )
    return [*words, *(f"note: {note}" for note in (row["notes"] or "").splitlines()), "", row["path"] or ""]
