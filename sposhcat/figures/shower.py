"""Distributions of many meteors."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sposhcat.errors import SposhcatError
from sposhcat.figures.style import BLUE, DASHES, RED, SKY, series
from sposhcat.figures.subject import PlotSubject
from sposhcat.showers.listed import listed_orbit, parent_orbit
from sposhcat.showers.magnitudes import BIN_MAG, PopulationFit, distribution
from sposhcat.showers.means import ORBIT, mean_angle_deg, season_of
from sposhcat.showers.medians import ANGLES
from sposhcat.showers.meteors import TRUSTED_MAG, Meteors
from sposhcat.showers.source_indexes import source_indexes
from sposhcat.sky.vectors import Array, wrap_deg

MOST_BOX_POINTS, MOST_ERROR_POINTS, MOST_BINS = 2000, 400, 5000
_ELEMENT_NAMES = {
    **{"q_au": "Perihelion distance (au)", "e": "Eccentricity", "inv_a_per_au": "1/a (1/au)"},
    **{"i_deg": "Inclination (deg)", "peri_deg": "Argument of perihelion (deg)", "tisserand": "Tisserand parameter"},
}


def round_bins(values: Array, most: int, width: float | None = None) -> Array:
    """Return the edges of bins, at round numbers unless their width is given."""
    span = max(float(np.ptp(values)), 1e-3)
    step = width or np.diff(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(0, span))[0]
    if span / step > MOST_BINS:
        raise SposhcatError(f"--bin {step:g} gives over {MOST_BINS} bins; give a wider one, or narrow --sol-lon")
    return np.asarray(step * np.arange(values.min() // step, values.max() // step + 2))


def show_solar_longitude(axes: Axes) -> None:
    axes.xaxis.set_major_formatter(lambda x, _: f"{x % 360 if x != 360 else x:.7g}")
    axes.set_xlabel("Solar longitude (deg, J2000)")
    axes.locator_params(axis="x", nbins=6)


def _histograms(axes: Axes, samples: dict[str, Array], edges: Array, as_shares: bool = True) -> str:
    """Draw one sample's counts, or several samples' outlines. Return what the heights are, for the axis's label."""
    middles, top = (edges[1:] + edges[:-1]) / 2, 0.0
    as_shares = as_shares and len(samples) > 1
    for number, (label, values) in enumerate(samples.items()):
        counts, count = np.histogram(values[np.isfinite(values)], edges)[0], np.isfinite(values).sum()
        scale, full = 100 / max(count, 1) if as_shares else 1, counts > 0
        colour = series(number, "")["color"]
        if label:
            axes.stairs(
                scale * counts, edges, color=colour, ls=DASHES[number % len(DASHES)], label=f" {label}: {count:,}"
            )
        else:
            axes.stairs(counts, edges, fill=True, facecolor=SKY, edgecolor=BLUE, linewidth=0.8)
        bars = {"color": colour} if label else {"color": "black", "label": "Poisson errors"}
        axes.errorbar(middles[full], scale * counts[full], scale * np.sqrt(counts[full]), fmt="none", lw=0.6, **bars)
        top = max(top, scale * (counts.max() + counts.max() ** 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set_ylim(0, 1.25 * top or 1)
    return "Per cent of each group" if as_shares else "Meteors"


def _n_bins(groups: dict[str, Meteors], most: int) -> int:
    return int(np.clip(3 * np.sqrt(np.median(list(map(len, groups.values())))), 5, most))


def speeds(figure: Figure, subject: PlotSubject) -> None:
    rows = subject.rows("v_geo_kms", "v_geo_err_kms")
    groups, meteors, axes = subject.groups(rows), rows.distinct(), figure.subplots()
    speed, error = meteors["v_geo_kms"], meteors["v_geo_err_kms"]
    edges = round_bins(rows["v_geo_kms"], _n_bins(groups, 100))
    what = _histograms(axes, {label: own["v_geo_kms"] for label, own in groups.items()}, edges)
    label = f"median {np.median(speed):.2f} km/s"
    label += f"; one meteor's median error {np.nanmedian(error):.2g} km/s" if np.isfinite(error).any() else ""
    axes.axvline(float(np.median(speed)), ymax=0.84, color="black", linestyle="--", linewidth=1, label=label)
    axes.set(xlabel="Geocentric speed (km/s)", ylabel=f"{what} in {edges[1] - edges[0]:g} km/s")
    axes.set_title(subject.title(len(speed)))
    figure.legend(loc="outside lower center", ncols=2)


def elements(figure: Figure, subject: PlotSubject) -> None:
    """Draw the distribution of each element, with the listed orbit and the parent's. The outermost 1% are left off."""
    rows = subject.at_common_date(subject.rows(*ORBIT, "tisserand"))
    listed = subject.listed
    marks = {"the list's orbit": listed and listed_orbit(listed, None)}
    marks |= {parent["name"]: parent} if (parent := parent_orbit(subject.db, listed)) else {}
    rows = Meteors(rows.columns | {"inv_a_per_au": (1 - rows["e"]) / np.where(rows["q_au"] > 0, rows["q_au"], np.nan)})
    groups = subject.groups(rows)
    figure.set_size_inches(10, 6)
    for axes, (name, words) in zip(figure.subplots(2, 3).flat, _ELEMENT_NAMES.items()):
        if not len(known := rows[name][np.isfinite(rows[name])]):
            continue
        middle = mean_angle_deg(known) if name in ANGLES and subject.is_stream else None
        edges = round_bins(np.quantile(_near(known, middle), [0.005, 0.995], method="nearest"), _n_bins(groups, 50))
        what = _histograms(axes, {label: _near(own[name], middle) for label, own in groups.items()}, edges)
        axes.set(xlabel=words, ylabel=f"{what} in {edges[1] - edges[0]:.3g}")
        axes.locator_params(axis="x", nbins=5)
        for (label, orbit), style in zip(marks.items(), ({"color": "black", "ls": "--"}, {"color": RED, "ls": "-."})):
            if orbit and (value := _element_of(orbit, name)) is not None:
                axes.axvline(float(_near(np.array(value), middle)), lw=1, label=f" {label}", **style)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(subject.title(len(rows.distinct())).replace("\n", " "))


def _near(angles_deg: Array, middle_deg: float | None) -> Array:
    return angles_deg if middle_deg is None else middle_deg + wrap_deg(angles_deg - middle_deg)


def _element_of(orbit: dict[str, float | None], name: str) -> float | None:
    return (1 / a_au if (a_au := orbit["a_au"]) else None) if name == "inv_a_per_au" else orbit.get(name)


def magnitudes(figure: Figure, subject: PlotSubject) -> None:
    """Draw the cumulative counts and the fitted law, for each source apart, since each has its own limit."""
    rows, axes = subject.rows(TRUSTED_MAG), figure.subplots()
    samples = [
        (", ".join(dict.fromkeys(filter(None, (label, one.source)))), one)
        for label, own in subject.groups(rows).items()
        for one in source_indexes(own, subject.options.limit_mag)
    ]
    for number, (label, one) in enumerate(samples):
        edges, counts, totals = distribution(one.mags)
        style = series(number, f"{label}, cumulative" + _index_words(one.fit))
        axes.errorbar(edges, totals, np.sqrt(totals), **style)
        if len(samples) == 1:
            axes.bar(edges, counts, -BIN_MAG, align="edge", color="0.8", ec="white", label=f"in each {BIN_MAG} mag")
        if one.fit:
            _law(axes, one.fit, one.mags.min(), RED if len(samples) == 1 else style["color"])
    axes.set(yscale="log", ylim=(0.7, 3 * len(rows)), xlabel="Peak absolute magnitude", ylabel="Meteors")
    axes.set_title(subject.title(len(rows.distinct())))
    words = "r, with its 68% interval, is not corrected for range"
    figure.legend(loc="outside lower center", title=words, title_fontsize=9)
    figure.set_figheight(4.8 + 0.2 * len(samples))


def _index_words(fit: PopulationFit | None) -> str:
    if fit is None:
        return ""
    words = f": r = {fit.r:.2f} ({fit.r_low:.2f} to {fit.r_high:.2f}), complete to {fit.limit_mag:.1f}"
    return words + "; no one power law fits" * bool(fit.halves_r)


def _law(axes: Axes, fit: PopulationFit, brightest_mag: float, colour: str) -> None:
    """Draw the power law with its interval as a band, and dashed if there are strays, the sum of both."""
    mags = np.linspace(brightest_mag, fit.limit_mag, 100)
    line = fit.cumulative(mags)
    axes.plot(mags, line, color=colour, linewidth=1)
    low, high = (line * (r / fit.r) ** (mags - fit.limit_mag) for r in (fit.r_low, fit.r_high))
    axes.fill_between(mags, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.axvline(fit.limit_mag, color=colour, linestyle=":", linewidth=1)
    if fit.law.stray_fraction:
        with_strays = fit.n_in_law * fit.law.fraction_beyond(fit.limit_mag - mags)
        axes.plot(mags, with_strays, "--", color=colour, lw=1, label="with the strays that r leaves out")


def activity(figure: Figure, subject: PlotSubject) -> None:
    rows, axes = subject.rows("sol_lon_deg"), figure.subplots()
    groups = subject.groups(rows := Meteors(rows.columns | {"season_deg": season_of(rows["sol_lon_deg"])}))
    edges = round_bins(rows["season_deg"], _n_bins(groups, 180), subject.options.bin_deg)
    _histograms(axes, {label: own["season_deg"] for label, own in groups.items()}, edges, as_shares=False)
    show_solar_longitude(axes)
    axes.set(xlim=edges[[0, -1]], title=subject.title(len(rows.distinct())))
    axes.set_ylabel(f"Meteors in {edges[1] - edges[0]:g} deg, not corrected for coverage")
    axes.legend(loc="upper left")


def errors(figure: Figure, subject: PlotSubject) -> None:
    """Draw the stated errors, as Margonis et al. (2018) show theirs."""
    names = "dec_geo_err_deg", "ra_geo_err_deg", "v_geo_err_kms", "dec_geo_deg", "convergence_deg"
    dec_err, ra_err, speed_err, dec_deg, convergence_deg = map(subject.rows(*names).distinct().__getitem__, names)
    figure.set_size_inches(9.5, 4.4)
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.5])
    east_err = ra_err * np.cos(np.radians(dec_deg))
    boxes(left, {"RA cos Dec\n(deg)": east_err, "Dec\n(deg)": dec_err, "Speed\n(km/s)": speed_err})
    left.set_ylabel("1-sigma error")
    errors_by_convergence(right, convergence_deg, east_err, dec_err)
    figure.suptitle(subject.title(len(dec_err)))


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
