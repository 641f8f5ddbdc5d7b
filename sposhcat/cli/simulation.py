"""Commands built on the simulator: demo, simulate, validate, plan and tune."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from sposhcat.cli.terminal import (
    BRIEF,
    Bar,
    FormatOption,
    Jobs,
    OutputFormat,
    catalogue,
    given,
    group,
    option,
    rounded,
    say,
    show,
)
from sposhcat.errors import SposhcatError

app = group()
Plot = Annotated[Path | None, option("FILE", "Also draw it, as .png, .pdf or .svg.")]
SceneFile = Annotated[Path | None, option("FILE", "A scene in TOML; else the demo's.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Seed of the random numbers.")]


def _numbers(text: str, example: str, count: int | None = None) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if not values or len(values) != (count or len(values)) or not abs(sum(values)) < 1e30:
        raise typer.BadParameter(f"{text!r} will not do; write it like {example}")
    return values


def _check_plot(target: Path | None) -> None:
    """Refuse a bad name for the figure before the minutes of work, not after."""
    if target:
        from sposhcat.export.guard import check_output, check_plot_suffix

        check_plot_suffix(target)
        check_output(target, None)


def _show(rows: list[dict[str, Any]], style: str) -> None:
    show(rounded(rows, 3) if style in BRIEF else rows, style)


def _report(
    rows: list[dict[str, Any]], style: str, target: Path | None, draw: Callable[[Any, Any], None], data: Any
) -> None:
    _show(rows, style)
    if target:
        from sposhcat.figures.style import drawn, save

        save(drawn(draw, data), target)
        say(f"wrote {target}")


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="It takes 250 MB.")] = Path("sposhcat-demo"),
) -> None:
    """Simulate a short Perseid night, reduce it, and compare with the truth."""
    from sposhcat.cli.demo import run_demo

    say(f"simulating and reducing two minutes of frames from two stations, in {folder}")
    made, lines = run_demo(folder, Bar())
    show(lines)
    event_id = next((line["event"] for line in lines if line.get("quality") == "good"), "EVENT")
    print(f"\nThese meteors are simulated. Try next:\n  export SPOSHCAT_DB={shlex.quote(str(made.path))}")
    steps = "browse", "status", f"show {event_id}", f"sheet {event_id}", "stats PER"
    print(
        "".join(
            f"  sposhcat {step}\n" for step in (*steps, 'sql "SELECT event_id, shower, v_geo_kms, q_au FROM meteors"')
        ),
        end="",
    )


@app.command()
def simulate(
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="A new folder.")] = None,
    scene: SceneFile = None,
    seed: Seed = None,
    example: Annotated[bool, typer.Option("--example", help="Print a scene file to start from.")] = False,
) -> None:
    """Write a synthetic night of FITS frames, with its truth."""
    from sposhcat.simulate.scene import DEMO, read_scene

    if example:
        return print(DEMO.read_text("utf-8"), end="")
    if folder is None:
        raise typer.BadParameter("give a new folder for the frames")
    from sposhcat.simulate.night import simulate

    chosen = replace(read_scene(scene), **given(seed=seed))
    simulate(chosen, folder, Bar())
    return say(
        f"wrote {chosen.frames * len(chosen.stations)} frames with {chosen.meteors} meteors, "
        f"and {folder / 'truth.json'}"
    )


@app.command()
def validate(
    mags: Annotated[str, option("LIST", "Peak absolute magnitudes to try; -5,-3,-1 unless given.")] = "-5,-3,-1",
    meteors: Annotated[
        int, typer.Option(min=1, max=5000, metavar="N", help="The number of meteors in each experiment.")
    ] = 208,
    seed: Seed = 1,
    plot: Plot = None,
    jobs: Jobs = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Repeat the paper's two experiments, and print our figures beside its own."""
    from sposhcat.figures.experiments import draw_validation
    from sposhcat.simulate.validation import summary_rows, validate

    _check_plot(plot)
    trials = list(validate(_numbers(mags, "-5,-3,-1"), meteors, seed or 0, jobs, Bar()))
    _report(summary_rows(trials), style, plot, draw_validation, trials)
    say(
        "ra, dec (deg), v (km/s) and mag are median deviations from the truth; each _err is the median propagated error"
    )


