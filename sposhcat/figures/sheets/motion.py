"""The panels of an event's sheet that test its path and its speed."""

import numpy as np
from matplotlib.axes import Axes

from sposhcat.catalogue.rows import Row
from sposhcat.figures.sheets.evidence import OF_POINTS, Motion, Points
from sposhcat.figures.style import BLUE, ORANGE, RED, say_instead
from sposhcat.sky.vectors import Array

ARCMIN_PER_RAD = 60 * np.degrees(1)
MOST_ALIASES = 3
_ALONG = "Along the path (km)"


def draw_across(axes: Axes, points: list[Points], styles: dict[str, Row]) -> None:
    for own in points:
        residuals, errors = ARCMIN_PER_RAD * own.across_rad, ARCMIN_PER_RAD * own.across_err_rad
        axes.errorbar(own.s_km, residuals, errors, **styles[own.station], elinewidth=0.4)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xlabel=_ALONG, ylabel="Off the path (arcmin)")


def draw_lag(axes: Axes, motion: Motion, styles: dict[str, Row]) -> None:
    timed = [own for own in motion.points if own.time_s is not None]
    speed_kms = motion.speed_kms
    if speed_kms is None:
        return say_instead(axes, "No camera timed it.")
    for own in timed:
        lag_km = speed_kms * np.asarray(own.time_s) - own.s_km
        axes.errorbar(own.s_km, lag_km, speed_kms * own.time_err_s, **styles[own.station], elinewidth=0.4)
    s_km, time_s = motion.flight
    label = "fit, with deceleration" if motion.decelerates else "fit, at a steady speed"
    (line,) = axes.plot(s_km, speed_kms * time_s - s_km, color=RED, zorder=3, label=label)
    axes.set(xlabel=_ALONG, ylabel=f"Behind a steady {speed_kms:.2f} km/s (km)")
    axes.legend(handles=[line], loc="upper left")
    return None


def draw_costs(axes: Axes, motion: Motion) -> None:
    """Draw chi-square against speed, above each curve's own minimum.

    The other minima of a shutter's breaks are aliases.
    """
    if not (curves := motion.costs):
        return say_instead(
            axes, "At any speed the breaks would blur together." if motion.has_shutter else "No camera timed it."
        )
    for number, (label, (speed_kms, chi2)) in enumerate(curves.items()):
        chi2 = chi2 - chi2.min()
        axes.plot(speed_kms, chi2, color=(BLUE, ORANGE)[number], linestyle=("-", "--")[number], label=label)
        if not number and label != OF_POINTS:
            _mark_aliases(axes, speed_kms, chi2)
    if motion.speed_kms:
        axes.axvline(motion.speed_kms, color=RED, linewidth=0.8, label="fitted")
    if motion.alias_speed_kms:
        axes.axvline(motion.alias_speed_kms, color=RED, linestyle=":", label="fits too")
    axes.set_yscale("symlog", linthresh=10, linscale=0.7)
    axes.set(xlabel="Speed over the ground at the start (km/s)", ylabel="Chi-square over the least", ylim=(-1, None))
    axes.set_yticks([tick for tick in (0, 4, 9, 30, 100, 1000, 10_000) if tick < axes.get_ylim()[1]])
    axes.set_yticks([], minor=True)
    axes.set_ylim(-6, None)
    axes.legend(loc="lower center", ncols=3, columnspacing=0.8, borderaxespad=0.1, labelspacing=0.2)
    return None


def _mark_aliases(axes: Axes, speed_kms: Array, chi2: Array) -> None:
    dips = 1 + np.flatnonzero((chi2[1:-1] < chi2[:-2]) & (chi2[1:-1] <= chi2[2:]))
    marked: list[int] = []
    dips = dips[chi2[dips] < 0.9 * np.median(chi2)]
    for dip in dips[np.argsort(chi2[dips])]:
        if len(marked) <= MOST_ALIASES and all(
            abs(speed_kms[dip] - speed_kms[m]) > np.ptp(speed_kms) / 10 for m in marked
        ):
            marked.append(dip)
            place = speed_kms[dip], chi2[dip]
            axes.annotate(
                f"{place[0]:.1f}", place, (4, -9 if chi2[dip] > 2 else 2), textcoords="offset points", size=7.5
            )
    axes.plot(speed_kms[marked], chi2[marked], "v", color="black")
