"""The activity profile as a figure."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Row, grouped
from sposhcat.figures.style import series
from sposhcat.report.text import with_error
from sposhcat.sky.vectors import wrap_deg


def draw_profile(figure: Figure, rows: list[Row], code: str) -> None:
    """Draw the ZHR against solar longitude, with a colour and a marker for each year unless the bins join them."""
    first = rows[0]
    joined = any(row["end_utc"].year != row["start_utc"].year for row in rows if row["watched_h"] * 2 < _hours(row))
    axes = figure.subplots()
    years = grouped(rows, lambda row: "all years" if joined else str(row["start_utc"].year))
    for number, (year, own) in enumerate(years.items()):
        _draw(axes, own, series(number, year), first["sol_lon_deg"])
    if (peak_deg := first["peak_sol_lon_deg"]) is not None:
        at_deg = first["sol_lon_deg"] + wrap_deg(peak_deg - first["sol_lon_deg"])
        err_deg = first["peak_sol_lon_err_deg"]
        label = f"maximum at {with_error(peak_deg, err_deg)} deg"
        axes.axvspan(float(at_deg - err_deg), float(at_deg + err_deg), color="0.85", zorder=0, label=label)
    per_zhr = 1 / _zhr_per_flux(first)
    right = axes.secondary_yaxis("right", (partial(np.multiply, per_zhr), partial(np.multiply, 1 / per_zhr)))
    right.set_ylabel(f"Flux to magnitude {first['mag']:g} (per km\N{SUPERSCRIPT TWO} and hour)")
    axes.tick_params(right=False)
    axes.xaxis.set_major_formatter(lambda x, _: f"{x % 360:.7g}")
    r = with_error(first["population_index"], first["population_index_err"] or None)
    title = f"{code}: {sum(row['n'] for row in rows)} meteors, r = {r}"
    axes.set(xlabel="Solar longitude (deg, J2000)", ylabel="ZHR", title=title, ylim=(0, None))
    note = "Bars are the counts' errors alone; a triangle is a 95% upper limit"
    figure.legend(loc="outside lower center", ncols=5, title=note, title_fontsize=8)


def _hours(row: Row) -> float:
    return float((row["end_utc"] - row["start_utc"]).total_seconds() / 3600)


def _zhr_per_flux(row: Row) -> float:
    return float(row["zhr"] / row["flux_per_km2_h"] if row["n"] else row["zhr_upper"] / row["flux_upper_per_km2_h"])


def _draw(axes: Axes, rows: list[Row], style: Row, near_deg: float) -> None:
    """Draw bins with the counts' errors alone.

    Those of r and of the limit move all bins alike, and would hide the shape.
    """
    sol_lon_deg, n, zhr, upper = (
        np.array([row[c] for row in rows], float) for c in ("sol_lon_deg", "n", "zhr", "zhr_upper")
    )
    x_deg = near_deg + wrap_deg(sol_lon_deg - near_deg)
    full = n > 0
    dots = axes.errorbar(x_deg[full], zhr[full], zhr[full] / np.sqrt(n[full]), **style)
    axes.plot(x_deg[~full], upper[~full], "v", color=dots[0].get_color(), markerfacecolor="none")
