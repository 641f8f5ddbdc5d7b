"""Figures of a campaign plan, the detector's tuning and the validation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Row, grouped
from sposhcat.figures.shower import boxes, errors_by_convergence
from sposhcat.figures.style import DASHES, series
from sposhcat.simulate.planning import Forecast
from sposhcat.simulate.validation import Experiment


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
                linestyle=DASHES[colours.index(colour) % len(DASHES)],
                label=forecast.label,
            )
        axes.set(xlabel=label, ylabel="Fraction of meteors below", xscale="log" if column and drawn else "linear")
        if drawn and not column:
            axes.legend()


def draw_sweep(figure: Figure, rows: list[Row]) -> None:
    sweeps = grouped(rows, lambda row: str(row["detector"]))
    figure.set_size_inches(6 if len(sweeps) == 1 else 9, 6.5)
    grid = figure.subplots(3, len(sweeps), sharex="col", sharey="row", squeeze=False, height_ratios=[2, 1, 1.5])
    for (detector, own), (percent, minutes, quality) in zip(sweeps.items(), grid.T):
        column = {name: [row[name] for row in own] for name in own[0]}
        percent.plot(column["threshold"], column["found_pct"], "o-", label="found")
        percent.plot(column["threshold"], column["false_pct"], "s--", label="false")
        minutes.plot(column["threshold"], column["minutes"], "o-")
        quality.plot(column["threshold"], column["q_md"], "o-")
        quality.axvline(column["threshold"][int(np.argmax(column["q_md"]))], color="grey", linestyle=":")
        quality.set(xlabel="Hough votes" if detector == "hough" else "Threshold (signal-to-noise ratio)")
    for axes, label in zip(grid[:, 0], ("Of the meteors (%)", "CPU minutes", "Quality, q_md")):
        axes.set(ylabel=label)
    grid[0, 0].legend()
    grid[1, 0].set_ylim(0, 1.1 * max(row["minutes"] for row in rows))


def draw_completeness(figure: Figure, rows: list[Row]) -> None:
    axes = figure.subplots()
    for number, station in enumerate(dict.fromkeys(row["station"] for row in rows)):
        mag, fraction, count = np.array(
            [[row["mag"], row["share"], row["planted"]] for row in rows if row["station"] == station]
        ).T
        # Wilson's interval, which does not vanish at 0 and 1.
        middle = (count * fraction + 0.5) / (count + 1)
        half = np.sqrt(count * fraction * (1 - fraction) + 0.25) / (count + 1)
        reach = np.abs([fraction - middle + half, middle + half - fraction])
        axes.errorbar(mag, fraction, reach, **series(number, station, linestyle="-"))
    axes.set(xlabel="Peak apparent magnitude", ylabel="Fraction of injected meteors found", ylim=(-0.03, 1.03))
    axes.legend()


def draw_validation(figure: Figure, trials: list[Experiment]) -> None:
    """The figures of Margonis et al. (2018) on synthetic meteors: a row for each experiment, with every brightness."""
    experiments = grouped(trials, lambda trial: trial.radiants)
    figure.set_size_inches(14, 3.8 * len(experiments))
    for (name, own), row in zip(experiments.items(), figure.subplots(len(experiments), 4, squeeze=False)):
        deviations, errors, dec_deg, convergence_deg, alt_deg = (
            np.concatenate([getattr(trial, field) for trial in own])
            for field in ("deviations", "errors", "dec_deg", "convergence_deg", "alt_deg")
        )
        for table in (deviations, errors):
            table[:, 0] *= np.cos(np.radians(dec_deg))
        _draw_dispersion(row[0], deviations, alt_deg > 50)
        row[0].set_title(f"{name.capitalize()} radiants: {len(errors)} simulated meteors", size=10)
        for axes, table, label in zip(
            row[1:], (np.abs(deviations), errors), ("Deviation from the truth", "1-sigma error")
        ):
            boxes(axes, dict(zip(("RA cos Dec\n(deg)", "Dec\n(deg)", "Speed\n(km/s)"), table.T)))
            axes.set_ylabel(label)
        row[2].sharey(row[1])
        errors_by_convergence(row[3], convergence_deg, errors[:, 0], errors[:, 1])


def _draw_dispersion(axes: Axes, deviations: np.ndarray, is_high: np.ndarray) -> None:
    axes.plot(*deviations[is_high, :2].T, **series(0, "over 50 deg high"))
    axes.plot(*deviations[~is_high, :2].T, **series(1, "lower", markerfacecolor="none"))
    reach_deg = 1.1 * np.abs(deviations[:, :2]).max(initial=1e-3)
    axes.set(xlim=(reach_deg, -reach_deg), ylim=(-reach_deg, reach_deg), aspect=1)
    axes.set(xlabel="Deviation in RA cos Dec (deg)", ylabel="Deviation in Dec (deg)")
    axes.legend(loc="upper left")
