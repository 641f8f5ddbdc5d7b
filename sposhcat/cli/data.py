"""Commands that bring data in, reduce it and query it."""

import json
import os
import sys
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sposhcat.cli.terminal import (
    FormatOption,
    Jobs,
    OutputFormat,
    catalogue,
    conclude,
    group,
    option,
    rounded,
    say,
    show,
    suggest,
    width,
)
from sposhcat.cli.text_table import write_table
from sposhcat.errors import SposhcatError
from sposhcat.export.rows import WRITERS, jsonable
from sposhcat.report.text import printable

if TYPE_CHECKING:
    from sposhcat.ingest.report import IngestReport
    from sposhcat.reduce.runner import StageReport

app = group()
_NIGHT_COLUMNS = (
    "night",
    "station",
    "frames",
    "calibrated",
    "tracks",
    "meteors",
    "detections",
    "events",
    "pending",
    "failed",
)
_HOUR_COLUMNS = "night", "station", "campaign", "hours", "double_hours", "gaps", "gap_hours"
_UNLESS_EMPTY = "tracks", "campaign", "gaps", "gap_hours"
LONGEST_QUERY = 1 << 24
TimeKey = Annotated[str | None, option("KEYWORD", "Take the time from this keyword.")]
TimeFormat = Annotated[str | None, option("PATTERN", "Its layout, like '%d/%m/%Y %H:%M:%S'.")]
NamePattern = Annotated[str | None, option("PATTERN", "Take the time from the file's name, like '%Y%m%d_%H%M%S'.")]
Timezone = Annotated[str | None, option("ZONE", "Stamps are local time: Europe/Athens or +03:00.")]
StampAt = Annotated[str, option("WHEN", "Stamps mark the start (the default), middle or end of the exposure.")]
Exposure = Annotated[float | None, option("S", "The exposure, in seconds.")]


@app.command()
def ingest(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Files or folders.")],
    station: Annotated[str | None, option("NAME", "The frames' station; tracks bring their own.")] = None,
    time_key: TimeKey = None,
    time_format: TimeFormat = None,
    name_pattern: NamePattern = None,
    timezone: Timezone = None,
    stamp_at: StampAt = "start",
    exposure: Exposure = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what is understood; store nothing.")] = False,
    restamp: Annotated[
        bool, typer.Option("--restamp", help="Read the times of known frames again, with these options.")
    ] = False,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Add frames and GFE tracks."""
    stamps = {"time_key": time_key, "time_format": time_format, "name_pattern": name_pattern, "timezone": timezone}
    report = catalogue().ingest(
        paths, station, dry_run=dry_run, restamp=restamp, **stamps, stamp_at=stamp_at, exposure_s=exposure
    )
    if dry_run:
        show(report.understood, style)
        return conclude(report, f"dry run: {len(report.understood)} understood, nothing stored")
    conclude(report, files_line(report))
    return suggest("reduce") if report.added or report.updated else None


def files_line(report: "IngestReport") -> str:
    updated = f", {report.updated} updated" * bool(report.updated)
    ignored = f", {report.ignored} other files ignored" * bool(report.ignored)
    return f"{report.added} added, {report.known} known already{updated}{ignored}"


@app.command("import")
def import_orbits(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="GMN trajectory summaries or UFOOrbit CSV.")],
    source: Annotated[str | None, option("NAME", "The network, such as edmond; else gmn or ufoorbit.")] = None,
) -> None:
    """Add other networks' orbits, and classify them."""
    report = catalogue().import_orbits(files, source)
    again = f", {report.updated} given their new solution" * bool(report.updated)
    conclude(report, f"{report.added} meteors imported, {report.known} known already{again}")
    if report.added:
        suggest("showers list", "plot radiants", "streams", "browse")


@app.command()
def reduce(
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on this Dask cluster, which must see the same files.")
    ] = None,
    redo: Annotated[bool, typer.Option("--redo", help="Compute everything again, stale or not.")] = False,
) -> None:
    """Compute what is missing or stale, from calibration to orbits."""
    from sposhcat.catalogue.rows import now_utc

    started_utc = now_utc()
    sum_up(catalogue().reduce(jobs, scheduler, redo), started_utc)


def sum_up(reports: "list[StageReport]", started_utc: datetime) -> None:
    """Print what each stage of a reduction did, what it found and moved, and what to type next."""
    for report in reports:
        troubles = f", {report.failed} failed" * bool(report.failed) + f", {report.waiting} waiting" * bool(
            report.waiting
        )
        say(f"{report.stage:<10}{report.done:>7} done{troubles} in {report.seconds:.1f} s")
    from sposhcat.report.last_run import last_run, shift_line

    with catalogue()._store.read() as db:
        shifts = shift_line(db, started_utc)
        summary = last_run(db) if reports else None
    if not summary:
        return say(shifts or "nothing to do; the catalogue is up to date")
    troubled = ["`sposhcat status` gives the reasons"] * any(report.failed or report.waiting for report in reports)
    for line in ("", *summary.found, *summary.warnings, *troubled, *filter(None, [shifts])):
        say(line)
    return suggest(*summary.next_commands)


