"""Distributions of many meteors."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.errors import SposhcatError, UnsolvableError
from sposhcat.figures.style import BLUE, RED, SKY, series
from sposhcat.report.text import with_error
from sposhcat.showers.magnitudes import BIN_MAG, distribution, fit_population
from sposhcat.showers.means import season_of
from sposhcat.showers.selection import Selection
from sposhcat.sky.vectors import Array

MOST_BOX_POINTS, MOST_ERROR_POINTS = 2000, 400


def values_of(db: Connection, selection: Selection, *names: str) -> list[Array]:
    """Return columns of the selected meteors that have a value in the first of them."""
    columns = selection.columns(db, *names)
    known = np.isfinite(columns[names[0]])
    if not known.any():
        raise SposhcatError(
            f"no meteor that passes the filters has a value of {names[0]}; widen them, or see `sposhcat status`"
        )
    return [columns[name][known] for name in names]


def title_of(db: Connection, selection: Selection, count: int) -> str:
    name = scalar(db, "SELECT name FROM showers WHERE code = ?", [selection.code])
    subject = f"{name} ({selection.code})" if name else {None: "All", "SPO": "Sporadics"}.get(selection.code)
    return f"{subject or selection.code}: {count:,} meteor{'s' * (count != 1)}"


def round_bins(values: Array, most: int) -> Array:
    """Return the edges of bins, at round numbers."""
    span = max(float(np.ptp(values)), 1e-3)
    step = np.diff(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(0, span))[0]
    return np.asarray(step * np.arange(values.min() // step, values.max() // step + 2))


def _histogram(axes: Axes, values: Array, edges: Array) -> None:
    counts = np.histogram(values, edges)[0]
    axes.stairs(counts, edges, fill=True, facecolor=SKY, edgecolor=BLUE, linewidth=0.8)
    middles = (edges[1:] + edges[:-1]) / 2
    full = counts > 0
    axes.errorbar(
        middles[full], counts[full], np.sqrt(counts[full]), fmt="none", color="black", lw=0.6, label="Poisson errors"
    )
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set_ylim(0, 1.25 * (counts.max() + counts.max() ** 0.5))


def speeds(figure: Figure, db: Connection, selection: Selection) -> None:
    speed, error = values_of(db, selection, "v_geo_kms", "v_geo_err_kms")
    axes = figure.subplots()
    _histogram(axes, speed, edges := round_bins(speed, int(np.clip(3 * np.sqrt(len(speed)), 5, 100))))
    label = f"median {np.median(speed):.2f} km/s"
    label += f"; one meteor's median error {np.nanmedian(error):.2g} km/s" if np.isfinite(error).any() else ""
    axes.axvline(float(np.median(speed)), ymax=0.84, color="black", linestyle="--", linewidth=1, label=label)
    axes.set(xlabel="Geocentric speed (km/s)", ylabel=f"Meteors in {edges[1] - edges[0]:g} km/s")
    axes.set_title(title_of(db, selection, len(speed)))
    axes.legend(loc="upper left")


def magnitudes(figure: Figure, db: Connection, selection: Selection, limit_mag: float | None) -> None:
    (mags,) = values_of(db, selection, "abs_mag")
    axes = figure.subplots()
    edges, counts, totals = distribution(mags)
    axes.bar(edges, counts, -BIN_MAG, align="edge", color="0.8", edgecolor="white", label=f"in each {BIN_MAG} mag")
    full = counts > 0
    axes.errorbar(edges[full] - BIN_MAG / 2, counts[full], np.sqrt(counts[full]), fmt="none", color="0.45", lw=0.6)
    axes.errorbar(edges, totals, np.sqrt(totals), **series(0, "cumulative"))
    with suppress(UnsolvableError):
        fit = fit_population(mags, limit_mag)
        ends = np.array([mags.min(), fit.limit_mag])
        label = f"r = {with_error(fit.r, fit.r_err)}, s = {with_error(fit.s, fit.s_err)},\nnot corrected for range"
        axes.plot(ends, fit.cumulative(ends), color=RED, label=label)
        axes.axvline(fit.limit_mag, color=RED, linestyle=":", label=f"complete to {fit.limit_mag:.2f}")
    axes.set(yscale="log", ylim=(0.7, 3 * len(mags)), xlabel="Peak absolute magnitude", ylabel="Meteors")
    axes.set_title(title_of(db, selection, len(mags)))
    axes.legend(loc="upper left")


def activity(figure: Figure, db: Connection, selection: Selection) -> None:
    (sol_lon,) = values_of(db, selection, "sol_lon_deg")
    axes = figure.subplots()
    most = int(np.clip(3 * np.sqrt(len(sol_lon)), 5, 180))
    _histogram(axes, season := season_of(sol_lon), edges := round_bins(season, most))
    axes.xaxis.set_major_formatter(lambda x, _: f"{x % 360 if x != 360 else x:.7g}")
    axes.set(xlabel="Solar longitude (deg, J2000)", xlim=edges[[0, -1]], title=title_of(db, selection, len(sol_lon)))
    axes.locator_params(axis="x", nbins=6)
    axes.set_ylabel(f"Meteors in {edges[1] - edges[0]:g} deg, not corrected for coverage")
    axes.legend(loc="upper left")


def errors(figure: Figure, db: Connection, selection: Selection) -> None:
    """Draw the stated errors, as Margonis et al. (2018) show theirs."""
    names = "dec_geo_err_deg", "ra_geo_err_deg", "v_geo_err_kms", "dec_geo_deg", "convergence_deg"
    dec_err, ra_err, speed_err, dec_deg, convergence_deg = values_of(db, selection, *names)
    figure.set_size_inches(9.5, 4.4)
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.5])
    east_err = ra_err * np.cos(np.radians(dec_deg))
    boxes(left, {"RA cos Dec\n(deg)": east_err, "Dec\n(deg)": dec_err, "Speed\n(km/s)": speed_err})
    left.set_ylabel("1-sigma error")
    errors_by_convergence(right, convergence_deg, east_err, dec_err)
    figure.suptitle(title_of(db, selection, len(dec_err)))


def boxes(axes: Axes, samples: dict[str, Array]) -> None:
    """Draw box plots on a logarithmic axis."""
    kept = [values[values > 0] for values in samples.values()]
    outliers = {"markersize": 2.5, "markeredgewidth": 0.4}
    few = max(map(len, kept)) <= MOST_BOX_POINTS
    axes.boxplot(
        kept, whis=(10, 90), tick_labels=list(samples), showfliers=few, flierprops=outliers, medianprops={"color": RED}
    )
    axes.set_yscale("log" if any(map(len, kept)) else "linear")
    axes.set_title("Boxes hold 50%, and bars 80%", size=9)


def errors_by_convergence(axes: Axes, convergence_deg: Array, east_err_deg: Array, dec_err_deg: Array) -> None:
    """Draw each meteor's errors against its convergence angle, or the medians and quartiles if there are many."""
    known = np.isfinite(convergence_deg) & (east_err_deg > 0) & (dec_err_deg > 0)
    angle_deg = convergence_deg[known]
    is_crowd = known.sum() > MOST_ERROR_POINTS
    for number, (name, error_deg) in enumerate({"RA cos Dec": east_err_deg[known], "Dec": dec_err_deg[known]}.items()):
        style = series(number, name, markerfacecolor="none" if number else None)
        if is_crowd:
            bins = np.unique(angle_deg // 5)
            low, median, high = np.transpose(
                [np.percentile(error_deg[angle_deg // 5 == b], [25, 50, 75]) for b in bins]
            )
            axes.errorbar(5 * bins + 2 + number, median, [median - low, high - median], **style)
        else:
            axes.plot(angle_deg, error_deg, **style)
    axes.set(xlabel="Convergence angle (deg)", ylabel="The radiant's 1-sigma error (deg)", xlim=(0, 90))
    axes.set_yscale("log" if known.any() else "linear")
    axes.legend(title="Medians and quartiles" * bool(is_crowd), title_fontsize=9)
