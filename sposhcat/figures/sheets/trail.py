"""One camera's part of an event's sheet: its pixels, the model and the residuals, laid along the trail."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, PowerNorm
from matplotlib.transforms import Affine2D

from sposhcat.catalogue.rows import Row
from sposhcat.figures.sheets.evidence import Images, TrailEvidence
from sposhcat.figures.sheets.page import Page
from sposhcat.figures.style import BLUE, ORANGE, PINK, RED
from sposhcat.images.line import Line
from sposhcat.sky.vectors import Array

STRIP_IN, PROFILE_IN, SPACE_IN = 0.62, 1.25, 0.04
HEIGHT_IN = 3 * (STRIP_IN + SPACE_IN) + PROFILE_IN + 0.75
RESIDUAL_SIGMAS = 5
MOST_ERROR_BARS = 400


def draw_trail(page: Page, column: tuple[float, float], trail: TrailEvidence) -> None:
    images = trail.images
    n_strips = 1 if trail.images.model_dn is None else 3
    strips = [page.axes(column, STRIP_IN, number * (STRIP_IN + SPACE_IN)) for number in range(n_strips)]
    below_in = n_strips * (STRIP_IN + SPACE_IN)
    profile = page.axes(column, 3 * (STRIP_IN + SPACE_IN) + PROFILE_IN - below_in, below_in)
    rows, columns = np.nonzero(np.isfinite(images.light_dn))
    along, across = trail.line.coordinates(columns + images.corner_px[0], rows + images.corner_px[1])
    _draw_strips(strips, images, trail.line)
    strips[0].plot(*trail.points_px, ".", color=ORANGE, markersize=3, markeredgewidth=0)
    strips[0].set_title(f"{trail.title}; {np.ptp(across):.0f} px across")
    for axes, label in zip(strips, ("pixels", "model", f"residuals\n\N{PLUS-MINUS SIGN}{RESIDUAL_SIGMAS} sigma")):
        axes.set(xlim=(along.min(), along.max()), ylim=np.percentile(across, [0.5, 99.5]))
        axes.set(xticks=[], yticks=[], ylabel=label, facecolor="0.85")
        axes.yaxis.set_label_coords(-0.08 / column[1], 0.5)
    _draw_profile(
        profile, images, (rows, columns), along, (across - np.interp(along, *trail.ridge_px)) / trail.sigma_px
    )
    if trail.shut:
        style: Row = {"color": BLUE, "alpha": 0.13, "linewidth": 0, "label": "shutter shut"}
        profile.fill_between(
            trail.shut[0], 0, 1, trail.shut[1].tolist(), transform=profile.get_xaxis_transform(), **style
        )
    profile.set(xlim=(along.min(), along.max()), xlabel="Along the trail (px)")
    profile.legend(loc="upper left", ncols=4, columnspacing=0.8, borderaxespad=0.1)


def _draw_strips(strips: list[Axes], images: Images, line: Line) -> None:
    """Draw the pixels, the model and the residuals along the trail. Each pixel is turned but not resampled."""
    noise_dn = float(np.sqrt(np.nanmin(images.variance)))
    shades = PowerNorm(0.5, -noise_dn, max(float(np.nanpercentile(images.light_dn, 99.8)), 6 * noise_dn))
    linear = Normalize(-RESIDUAL_SIGMAS, RESIDUAL_SIGMAS)
    to_trail = Affine2D(np.block([[line.axes, line.axes @ (images.corner_px - line.start)[:, None]], [np.eye(3)[2]]]))
    layers = [(images.light_dn, "gray", shades), (images.model_dn, "gray", shades), (images.sigmas, "RdBu_r", linear)]
    for number, (axes, (image, colours, scale)) in enumerate(zip(strips, layers)):
        drawn: list[tuple[Any, Any, Normalize]] = [(image, colours, scale)]
        if images.saturated.any() and (number or len(strips) == 1):
            drawn.append((np.where(images.saturated, 1, np.nan), ListedColormap([PINK]), linear))
        for values, cmap, scale in drawn:
            style = {"aspect": "auto", "interpolation": "nearest", "origin": "lower"}
            axes.imshow(values, cmap, scale, transform=to_trail + axes.transData, **style)  # type: ignore[arg-type]


def _draw_profile(axes: Axes, images: Images, at: tuple[Array, Array], along: Array, across_sigmas: Array) -> None:
    """Draw the height of a Gaussian ridge fitted across each step of the trail, for the pixels and for
    the model alike.
    """
    step_px = max(1.0, float(np.ptp(along)) / MOST_ERROR_BARS)
    step = ((along - along.min()) / step_px).astype(int)
    shape = np.exp(-0.5 * across_sigmas**2)
    if images.model_dn is not None:
        shape = shape * np.isfinite(images.model_dn[at])
    total = np.bincount(step, shape**2)
    total[total < 0.3] = np.nan
    places_px = np.bincount(step, shape**2 * along) / total
    in_thousands = np.nanmax(images.light_dn) > 20_000
    total *= 1000 if in_thousands else 1
    axes.set_ylabel("Counts on the ridge" + " / 1000" * bool(in_thousands))
    height_dn = np.bincount(step, shape * images.light_dn[at]) / total
    error_dn = np.sqrt(np.bincount(step, shape**2 * images.variance[at])) / total
    axes.errorbar(places_px, height_dn, error_dn, fmt=".", color="black", ms=2.5, elinewidth=0.4, label="pixels")
    if images.model_dn is not None:
        axes.plot(
            places_px, np.bincount(step, shape * np.nan_to_num(images.model_dn[at])) / total, color=RED, label="model"
        )
    if (clipped := np.bincount(step, images.saturated[at]) > 0).any():
        x_px = along.min() + step_px * (np.flatnonzero(clipped) + 0.5)
        axes.plot(x_px, 0.03 + 0 * x_px, "s", color=PINK, ms=2, transform=axes.get_xaxis_transform(), label="saturated")
    axes.set_ymargin(0.05)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.2 * (high - low))