@app.command()
def status(
    campaign: Annotated[str | None, option("NAME", "Only this campaign's nights.")] = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Show each night and station with its hours and gaps, what is pending or failed, warnings and notes."""
    from sposhcat.report.problems import problem_line
    from sposhcat.report.staleness import open_line

    state = catalogue().status(campaign)
    if style == "json":
        return print(json.dumps(jsonable(asdict(state)), indent=1))
    if style != "table":
        return show(state.nights, style)
    for names, rows in ((_NIGHT_COLUMNS, state.nights), (_HOUR_COLUMNS, [row for row in state.nights if row["hours"]])):
        columns = [name for name in names if name not in _UNLESS_EMPTY or any(row[name] for row in rows)]
        print(end="\n" * (names == _HOUR_COLUMNS and bool(rows)))
        show(rounded([{name: row[name] for name in columns} for row in rows], 2))
    lines = [f"{count} meteors from {source}" for source, count in state.sources.items()]
    lines += [f"{state.pending} tasks are pending; run `sposhcat reduce`"] * bool(state.pending)
    lines += map(open_line, sorted({row["night"] for row in state.nights if row["provisional"]}))
    lines += map(problem_line, state.problems)
    lines += [f"warning: {line}" for line in state.warnings]
    lines += [
        f"note on {' '.join(str(n[key]) for key in ('night', 'station') if n[key])}: {n['note']}" for n in state.notes
    ]
    if not (lines or state.nights):
        lines = ["the catalogue is empty; fill it with `sposhcat station add` and `ingest`, or with `import`"]
    return print("\n" * bool(state.nights and lines) + "".join(f"{printable(line)}\n" for line in lines), end="")


@app.command(context_settings={"ignore_unknown_options": True})
def sql(
    query: Annotated[str | None, typer.Argument(help="SQL; with - or nothing, standard input.")] = None,
    file: Annotated[str | None, option("FILE", "Read the SQL from this file.", "--file", "-f")] = None,
    style: Annotated[
        str | None, option("FORMAT", "table (the default), csv, json, latex; or parquet with --output.", "--format")
    ] = None,
    output: Annotated[
        Path | None, option("FILE", "Write the rows here, in the format of its suffix.", "--output", "-o")
    ] = None,
    write: Annotated[bool, typer.Option("--write", help="Allow changes to the catalogue.")] = False,
) -> None:
    """Run SQL on the catalogue, read-only unless asked. It can read CSV files and ATTACH other catalogues."""
    if query and query.startswith("--") and not any(map(str.isspace, query)):
        raise typer.BadParameter(f"no such option: {query}")
    style = style and style.lower()
    if (query and file) or (output and write) or not (output or style in (None, "table", *WRITERS)):
        raise typer.BadParameter(
            "give a query or --file; --format is table, csv, json or latex, and others need --output without --write"
        )
    text = _query_text(query, file)
    if output:
        catalogue().export(output, text or " ", style)
        say(f"wrote {output}")
    else:
        _print_rows(text, style or "table", write)


def _query_text(query: str | None, file: str | None) -> str:
    from sposhcat.ingest.text import whole_text

    if file := file or (query if query and query.lower().endswith(".sql") and Path(query).is_file() else None):
        try:
            if len(text := whole_text(file, LONGEST_QUERY + 1)) > LONGEST_QUERY - 2:
                raise SposhcatError("is over 16 MB, which is too long for a query; check that it is the right file")
            return text
        except SposhcatError as error:
            raise SposhcatError(f"{file}: {error}") from None
    if query is None and sys.stdin.isatty():
        raise typer.BadParameter('give a query, such as "SELECT * FROM meteors LIMIT 5"')
    return sys.stdin.read().lstrip("\ufeff") if query in (None, "-") else str(query)


def _print_rows(text: str, style: str, write: bool) -> None:
    from sposhcat.api.history import writing_sql
    from sposhcat.catalogue.query import plain_sql_errors, reading, run_query

    store = catalogue()._store
    with writing_sql(store, text) if write else reading(store, text) as db, plain_sql_errors():
        if (result := run_query(db, text)).columns and style == "table":
            # In a pipe each row stays one line, for grep and awk.
            fitted = sys.stdout.isatty() or "COLUMNS" in os.environ
            write_table(result.columns, result.rows(), sys.stdout, width() if fitted else None)
        elif result.columns:
            WRITERS[style](result.columns, result.rows(), sys.stdout)
    if write:
        say("recorded in the history, but it cannot be undone: only a backup has what it replaced")


@app.command()
def locate(
    frame: Annotated[str, typer.Argument(help="A frame's file or id.")],
    pixel: Annotated[list[str], option("X,Y", "Column and row, from 0; may be repeated.")],
    style: FormatOption = OutputFormat.table,
) -> None:
    """Give the azimuth, altitude, RA and Dec of pixels in a frame."""
    from sposhcat.parsing import parse_pair

    show(catalogue().locate(frame, [parse_pair(text, "512,300.5") for text in pixel]), style)


@app.command()
def schema() -> None:
    """Describe every table, view and macro."""
    from sposhcat.catalogue.reference import markdown

    print(markdown())
