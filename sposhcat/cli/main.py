"""The `sposhcat` command. Nothing heavy is imported until a command runs."""

import gc
import logging
import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from sposhcat.cli import archive, campaigns, correct, data, flux, history, review, setup, simulation, terminal, watch
from sposhcat.cli import showers as studies
from sposhcat.cli import streams as origins
from sposhcat.errors import SposhcatError, explained
from sposhcat.version import __version__

app = terminal.group("Archive and reduce double-station meteor frames. New here? Try `sposhcat demo`.")
for module in (setup, campaigns, watch, data, studies, flux, origins, review, correct, history, archive, simulation):
    app.add_typer(module.app)


def _version(asked: bool) -> None:
    if asked:
        print(f"sposhcat {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The catalogue; else $SPOSHCAT_DB, else ./sposh.duckdb.")
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    terminal.chosen.db = db


def _db_first(words: list[str]) -> list[str]:
    """Move --db to the front, so that it may stand anywhere on the line."""
    options = words[: words.index("--")] if "--" in words else words
    places = [place for place, word in enumerate(options) if word.partition("=")[0] == "--db"]
    if not places:
        return words
    end = places[0] + (2 if words[places[0]] == "--db" else 1)
    if len(places) > 1 or not "".join(words[places[0] : end]).removeprefix("--db").removeprefix("=").strip():
        raise SposhcatError("--db is empty or given twice; give it once, with the catalogue's file")
    return words[places[0] : end] + words[: places[0]] + words[end:]


def run(words: list[str]) -> int:
    """Run a command, and return its exit status."""
    terminal.chosen.command = shlex.join(["sposhcat", *words])
    logging.getLogger("sposhcat").addHandler(warnings := terminal.Warnings())
    try:
        app(_db_first(words), prog_name="sposhcat")
    except SystemExit as done:
        if done.code == 130:
            terminal.say("interrupted; what was committed is kept, and the same command carries on from there")
        return int(done.code or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if os.environ.get("SPOSHCAT_DEBUG") and not isinstance(error, SposhcatError | OSError):
            raise
        terminal.say(f"error: {explained(error)}")
    finally:
        logging.getLogger("sposhcat").removeHandler(warnings)
    return 1


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if not {"ingest", "reduce", "watch", "status", "sheet", "correct"}.isdisjoint(sys.argv[1:4]):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle threads would spin, on the workers' cores.
    gc.set_threshold(200_000, 20, 20)
    status = run(sys.argv[1:])
    gc.freeze()  # A last collection would take as long as a small query.
    sys.exit(status)
