"""The style of every figure, and writing one as PNG, PDF or SVG."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from sposhcat.catalogue.rows import Row
from sposhcat.export.guard import PLOT_MAKER, check_plot_suffix, output_file
from sposhcat.report.text import wrapped
from sposhcat.sky.vectors import Array, from_angles

BLUE, ORANGE, RED, GREEN, SKY, PINK = "#0072B2", "#E69F00", "#D55E00", "#009E73", "#56B4E9", "#CC79A7"
"""Okabe & Ito's colours, which the colour blind can tell apart. For grey print, each series also has its own marker."""
_COLOURS, _MARKERS = (BLUE, ORANGE, "black", PINK, GREEN, SKY, RED), "os^DvPX*"
DASHES = "-", "--", ":", "-."
DPI = 200
_STYLE: Any = {
    **{"text.parse_math": False, "font.size": 10, "axes.titlesize": 11, "legend.frameon": False, "legend.fontsize": 9},
    **{"xtick.direction": "in", "ytick.direction": "in", "xtick.top": True, "ytick.right": True, "pdf.fonttype": 42},
    **{"axes.formatter.useoffset": False, "lines.markersize": 4, "lines.linewidth": 1.2, "image.cmap": "viridis"},
    "figure.constrained_layout.use": True,
    "axes.prop_cycle": cycler(color=_COLOURS),
}


class Styled(Figure):
    """A figure that keeps its style.

    Ticks are made as it is saved, so the style must hold then too, whoever saves it.
    """

    style, saved_dpi = _STYLE, DPI

    def savefig(self, *args: Any, **options: Any) -> None:
        with mpl.rc_context(self.style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in a script that the font lacks.
            options.setdefault("dpi", self.saved_dpi)
            super().savefig(*args, **options)


def drawn(draw: Callable[..., None], *data: Any, style: Row | None = None) -> Figure:
    """Return a new figure in the project's style, on which `draw` has drawn the data."""
    with mpl.rc_context(whole := _STYLE | (style or {})):
        figure = Styled((6.4, 4.6))
        figure.style = whole
        figure.saved_dpi = whole.get("savefig.dpi", DPI)
        draw(figure, *data)
        for axes in figure.axes:
            _plain_log_ticks(axes)
    return figure


def save(figure: Figure, target: Path) -> None:
    check_plot_suffix(target)
    png: Row = {"metadata": {"Software": PLOT_MAKER}, "pil_kwargs": {"compress_level": 3}}
    with output_file(target, None) as partial:
        figure.savefig(partial, **png if target.suffix.lower() == ".png" else {})


def series(number: int, label: str, **more: Any) -> Row:
    """Return the style of one of several sets of points.

    A space keeps a name that starts with an underscore in the legend.
    """
    style = {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}
    return style | {"linestyle": "none", "linewidth": 0.8, "label": f" {label}"} | more


def cloud(axes: Axes, x: Array, y: Array, number: int, label: str | None, faint: bool = False) -> None:
    """Draw one of several sets of points, smaller and paler the more that there are."""
    count = np.count_nonzero(np.isfinite(x + y))
    size, alpha = (
        np.clip(50 / np.sqrt(count + 1), 1.2, 4),
        np.clip(40 / np.sqrt(count + 1), 0.25, 1) * (0.5 if faint else 1),
    )
    # The smallest set lies on top.
    style = series(number, "", markersize=size, alpha=alpha, mew=0, zorder=2 + 1 / (count + 1), rasterized=count > 2000)
    del style["label"]
    axes.plot(x, y, **style)
    if label:
        axes.plot([], [], **series(number, f"{label}: {count:,}"))


def ellipse(middle: Array, covariance: Array, sigmas: float = 1) -> Array:
    """Return the outline of an error ellipse, as rows of x and y."""
    variances, axes = np.linalg.eigh(covariance)
    circle = from_angles(np.linspace(0, 360, 121), 0)[:, :2]
    return np.asarray(middle + sigmas * (circle * np.sqrt(variances.clip(0))) @ axes.T)


def say_instead(axes: Axes, why: str, keep_ticks: bool = False) -> None:
    """Write the reason in a panel that has nothing to show. Keep its ticks if other panels share them."""
    if not keep_ticks:
        axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, "\n".join(wrapped(why, 44)), transform=axes.transAxes, ha="center", va="center", color="0.35")


def _plain_log_ticks(axes: Axes) -> None:
    """Label logarithmic axes with plain numbers. Mathtext is off, so that a dollar sign in a name stays one."""
    for axis in (axis for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() in ("log", "symlog")):
        is_tiny = axis.get_scale() == "log" and min(axis.get_view_interval()) < 1e-4
        axis.set_major_formatter((lambda x, _: f"{x:.0e}".replace("e-0", "e-")) if is_tiny else "{x:,.7g}")
        if axis.get_scale() == "log" and np.ptp(np.log10(axis.get_view_interval())) < 2:
            axis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_minor_formatter(mpl.ticker.NullFormatter())
