"""Figures fit to publish, as PNG, PDF or SVG."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.errors import SposhcatError
from sposhcat.studies import calibration_plots, event_plots, shower_plots
from sposhcat.studies.events import event
from sposhcat.studies.outputs import PLOT_MAKER, output_file
from sposhcat.studies.selection import Selection

OF_SHOWER = {name: getattr(shower_plots, name) for name in ("radiants", "speeds", "magnitudes", "activity")}
OF_EVENT = {"light-curve": event_plots.light_curves, "track": event_plots.ground_track, "orbit": event_plots.orbit}
OF_CALIBRATION = {"residuals": calibration_plots.residuals, "photometry": calibration_plots.photometry}
_STYLE = {
    **{"text.parse_math": False, "font.size": 10, "axes.titlesize": 11, "legend.frameon": False, "legend.fontsize": 9},
    **{"xtick.direction": "in", "ytick.direction": "in", "xtick.top": True, "ytick.right": True, "pdf.fonttype": 42},
    **{"axes.formatter.useoffset": False, "lines.markersize": 4},
}


def check_suffix(target: Path) -> None:
    if target.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise SposhcatError(f"{target}: its format is unknown; end the name in .png, .pdf or .svg")


@contextmanager
def figure_file(target: Path, db: Connection | None = None) -> Iterator[Figure]:
    check_suffix(target)
    with mpl.rc_context(_STYLE), output_file(target, db) as partial:  # type: ignore[arg-type]
        figure = Figure((6.4, 4.6), layout="constrained")
        yield figure
        for axes in figure.axes:
            _plain_log_ticks(axes)
        figure.savefig(partial, dpi=200, metadata={"Software": PLOT_MAKER} if target.suffix.lower() == ".png" else None)


def _plain_log_ticks(axes: mpl.axes.Axes) -> None:
    """Matplotlib's own are mathtext, which is off so that a dollar sign in a name stays one."""
    for axis in (axis for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() == "log"):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(mpl.ticker.NullFormatter())


def plot(db: Connection, kind: str, target: Path, subject: str | None, limit_mag: float | None, filters: Row) -> None:
    if kind not in (kinds := OF_SHOWER | OF_EVENT | OF_CALIBRATION):
        raise SposhcatError(f"{kind}: no such plot; give one of {', '.join(kinds)}")
    if kind not in OF_SHOWER and (subject is None or filters):
        needs = "an event's id" if kind in OF_EVENT else "a station or a calibration's id"
        raise SposhcatError(f"plot {kind} needs {needs} after it, and takes no filters")
    with figure_file(target, db) as figure:
        if kind in OF_SHOWER:
            OF_SHOWER[kind](figure, db, Selection(subject, **filters), *[limit_mag] * (kind == "magnitudes"))
        elif kind in OF_EVENT:
            OF_EVENT[kind](figure, db, event(db, str(subject)))
        else:
            OF_CALIBRATION[kind](figure, *calibration_plots.chosen(db, str(subject)))
