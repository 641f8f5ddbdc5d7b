"""The kinds of plot, and what each takes as its subject."""

from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.errors import SposhcatError
from sposhcat.figures import calibration as calibration_plots
from sposhcat.figures import event as event_plots
from sposhcat.figures import radiants as maps
from sposhcat.figures import shower as shower_plots
from sposhcat.figures.style import drawn
from sposhcat.report.event import event
from sposhcat.showers.selection import Selection

OF_SHOWER = {"radiants": maps.radiants, "sun-centred": maps.sun_centred} | {
    name: getattr(shower_plots, name) for name in ("speeds", "magnitudes", "activity", "errors")
}
OF_EVENT = {"light-curve": event_plots.light_curves, "track": event_plots.ground_track, "orbit": event_plots.orbit}
OF_CALIBRATION = {"residuals": calibration_plots.residuals, "photometry": calibration_plots.photometry}


def plot(db: Connection, kind: str, subject: str | None, limit_mag: float | None, filters: Row) -> Figure:
    if kind not in (kinds := OF_SHOWER | OF_EVENT | OF_CALIBRATION):
        raise SposhcatError(
            f"{kind}: no such plot; give one of {', '.join(kinds)}, or use `sheet` for an event, a frame or a night"
        )
    if kind in OF_SHOWER:
        selection = Selection(subject, **filters).resolved(db)
        return drawn(OF_SHOWER[kind], db, selection, *[limit_mag] * (kind == "magnitudes"))
    if subject is None or filters:
        needs = "an event's id" if kind in OF_EVENT else "a station or a calibration's id"
        raise SposhcatError(f"plot {kind} needs {needs} after it, and takes no filters")
    if kind in OF_EVENT:
        return drawn(OF_EVENT[kind], db, event(db, subject))
    return drawn(OF_CALIBRATION[kind], *calibration_plots.chosen(db, subject))
