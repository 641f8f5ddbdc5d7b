"""Figures of a campaign plan and of the detector's tuning."""

import numpy as np
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Row
from sposhcat.simulate.planning import Forecast


def draw_plan(figure: Figure, forecasts: list[Forecast]) -> None:
    figure.set_size_inches(8, 6)
    shares, *others = figure.subplots(2, 2).ravel()
    colours = [f"C{number}" for number in range(len(forecasts))]
    shares.bar(range(len(forecasts)), [100 * (f.row()["share_seen_by_both"] or 0) for f in forecasts], color=colours)
    shares.set_xticks(range(len(forecasts)), [f.label for f in forecasts])
    shares.set(ylabel="Seen by both cameras (%)", ylim=(0, 100))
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
    figure.set_size_inches(6, 6.5)
    shares, minutes, quality = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1.5])
    column = {name: [row[name] for row in rows] for name in rows[0]}
    for axes, name, label in (
        (shares, "found_pct", "found"),
        (shares, "false_pct", "false"),
        (minutes, "minutes", ""),
        (quality, "q_md", ""),
    ):
        axes.plot(column["threshold"], column[name], "o-", label=label)
    quality.axvline(column["threshold"][int(np.argmax(column["q_md"]))], color="grey", linestyle=":")
    shares.set(ylabel="%")
    shares.legend()
    minutes.set(ylabel="CPU minutes", ylim=(0, None))
    quality.set(xlabel="Threshold (signal-to-noise ratio)", ylabel="q_md")


def draw_completeness(figure: Figure, rows: list[Row]) -> None:
    axes = figure.subplots()
    for station in dict.fromkeys(row["station"] for row in rows):
        mag, share, count = np.array(
            [[row["mag"], row["share"], row["planted"]] for row in rows if row["station"] == station]
        ).T
        axes.errorbar(mag, share, np.sqrt(share * (1 - share) / count), fmt="o-", label=f" {station}")
    axes.set(xlabel="Peak apparent magnitude", ylabel="Share of planted meteors found", ylim=(-0.03, 1.03))
    axes.legend()