@app.command()
def plan(
    site: Annotated[
        list[str] | None, option("LAT,LON,M", "The first is fixed; each further one is a candidate.")
    ] = None,
    baselines: Annotated[
        str | None, option("LIST", "Baselines in km, from the first site towards the second, like 25,50,100.")
    ] = None,
    pointing: Annotated[str | None, option("AZ,ALT", "Where both cameras point; else as in the scene.")] = None,
    date: Annotated[str | None, option("TIME", "UTC; a bare date means 2 h after local midnight.")] = None,
    shower: Annotated[str | None, option("CODE", "An established shower.")] = None,
    scene: SceneFile = None,
    meteors: Annotated[
        int, typer.Option(min=10, metavar="N", help="The number of meteors to draw for each candidate.")
    ] = 1000,
    plot: Plot = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Compare sites or baselines: meteors seen by both, convergence and expected errors."""
    from sposhcat.figures.experiments import draw_plan
    from sposhcat.parsing import parse_when
    from sposhcat.simulate.planning import candidates, forecast
    from sposhcat.simulate.scene import read_scene

    _check_plot(plot)
    base = read_scene(scene)
    sites = [_numbers(text, "37.65,22.28,1600", 3) for text in site or []]
    if shower:
        base = replace(base, shower=shower, shower_speed_kms=float("nan"))
    if date:
        when = parse_when(date)
        lon_deg = sites[0][1] if sites else base.stations[0].lon_deg
        at_night = datetime.combine(when, time(2)) - timedelta(days=lon_deg / 360)
        base = replace(base, start_utc=when if isinstance(when, datetime) else at_night)
    choices = candidates(
        base,
        sites,
        _numbers(pointing, "0,70", 2) if pointing else None,
        _numbers(baselines, "25,50") if baselines else [],
    )
    forecasts = [forecast(choice, label, meteors) for label, choice in choices]
    _report([found.row() for found in forecasts], style, plot, draw_plan, forecasts)


@app.command()
def tune(
    meteors: Annotated[
        str | None, option("FILE", "CSV of station, time_utc and optionally x_px, y_px; else the reviews.")
    ] = None,
    thresholds: Annotated[str | None, option("LIST", "Signal-to-noise ratios to try, like 6,7.5,10.")] = None,
    detector: Annotated[str, option("NAME", "matched (ours), hough (the paper's) or both.")] = "matched",
    votes: Annotated[str | None, option("LIST", "Thresholds to try for hough, like 15,23,35.")] = None,
    weights: Annotated[
        str, option("LIST", "The weights of found, false and time in q_md; 0.6,0.3,0.1 unless given.")
    ] = "0.6,0.3,0.1",
    save: Annotated[bool, typer.Option("--save", help="Keep the best threshold as the setting.")] = False,
    completeness: Annotated[
        bool, typer.Option("--completeness", help="Instead, inject meteors and count those found.")
    ] = False,
    false_rate: Annotated[
        float | None, option("RATE", "Instead, find the detect.min_p_meteor that gives so many false meteors a frame.")
    ] = None,
    station: Annotated[str | None, option("NAME", "With --completeness or --false-rate: only this station.")] = None,
    blocks: Annotated[
        int, typer.Option(min=1, metavar="N", help="With either of those: three-minute blocks a station.")
    ] = 6,
    plot: Plot = None,
    jobs: Jobs = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Sweep the detection threshold against known meteors, or measure completeness or false alarms."""
    from sposhcat.figures import experiments as figures
    from sposhcat.injection.tuning import Detector

    _check_plot(plot)
    if false_rate is not None:
        if completeness or plot or meteors or thresholds or votes or detector != "matched":
            raise SposhcatError("--false-rate goes only with --station, --blocks, --save, --jobs and --format")
        return _tune_false_rate(false_rate, station, blocks, save, jobs, style)
    if completeness:
        if save or meteors or thresholds or votes or detector != "matched":
            raise SposhcatError(
                "--completeness measures the detector in force; "
                "leave out --save, --meteors, --detector, --votes and --thresholds"
            )
        rows = catalogue().completeness(station, blocks, jobs)
        return _report(rows, style, plot, figures.draw_completeness, rows)
    rows = catalogue().tune(
        meteors,
        sorted(set(_numbers(thresholds, "6,7.5,10"))) if thresholds else None,
        _numbers(weights, "0.6,0.3,0.1", 3),
        jobs,
        detector,
        sorted(set(_numbers(votes, "15,23,35"))) if votes else None,
    )
    _report(rows, style, plot, figures.draw_sweep, rows)
    best = max(rows, key=lambda row: row["q_md"])
    if save:
        catalogue().configure(Detector(best["detector"], best["threshold"]).settings)
    which = "" if detector == "matched" else f" for the {best['detector']} detector"
    after = "saved, and `sposhcat reduce` applies it" if save else "--save keeps it"
    return say(f"the best threshold is {best['threshold']:g}{which}; {after}")


def _tune_false_rate(
    rate: float, station: str | None, blocks: int, save: bool, jobs: int | None, style: OutputFormat
) -> None:
    from sposhcat.injection.false_alarms import lowest_threshold

    if not 0 < rate <= 100:
        raise SposhcatError(f"--false-rate {rate:g}: give a number of false meteors a frame over 0, like 0.01")
    rows = catalogue().false_alarms(station, blocks, jobs)
    _show(rows, style)
    if (threshold := lowest_threshold(rows, rate)) is None:
        raise SposhcatError(
            f"no threshold is shown to give under {rate:g} false meteors a frame; give more --blocks, or a higher rate"
        )
    if save:
        catalogue().configure({"detect.min_p_meteor": threshold})
    after = "It is saved, and `sposhcat reduce` applies it" if save else "--save keeps it"
    say(f"The lowest detect.min_p_meteor with under {rate:g} false meteors a frame is {threshold:g}. {after}.")
