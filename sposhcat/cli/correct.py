"""The commands `correct ...`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sposhcat.cli.terminal import BRIEF, FormatOption, OutputFormat, catalogue, group, option, say, show, suggest
from sposhcat.parsing import parse_pair, parse_whole_pair

if TYPE_CHECKING:
    from sposhcat.api.corrections import Corrected

app, correct = group(), group("Correct trails and their pairing by hand. Each event is fitted again at once.")
app.add_typer(correct, name="correct")
Start = Annotated[str, typer.Argument(metavar="X1,Y1", help="The column and row of one end, roughly.")]
End = Annotated[str, typer.Argument(metavar="X2,Y2", help="Those of the other end.")]
DetectionId = Annotated[str, typer.Argument(metavar="DETECTION", help="A trail's id.")]
ObservationId = Annotated[str, typer.Argument(metavar="ID", help="The id of a detection or a track.")]


def _pixel(text: str) -> tuple[float, float]:
    return parse_pair(text, "512,300")


def _report(done: "Corrected") -> None:
    from sposhcat.report.corrected import side_by_side

    say(done.summary)
    show(side_by_side(done.before, done.after))
    for note in done.notes or ["no event has changed"] * (not done.before and not done.after):
        say(note)
    suggest("reduce")


@correct.command()
def add(frame: Annotated[Path, typer.Argument(help="The frame's file or id.")], start: Start, end: End) -> None:
    """Add a trail that was missed, by two rough ends. It is refined on the pixels."""
    _report(catalogue().correct_add(frame, _pixel(start), _pixel(end)))


@correct.command()
def ends(detection: DetectionId, start: Start, end: End) -> None:
    """Move a trail's ends. Its light beyond them is left out."""
    _report(catalogue().correct_ends(detection, _pixel(start), _pixel(end)))


@correct.command()
def join(first: DetectionId, second: DetectionId) -> None:
    """Join two pieces of one station's trail."""
    _report(catalogue().correct_join(first, second))


@correct.command()
def split(detection: DetectionId, at: Annotated[str, typer.Argument(metavar="X,Y", help="A pixel on it.")]) -> None:
    """Split a trail that is two things."""
    _report(catalogue().correct_split(detection, _pixel(at)))


@correct.command()
def exclude(
    event_id: Annotated[str, typer.Argument(metavar="EVENT", help="The event's id.")],
    station: Annotated[str, typer.Argument(help="A station, or the id of one of the event's tracks or detections.")],
    points: Annotated[
        str | None, option("FIRST,LAST", "Only these points, counted from 1; in a still, pixels along the trail.")
    ] = None,
) -> None:
    """Leave a station, a track or a stretch of points out of one event."""
    _report(catalogue().correct_exclude(event_id, station, parse_whole_pair(points, "10,25") if points else None))


@correct.command()
def pair(first: ObservationId, second: ObservationId) -> None:
    """Say that two stations' observations are one meteor. An impossible pair is refused."""
    _report(catalogue().correct_pair(first, second))


@correct.command()
def unpair(
    first: Annotated[str, typer.Argument(metavar="EVENT|ID", help="An event of two stations, or an observation.")],
    second: Annotated[str | None, typer.Argument(metavar="[ID]", help="The other observation.")] = None,
) -> None:
    """Say that two observations are not one meteor."""
    _report(catalogue().correct_unpair(first, second))


@correct.command()
def remove(correction_id: Annotated[str, typer.Argument(help="Its id, from `correct list`.")]) -> None:
    """Withdraw a correction, however long ago and wherever it was made."""
    _report(catalogue().correct_remove(correction_id))


@correct.command("list")
def list_corrections(style: FormatOption = OutputFormat.table) -> None:
    """List the corrections in force."""
    from sposhcat.api.corrections import correction_rows

    with catalogue()._store.read() as db:
        rows = correction_rows(db)
    brief = [{name: row[name] for name in ("correction_id", "time_utc", "summary")} for row in rows]
    show(brief if style in BRIEF else rows, style)
    return None if rows else say("no correction is in force")
