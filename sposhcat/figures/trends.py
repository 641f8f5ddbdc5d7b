"""How one quantity of many meteors follows another: the radiant's drift, and the heights."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Row
from sposhcat.figures.shower import round_bins, show_solar_longitude
from sposhcat.figures.style import RED, cloud, say_instead, series
from sposhcat.figures.subject import PlotSubject
from sposhcat.report.text import with_error
from sposhcat.showers.listed import listed_orbit
from sposhcat.showers.means import mean_angle_deg, season_of
from sposhcat.showers.medians import SEEN_VALUES, median_summary
from sposhcat.showers.meteors import Meteors
from sposhcat.sky.vectors import Array, wrap_deg

FEWEST_IN_BIN = 5


def drift(figure: Figure, subject: PlotSubject) -> None:
    """Draw RA and Dec against solar longitude, with the drift that `stats` removes and the listed one."""
    rows, found = subject.rows("ra_geo_deg"), subject.drift()
    figure.set_size_inches(6.4, 6.2)
    panels = figure.subplots(2, sharex=True)
    season, middle_ra = season_of(rows["sol_lon_deg"]), mean_angle_deg(rows["ra_geo_deg"])
    rows = Meteors(
        rows.columns | {"season_deg": season, "ra_deg": middle_ra + wrap_deg(rows["ra_geo_deg"] - middle_ra)}
    )
    edges = round_bins(season, 30, subject.options.bin_deg)
    for number, (label, own) in enumerate(subject.groups(rows).items()):
        for axes, name in zip(panels, ("ra_deg", "dec_geo_deg")):
            cloud(axes, own["season_deg"], own[name], number, None, faint=True)
            _medians(axes, own["season_deg"], own[name], edges, series(number, f"{label} medians".strip()))
    dates = np.linspace(season.min(), season.max(), 50)
    lines = {f"drift, {found.origin}": (found.radiant_at(found.mean, dates), {"color": RED})}
    if (listed := subject.listed) and found.origin != "listed":
        places = [listed_orbit(listed, date) for date in dates]
        track = tuple(np.array([place[name] for place in places]) for name in ("ra_geo_deg", "dec_geo_deg"))
        lines["the list's radiant"] = (track[0], track[1]), {"color": "black", "linestyle": "--"}
    for label, ((ra_deg, dec_deg), style) in lines.items():
        panels[0].plot(dates, middle_ra + wrap_deg(ra_deg - middle_ra), label=label, linewidth=1, zorder=3, **style)
        panels[1].plot(dates, dec_deg, linewidth=1, zorder=3, **style)
    for axes, name in zip(panels, ("RA", "Dec")):
        axes.set_ylabel(f"Geocentric {name} (deg, J2000)")
        if found.origin == "fitted":
            rate = with_error(found.mean[f"{name.lower()}_drift"], found.mean[f"{name.lower()}_drift_err"])
            axes.set_title(f"{rate} deg a degree, at {found.mean['sol_lon_deg']:.1f} deg", loc="right", size=9)
    panels[0].yaxis.set_major_formatter(lambda ra_deg, _: f"{ra_deg % 360:.7g}")
    show_solar_longitude(panels[1])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(subject.title(len(rows.distinct())))


def _medians(axes: Axes, x: Array, y: Array, edges: Array, style: Row) -> None:
    """Draw the median of each bin that holds enough, with its error."""
    bins = np.where(np.isfinite(x + y), np.digitize(x, edges), -1)
    full = [
        bins == number for number in np.unique(bins[bins >= 0]) if np.count_nonzero(bins == number) >= FEWEST_IN_BIN
    ]
    if summaries := [median_summary(y[own]) for own in full]:
        medians, errors = ([row[key] for row in summaries] for key in ("median", "median_err"))
        axes.errorbar([np.median(x[own]) for own in full], medians, errors, zorder=4, mec="black", mew=0.4, **style)


def heights(figure: Figure, subject: PlotSubject) -> None:
    """Draw the begin and end heights against the speed and against the mass. Only those that were seen are drawn."""
    ends = [f"{SEEN_VALUES[f'{end}_height_km']} AS seen_{end}" for end in ("begin", "end")]
    either = f"coalesce({SEEN_VALUES['begin_height_km']}, {SEEN_VALUES['end_height_km']}) AS seen_height"
    rows = subject.rows(
        either, *ends, f"{SEEN_VALUES['mass_kg']} AS seen_mass", "coalesce(v_init_kms, v_avg_kms) AS speed"
    )
    figure.set_size_inches(9, 6.2)
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    for number, (label, own) in enumerate(subject.groups(rows).items()):
        for (by_speed, by_mass), end in zip(panels, ("begin", "end")):
            cloud(by_speed, own["speed"], own[f"seen_{end}"], number, label if end == "begin" else None)
            cloud(by_mass, own["seen_mass"], own[f"seen_{end}"], number, None)
            by_speed.set_ylabel(f"{end.capitalize()} height (km)")
    _leave_off_wild(panels[1, 0].set_xlim, rows["speed"])
    for (axes, _), end in zip(panels, ("begin", "end")):
        _leave_off_wild(axes.set_ylim, rows[f"seen_{end}"])
    panels[1, 0].set_xlabel("Entry speed (km/s)")
    if np.isfinite(rows["seen_mass"]).any():
        panels[1, 1].set(xscale="log", xlabel="Photometric mass (kg)")
    else:
        for axes in panels[:, 1]:
            axes.set_axis_off()
        say_instead(panels[0, 1], "None of these meteors has a mass.", keep_ticks=True)
    if subject.options.by:
        figure.legend(loc="outside lower center", ncols=4)
    figure.suptitle(subject.title(len(rows.distinct())))


def _leave_off_wild(set_limits: Callable[[float, float], object], values: Array) -> None:
    """Limit an axis so that the outermost meteor in a thousand on each side cannot squeeze the rest."""
    if len(known := values[np.isfinite(values)]) > 1000:
        low, high = np.quantile(known, [0.001, 0.999])
        set_limits(low - (high - low) / 10, high + (high - low) / 10)
