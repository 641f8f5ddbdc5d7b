"""Figures of a campaign plan and of the detector's tuning."""

import numpy as np
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Row, grouped
from sposhcat.simulate.planning import Forecast


def draw_plan(figure: Figure, forecasts: list[Forecast]) -> None:
    figure.set_size_inches(8, 6)
    fractions, *others = figure.subplots(2, 2).ravel()
    colours = [f"C{number}" for number in range(len(forecasts))]
    fractions.bar(range(len(forecasts)), [100 * (f.row()["share_seen_by_both"] or 0) for f in forecasts], color=colours)
    fractions.set_xticks(range(len(forecasts)), [f.label for f in forecasts])
    fractions.set(ylabel="Seen by both cameras (%)", ylim=(0, 100))
    for column, (axes, label) in enumerate(
        zip(others, ("Convergence (deg)", "Radiant error (deg)", "Speed error (km/s)"))
    ):
        drawn = [(f, colour) for f, colour in zip(forecasts, colours) if np.isfinite(f.both[:, column]).any()]
        for forecast, colour in drawn:
            axes.step(
                np.sort(forecast.both[:, column]),
                np.linspace(0, 1, len(forecast.both)),
                color=colour,
                label=forecast.label,
            )
        axes.set(xlabel=label, ylabel="Share of meteors below", xscale="log" if column and drawn else "linear")
        if drawn and not column:
            axes.legend()


def draw_sweep(figure: Figure, rows: list[Row]) -> None:
    sweeps = grouped(rows, lambda row: str(row["detector"]))
    figure.set_size_inches(6 if len(sweeps) == 1 else 9, 6.5)
    grid = figure.subplots(3, len(sweeps), sharex="col", sharey="row", squeeze=False, height_ratios=[2, 1, 1.5])
    for (detector, own), (percent, minutes, quality) in zip(sweeps.items(), grid.T):
        column = {name: [row[name] for row in own] for name in own[0]}
        percent.plot(column["threshold"], column["found_pct"], "o-", label="found")
        percent.plot(column["threshold"], column["false_pct"], "o-", label="false")
        minutes.plot(column["threshold"], column["minutes"], "o-")
        quality.plot(column["threshold"], column["q_md"], "o-")
        quality.axvline(column["threshold"][int(np.argmax(column["q_md"]))], color="grey", linestyle=":")
        quality.set(xlabel="Hough votes" if detector == "hough" else "Threshold (signal-to-noise ratio)")
    for axes, label in zip(grid[:, 0], ("%", "CPU minutes", "q_md")):
        axes.set(ylabel=label)
    grid[0, 0].legend()
    grid[1, 0].set_ylim(0, 1.1 * max(row["minutes"] for row in rows))


def draw_completeness(figure: Figure, rows: list[Row]) -> None:
    axes = figure.subplots()
    for station in dict.fromkeys(row["station"] for row in rows):
        mag, fraction, count = np.array(
            [[row["mag"], row["share"], row["planted"]] for row in rows if row["station"] == station]
        ).T
        axes.errorbar(mag, fraction, np.sqrt(fraction * (1 - fraction) / count), fmt="o-", label=f" {station}")
    axes.set(xlabel="Peak apparent magnitude", ylabel="Share of planted meteors found", ylim=(-0.03, 1.03))
    axes.legend()
