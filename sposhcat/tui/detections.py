"""The Review screen: every trail, whatever it was taken for."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from sposhcat.catalogue.rows import Row
from sposhcat.report.text import with_error
from sposhcat.tui.correcting import FrameScreen
from sposhcat.tui.film import FilmView
from sposhcat.tui.queries import DETECTION_GROUPS, Listing, detection, first_filled_group
from sposhcat.tui.reviewing import ReviewPane
from sposhcat.tui.strips import Film, trail_film
from sposhcat.tui.text import lines

COLUMNS = ("detection_id", "verdict", "frame_start_utc", "station", "kind", "snr", "reason")


class DetectionsPane(ReviewPane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("g", "next_group", "Group"),
        Binding("plus,equals_sign", "contrast(1)", "More contrast", show=False),
        Binding("minus", "contrast(-1)", "Less contrast", show=False),
        Binding("z", "zoom", "Zoom"),
        Binding("comma", "pan(-1)", show=False),
        Binding("full_stop", "pan(1)", show=False),
    ]
    VIEW, KEY, order = "detections", "detection_id", "frame_start_utc"
    group = ""
    only_id: str | None = None
    """The one detection to list, after going to its id."""

    def reload(self) -> None:
        if self.group:
            return super().reload()
        return self.browser.jobs.read("group", first_filled_group, self._show_group)

    def _show_group(self, name: str) -> None:
        self.group = name
        self.reload()

    def listing(self) -> Listing:
        columns = tuple(dict.fromkeys((*COLUMNS, self.order)))
        condition, parameters = (
            ("detection_id = ?", (self.only_id,)) if self.only_id else (DETECTION_GROUPS[self.group], ())
        )
        return Listing(self.VIEW, columns, condition, parameters, self.order, self.descending)

    def summary(self, count: int) -> str:
        if self.only_id:
            return f"the detection {self.only_id}; Esc lists the others"
        return f"{self.group}: {count:,}" + "; the filter is for events" * bool(self.browser.filters)

    def details(self) -> ComposeResult:
        self.film = FilmView()
        yield self.film
        yield Static(id="about")

    def show_details(self, target_id: str | None) -> None:
        name = target_id or ""
        self.browser.jobs.read(
            "detection", lambda db: (detection(db, name), trail_film(db, name)), lambda found: self._fill(*found)
        )

    def _fill(self, row: Row | None, film: Film | None) -> None:
        self.film.show(film)
        self.query_one("#about", Static).update(
            lines(_words(row) if row else ["None in this group; g shows the next."])
        )

    def drop_filter(self) -> None:
        self.only_id = None
        self.reload()

    def action_correct(self) -> None:
        if self.target_id:
            self.app.push_screen(FrameScreen(self.target_id))

    def action_next_group(self) -> None:
        names, self.only_id = list(DETECTION_GROUPS), None
        self._show_group(names[(names.index(self.group or "all") + 1) % len(names)])

    def action_contrast(self, steps: int) -> None:
        self.film.change_contrast(steps)

    def action_zoom(self) -> None:
        self.film.next_zoom()

    def action_pan(self, way: int) -> None:
        self.film.pan(way)


def _words(row: Row) -> list[str]:
    """The first lines matter most: a small screen shows the others only when enlarged."""
    unpaired = "no other station's trail fits it" if row["calibration_id"] else "its frame has no calibration"
    fate = row["reason"] or (f"part of {row['event_id']}" if row["event_id"] else f"unpaired: {unpaired}")
    sizes = [f"SNR {row['snr']:.1f}", f"width {row['sigma_px']:.2f} px"]
    sizes += [f"p_meteor {row['p_meteor']:.2f}"] if row["p_meteor"] is not None else []
    if row["length_deg"] is not None:
        sizes.append("{length_deg:.1f} deg long, at az {az1_deg:.0f}, alt {alt1_deg:.0f}".format(**row))
    sizes += [f"{row['n_breaks']} breaks"] * bool(row["n_breaks"])
    if row["timed_by"]:
        sizes.append(f"{with_error(row['speed_deg_s'], row['speed_err_deg_s'])} deg/s by its {row['timed_by']}")
    if row["app_mag"] is not None:
        sizes.append(f"apparent magnitude {with_error(row['app_mag'], row['app_mag_err'])}")
    words = [f"{row['kind']}: {fate}" + f"; {row['verdict']} in review" * bool(row["verdict"]), ", ".join(sizes)]
    words += [f"note: {note}" for note in (row["notes"] or "").splitlines()]
    place = "{detection_id}, from {x1_px:.0f},{y1_px:.0f} to {x2_px:.0f},{y2_px:.0f}".format(**row)
    return [*words, place, row["path"] or ""]
