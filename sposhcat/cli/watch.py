"""The command `watch`."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from sposhcat.cli import data
from sposhcat.cli.terminal import Jobs, catalogue, conclude, group, say
from sposhcat.report.text import printable

app = group()


@app.command()
def watch(
    cameras: Annotated[list[str], typer.Argument(metavar="STATION=FOLDER...", help="Each camera's folder.")],
    once: Annotated[bool, typer.Option("--once", help="The folders are complete: reduce them, and exit.")] = False,
    jobs: Jobs = None,
    time_key: data.TimeKey = None,
    time_format: data.TimeFormat = None,
    name_pattern: data.NamePattern = None,
    timezone: data.Timezone = None,
    stamp_at: data.StampAt = "start",
    exposure: data.Exposure = None,
) -> None:
    """Follow the cameras through a night, and print each event and each warning. Ctrl-C closes the night."""
    from sposhcat.catalogue.rows import now_utc

    folders: dict[str, list[str]] = {}
    for station, _, folder in (text.partition("=") for text in cameras):
        if not (station and folder):
            raise typer.BadParameter(f"{station or folder!r} is not STATION=FOLDER; write it like north=/data/north")
        folders.setdefault(station, []).append(os.path.expanduser(folder))
    stamps = {"time_key": time_key, "time_format": time_format, "name_pattern": name_pattern, "timezone": timezone}
    started_utc = now_utc()
    with _stopped_by_ctrl_c(once) as stop:
        report = catalogue().watch(
            folders, once=once, jobs=jobs, tell=_tell, stop=stop, **stamps, stamp_at=stamp_at, exposure_s=exposure
        )
    try:
        conclude(report.files, data.files_line(report.files))
    finally:
        data.sum_up(report.stages, started_utc)


def _tell(line: str) -> None:
    """Print an event as a result, and all else as a message."""
    if line[:8].isdigit() and line[8:9] == "-":
        print(printable(line), flush=True)
    else:
        say(line)


@contextmanager
def _stopped_by_ctrl_c(once: bool) -> Iterator[threading.Event]:
    """Let the first Ctrl-C end the night in good order. A second interrupts, as in any other command."""

    def ask_to_stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop.set()
        os.write(2, b"\nstopping; Ctrl-C again leaves the night open, for `sposhcat reduce` to close\n")

    stop, usual = threading.Event(), signal.getsignal(signal.SIGINT)
    if not once:
        signal.signal(signal.SIGINT, ask_to_stop)
        say("watching; Ctrl-C closes the night")
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, usual)
