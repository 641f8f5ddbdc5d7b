"""What the commands share: the catalogue, messages, progress and tables."""

from __future__ import annotations

import logging
import shlex
import shutil
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sposhcat.cli.arguments import StrictGroup
from sposhcat.cli.text_table import write_table
from sposhcat.export.rows import WRITERS
from sposhcat.progress import COMPILING
from sposhcat.report.text import printable, to_errors, wrapped

if TYPE_CHECKING:
    from sposhcat.api import Catalogue
    from sposhcat.ingest.report import IngestReport

MOST_REFUSALS_SHOWN = 50
_LOG_EVERY_S = 15.0


class OutputFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"


BRIEF = OutputFormat.table, OutputFormat.latex
"""The formats that people read, which get the main columns, rounded."""
FormatOption = Annotated[OutputFormat, typer.Option("--format", case_sensitive=False, help="How to print the rows.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Worker processes; by default one a core.")
]
Yes = Annotated[bool, typer.Option("--yes", help="Do it without asking.")]


class _Chosen:
    db: Path | None = None
    command = "sposhcat"


chosen = _Chosen()


def group(summary: str | None = None) -> typer.Typer:
    return StrictGroup(
        help=summary, no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )  # fmt: skip


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def catalogue() -> Catalogue:
    from sposhcat.api import Catalogue

    opened = Catalogue(chosen.db, Bar())
    opened._store.command = chosen.command
    return opened


def confirmed(question: str, yes: bool) -> bool:
    """Ask on a terminal, unless --yes was given. In a script with no --yes the answer is no."""
    return yes or (sys.stdin.isatty() and typer.confirm(question, err=True))


def say(message: str) -> None:
    print("\r\x1b[K" * sys.stderr.isatty() + printable(message), file=sys.stderr)


def suggest(*commands: str) -> None:
    """Print the commands that the user might type next."""
    db = f" --db {shlex.quote(str(chosen.db))}" if chosen.db else ""
    for number, command in enumerate(commands):
        say(f"{'' if number else 'next:':<6}sposhcat {command}{db}")


def width() -> int:
    """Return the terminal's width, or $COLUMNS, or else 80."""
    return max(shutil.get_terminal_size().columns, 40)


def show(rows: Sequence[Mapping[str, Any]], style: str = "table") -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    if style == "table" and rows:
        write_table(columns, ([row.get(name) for name in columns] for row in map(to_errors, rows)), sys.stdout, width())
    elif style == "json" or rows:
        WRITERS[style](columns, ([row.get(name) for name in columns] for row in rows), sys.stdout)


def paragraphs(lines: Iterable[str], indent: int = 2) -> None:
    """Print each line wrapped to the terminal, and indented where it runs on."""
    for line in lines:
        print(*wrapped(printable(line), width(), rest=" " * indent), sep="\n")


def rounded(rows: Sequence[Mapping[str, Any]], digits: int) -> list[dict[str, Any]]:
    return [
        {key: round(value, digits) if isinstance(value, float) else value for key, value in row.items()} for row in rows
    ]


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def conclude(report: IngestReport, summary: str) -> None:
    """Print an import's warnings, refusals and summary, and exit with status 1 if anything was refused."""
    for line in report.warnings:
        say(f"warning: {line}")
    for line in report.refused[:MOST_REFUSALS_SHOWN]:
        say(f"refused: {line}")
    if len(report.refused) > MOST_REFUSALS_SHOWN:
        say(f"refused: {len(report.refused) - MOST_REFUSALS_SHOWN} more")
    say(summary + f", {len(report.refused)} refused" * bool(report.refused))
    if report.refused:
        raise typer.Exit(1)


class Warnings(logging.Handler):
    """Prints what the library logs, each line once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (line := record.getMessage()) not in self._said:
            self._said.add(line)
            say(line)


class Bar:
    """A bar on a terminal; in a log, a line now and then."""

    def __init__(self) -> None:
        self._label = ""
        self._started = 0.0
        self._drawn = 0.0

    def __call__(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        on_terminal = sys.stderr.isatty()
        if label == COMPILING and not done:
            say("compiling the pixel loops; this takes some seconds, once after each install")
        if label != self._label:
            self._label = label
            self._started = now
            self._drawn = now - on_terminal
        if done >= total and on_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        elif done < total and now - self._drawn > (0.1 if on_terminal else _LOG_EVERY_S):
            self._drawn = now
            filled = 30 * done // total
            left = (
                f", {(now - self._started) * (total - done) / done:.0f} s left"
                if done and now > self._started + 1
                else ""
            )
            line = f"{label:<12} [{'#' * filled:<30}] {done}/{total}{left}"
            print(
                f"\r\x1b[K{line}" if on_terminal else line, end="" if on_terminal else "\n", file=sys.stderr, flush=True
            )
