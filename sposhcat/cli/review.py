"""Commands to look at events and judge them: browse, show and review."""

import json
import os
import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sposhcat.cli.showers import Campaign, Quality, Shower, Since, SolLon, Source, Until, Where, filters_of
from sposhcat.cli.terminal import (
    FormatOption,
    OutputFormat,
    catalogue,
    given,
    group,
    option,
    paragraphs,
    rounded,
    say,
    show,
    suggest,
)
from sposhcat.errors import SposhcatError
from sposhcat.export.rows import jsonable

if TYPE_CHECKING:
    from sposhcat.report.event import Event

app, review = group(), group("Accept, reject, reassign or annotate events and detections.")
app.add_typer(review, name="review")
Targets = Annotated[list[str] | None, typer.Argument(metavar="[ID...]", help="Events or detections.")]
_IN_FORCE = "SELECT * EXCLUDE (undone, solution) FROM reviews WHERE NOT undone ORDER BY review_id"


@app.command()
def browse() -> None:
    """Browse and review the catalogue in the terminal."""
    from sposhcat.tui.app import Browser
    from sposhcat.tui.graphics import terminal_graphics

    if not catalogue().path.exists():
        catalogue().settings()
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise SposhcatError("the browser needs a terminal; over SSH, connect with ssh -t")
    Browser(catalogue().path, terminal_graphics()).run()


@app.command("show")
def show_event(
    event_id: Annotated[str, typer.Argument(help="Its id; the start or the end is enough, if no other has it.")],
    style: FormatOption = OutputFormat.table,
) -> None:
    """Show an event and explain its flags, with the frames, calibrations, settings and version behind it."""
    from sposhcat.report.event import described, headline
    from sposhcat.report.flags import flag_lines
    from sposhcat.report.meteoroid import meteoroid_lines

    event = catalogue().event(event_id)
    if style != "table":
        return print(json.dumps(jsonable(asdict(event)), indent=1)) if style == "json" else show([event.meteor], style)
    values = [f"{label:<10} {text}" for label, text in described(event.meteor)]
    for lines in filter(None, (headline(event), values, meteoroid_lines(event), flag_lines(event.flags))):
        paragraphs([*lines, ""])
    if event.observations:
        _show_origin(event)
    return suggest(f"sheet {shlex.quote(event.meteor['event_id'])}")


def _show_origin(event: "Event") -> None:
    from sposhcat.catalogue.rows import grouped

    names = ["station", "observation_id", "start_utc", "snr", "residual_px", "n_stars"]
    rows = [
        {name: row[name] for name in names if any(o[name] for o in event.observations)} for row in event.observations
    ]
    show([row | rounded([{"snr": row["snr"]}], 0)[0] if "snr" in row else row for row in rounded(rows, 2)])
    sources = [f"{row['observation_id']}: {row['path']}" for row in event.observations if row["path"]]
    fits = {f"calibration {row['calibration_id']}": 0 for row in event.observations if row["calibration_id"]}
    paragraphs(["", *sources, *fits, ""])
    for run_id, own in grouped(event.runs, lambda run: run["run_id"]).items():
        made = f"run {run_id}, {own[0]['started_utc']:%Y-%m-%d %H:%M:%S} UTC, sposhcat {own[0]['software_version']}"
        settings = ", ".join(f"{key}={value:g}" for key, value in own[0]["settings"].items())
        paragraphs([f"{made}: {', '.join(run['stage'] for run in own)}", f"settings of run {run_id}: {settings}"])


@app.command()
def sheet(
    subject: Annotated[
        str,
        typer.Argument(
            metavar="EVENT|FRAME|NIGHT",
            help="An event's id; a frame's file or id, a detection's id, or STATION/TIME; or a night's date.",
        ),
    ],
    output: Annotated[
        Path | None, option("FILE", "A .png, .pdf or .svg file; else a PNG named after it.", "--output", "-o")
    ] = None,
    station: Annotated[
        list[str] | None, option("NAME", "On a night's sheet, show only this station; may be repeated.")
    ] = None,
) -> None:
    """Draw one page that shows why an event, a frame or a night came out as it did."""
    from sposhcat.figures.sheets.subjects import file_name

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle threads would spin on the core that the fit needs.
    output = output or file_name(subject)
    catalogue().sheet(subject, output, station or ())
    say(f"wrote {output}")


def _apply(targets: list[str], field: str, value: str | None, done: str) -> None:
    refused = False
    for target in targets:
        try:
            say(f"{catalogue().review(target, field, value)}: {done}")
        except SposhcatError as error:
            say(f"error: {error}")
            refused = True
    if refused:
        raise typer.Exit(1)


def _verdict_command(name: str, verdict: str | None, summary: str) -> None:
    @review.command(name, help=f"{summary} Give their ids, or filters that choose many events at once.")
    def judge(
        targets: Targets = None,
        shower: Shower = None,
        since: Since = None,
        until: Until = None,
        sol_lon: SolLon = None,
        source: Source = None,
        quality: Quality = None,
        where: Where = None,
        campaign: Campaign = None,
    ) -> None:
        filters = filters_of(since, until, sol_lon, source, quality, where, campaign) | given(shower=shower)
        if bool(targets) == bool(filters):
            raise typer.BadParameter("give ids or filters, and only one of the two")
        if targets:
            return _apply(targets, "verdict", verdict, verdict or "no verdict")
        count = catalogue().review_many(_event_ids(filters), "verdict", verdict)
        return say(f"{count} events: {verdict or 'no verdict'}; `sposhcat undo` takes that back")


def _event_ids(filters: dict[str, Any]) -> list[str]:
    from sposhcat.catalogue.query import plain_sql_errors
    from sposhcat.showers.selection import Selection

    with catalogue()._store.read() as db, plain_sql_errors():
        return sorted(Selection(**filters, with_rejected=True).resolved(db).columns(db, "event_id")["event_id"])


_verdict_command("accept", "accepted", "Confirm events, or say that detections are meteors.")
_verdict_command("reject", "rejected", "Leave events or detections out of the statistics.")
_verdict_command("clear", None, "Withdraw verdicts.")


@review.command()
def shower(
    event_id: str, code: Annotated[str, typer.Argument(help="A shower's code or name; sporadic; or auto, to clear it.")]
) -> None:
    """Set or clear an event's shower."""
    _apply([event_id], "shower", None if code.lower() == "auto" else code, f"shower {code}")


@review.command(context_settings={"ignore_unknown_options": True})
def note(target: str, text: str) -> None:
    """Add a note to an event, a detection, a night's date, a station, or STATION/DATE."""
    _apply([target], "note", text, "noted")


@review.command()
def undo(target: Annotated[str | None, typer.Argument(help="Only this event's or detection's.")] = None) -> None:
    """Undo the latest review."""
    row = catalogue().undo_review(target)
    say(f"{row['target_id']}: undid the {row['field']}")


@review.command("list")
def list_reviews(style: FormatOption = OutputFormat.table) -> None:
    """List the reviews in force."""
    show(catalogue().sql(_IN_FORCE), style)


@review.command()
def due(style: FormatOption = OutputFormat.table) -> None:
    """List the accepted events that have since moved by more than their errors."""
    rows = catalogue().sql("FROM moved_since_accepted ORDER BY shift_sigma DESC, event_id")
    show(rounded(rows, 1) if style == "table" else rows, style)
    say("accept or reject each again" if rows else "no accepted event has moved by more than its errors")
