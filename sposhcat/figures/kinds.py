"""The kinds of plot, and what each takes as its subject."""

from dataclasses import asdict

from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.errors import SposhcatError, check_range
from sposhcat.figures import calibration as calibration_plots
from sposhcat.figures import event as event_plots
from sposhcat.figures import radiants as maps
from sposhcat.figures import shower as shower_plots
from sposhcat.figures import trends
from sposhcat.figures.style import drawn
from sposhcat.figures.subject import PlotOptions, PlotSubject
from sposhcat.report.event import event
from sposhcat.showers.selection import Selection

OF_SHOWER = {
    "radiants": maps.radiants,
    "sun-centred": maps.sun_centred,
    "drift": trends.drift,
    "heights": trends.heights,
} | {name: getattr(shower_plots, name) for name in ("speeds", "elements", "magnitudes", "activity", "errors")}
OF_EVENT = {"light-curve": event_plots.light_curves, "track": event_plots.ground_track, "orbit": event_plots.orbit}
OF_CALIBRATION = {"residuals": calibration_plots.residuals, "photometry": calibration_plots.photometry}
_GROUPED = "radiants", "sun-centred", "drift", "heights", "speeds", "elements", "magnitudes", "activity"
_TAKEN_BY = {
    "by": ("--by", _GROUPED),
    "bin_deg": ("--bin", ("activity", "drift")),
    "at_sol_lon_deg": ("--at-sol-lon", ("radiants", "elements")),
}
"""For each option: its name on the command line, and the kinds that take it."""


def plot(db: Connection, kind: str, subject: str | None, options: PlotOptions, filters: Row) -> Figure:
    if kind not in (kinds := OF_SHOWER | OF_EVENT | OF_CALIBRATION):
        raise SposhcatError(
            f"{kind}: no such plot; give one of {', '.join(kinds)}, or use `sheet` for an event, a frame or a night"
        )
    _check(kind, options)
    if kind in OF_SHOWER:
        return drawn(OF_SHOWER[kind], PlotSubject(db, Selection(subject, **filters).resolved(db), options))
    if subject is None or filters:
        needs = "an event's id" if kind in OF_EVENT else "a station or a calibration's id"
        raise SposhcatError(f"plot {kind} needs {needs} after it, and takes no filters")
    if kind in OF_EVENT:
        return drawn(OF_EVENT[kind], db, event(db, subject))
    return drawn(OF_CALIBRATION[kind], *calibration_plots.chosen(db, subject))


def _check(kind: str, options: PlotOptions) -> None:
    check_range("--bin", options.bin_deg, 0.001, 360)
    check_range("--at-sol-lon", options.at_sol_lon_deg, 0, 360)
    given = asdict(options) | ({"bin_deg": None} if options.by == "sol-lon" else {})
    for name, (option, kinds) in _TAKEN_BY.items():
        if given[name] is not None and kind not in kinds:
            raise SposhcatError(f"plot {kind} takes no {option}; that is for {', '.join(kinds)}")
