"""Commands to look at events and judge them: browse, show and review."""

import json
import sys
from dataclasses import asdict
from typing import Annotated

import typer

from sposhcat.cli.terminal import Format, FormatOption, catalogue, group, rounded, say, show
from sposhcat.errors import SposhcatError
from sposhcat.studies.formats import jsonable, printable

app, review = group(), group("Accept, reject, reassign or annotate events and detections.")
app.add_typer(review, name="review")
Targets = Annotated[list[str], typer.Argument(metavar="ID...", help="Events or detections.")]


@app.command()
def browse() -> None:
    """Browse and review the catalogue in the terminal."""
    from sposhcat.tui.app import Browser

    if not catalogue().path.exists():
        catalogue().settings()
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise SposhcatError("the browser needs a terminal; over SSH, connect with ssh -t")
    Browser(catalogue().path).run()


@app.command("show")
def show_event(event_id: str, style: FormatOption = Format.table) -> None:
    """Show an event, with the frames, calibrations, settings and version behind it."""
    from sposhcat.studies.events import described, headline

    event = catalogue().event(event_id)
    if style != "table":
        return print(json.dumps(jsonable(asdict(event)), indent=1)) if style == "json" else show([event.meteor], style)
    lines = [*headline(event), "", *(f"{label:<10} {text}" for label, text in described(event.meteor))]
    print("\n".join(map(printable, lines)), end="\n\n")
    if event.observations:
        show(rounded(event.observations, 3))
        print()
        show([{key: value for key, value in run.items() if key != "settings"} for run in event.runs])
    for run_id, settings in {run["run_id"]: run["settings"] for run in event.runs}.items():
        print(f"\nsettings of run {run_id}: {', '.join(f'{key}={value:g}' for key, value in settings.items())}")
    return None


def _apply(targets: list[str], field: str, value: str | None, done: str) -> None:
    refused = False
    for target in targets:
        try:
            catalogue().review(target, field, value)
            say(f"{target}: {done}")
        except SposhcatError as error:
            say(f"error: {error}")
            refused = True
    if refused:
        raise typer.Exit(1)


@review.command()
def accept(targets: Targets) -> None:
    """Confirm events, or say that detections are meteors."""
    _apply(targets, "verdict", "accepted", "accepted")


@review.command()
def reject(targets: Targets) -> None:
    """Leave events or detections out of the statistics."""
    _apply(targets, "verdict", "rejected", "rejected")


@review.command()
def clear(targets: Targets) -> None:
    """Withdraw verdicts."""
    _apply(targets, "verdict", None, "no verdict")


@review.command()
def shower(
    event_id: str, code: Annotated[str, typer.Argument(help="A shower's code; sporadic; or auto, to clear it.")]
) -> None:
    """Set or clear an event's shower."""
    _apply([event_id], "shower", None if code.lower() == "auto" else code, f"shower {code}")


@review.command(context_settings={"ignore_unknown_options": True})
def note(target: str, text: str) -> None:
    """Add a note to an event or a detection."""
    _apply([target], "note", text, "noted")


@review.command()
def undo(target: Annotated[str | None, typer.Argument(help="Only this event's or detection's.")] = None) -> None:
    """Undo the latest review."""
    row = catalogue().undo_review(target)
    say(f"{row['target_id']}: undid the {row['field']}")


@review.command("list")
def list_reviews(style: FormatOption = Format.table) -> None:
    """List the reviews in force."""
    show(catalogue().sql("SELECT * EXCLUDE (undone) FROM reviews WHERE NOT undone ORDER BY review_id"), style)
