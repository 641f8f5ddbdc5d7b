"""Import other networks' orbit catalogues, in batches, classified on arrival."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.files import signature, storable
from sposhcat.ingest import text
from sposhcat.ingest.orbit_formats import LABELS, REQUIRED, TEXT_COLUMNS, TRUTH_VALUES, OrbitFileLayout, layout_of
from sposhcat.ingest.report import IngestReport
from sposhcat.progress import Progress
from sposhcat.sky.vectors import Array

PARSE_ROWS, COMMIT_ROWS = 5000, 100_000
_TITLE_LINES = 200
_RANGES = {
    **{"sol_lon_deg": (0, 360), "ra_geo_deg": (-360, 360), "dec_geo_deg": (-90, 90), "v_geo_kms": (0, 1000)},
    **{"jd": (2.3e6, 2.6e6), "mjd": (0, 2e5), "n_stations": (-1, 1e4)},
}
_CLOCK = ("year", "month", "day", "hour", "minute", "second")
_NAMED = """
    CREATE OR REPLACE TEMP TABLE arrived AS
    SELECT DISTINCT ON (event_id) * EXCLUDE (line) FROM (
        SELECT *, $source AS source, $file AS file, concat_ws('-', $prefix, strftime(time_utc, '%Y%m%d-%H%M%S'),
            md5(format('{:.3f} {:.3f} {:.3f}', ra_geo_deg, dec_geo_deg, v_geo_kms))[:6]) AS event_id
        FROM incoming
    ) new
    WHERE NOT EXISTS (FROM imported_meteors old WHERE old.event_id = new.event_id)
    ORDER BY event_id, line
"""
_SOLVED_AGAIN = """
    CREATE OR REPLACE TEMP TABLE again AS
    SELECT new.event_id AS new_id, old.event_id AS old_id,
        (old.ra_geo_deg, old.dec_geo_deg, old.v_geo_kms) != (new.ra_geo_deg, new.dec_geo_deg, new.v_geo_kms) AS differs
    FROM arrived new JOIN imported_meteors old ON {}
"""
_SAME_METEOR = (
    "upper(old.published_id) = upper(new.published_id) AND abs(epoch(old.time_utc - new.time_utc)) < 10",
    """old.time_utc = new.time_utc AND old.source = new.source AND old.file != new.file AND old.stations = new.stations
        AND (old.published_id IS NULL OR new.published_id IS NULL)
        AND angular_separation(old.ra_geo_deg, old.dec_geo_deg, new.ra_geo_deg, new.dec_geo_deg) < 2""",
)
"""Networks solve their meteors again. The solution that was imported last stands, under the id that the first got."""
_REPLACE = """
    INSERT INTO imported_meteors BY NAME
    SELECT DISTINCT ON (old_id) arrived.* REPLACE (old_id AS event_id) FROM arrived JOIN again ON new_id = event_id
    WHERE differs ORDER BY old_id, new_id
"""


def import_orbits(
    store: Store, paths: Sequence[str | Path], source: str | None, classified: Callable[[Any], Any], progress: Progress
) -> IngestReport:
    """Import other networks' orbit files. `classified` adds the shower columns to an Arrow table of meteors."""
    if source is not None and source.strip().lower() in ("", "sposhcat"):
        raise SposhcatError(f"--source {source!r} is kept for events reduced here; give the network's name")
    report, change = IngestReport(), Change(store, "import")
    with store.job():
        for path in map(storable, paths):
            try:
                for layout, table in _batches(path, report, progress):
                    table = classified(table)
                    with change.writing() as db:
                        added, updated = _store(db, change, table, layout, source, path)
                        report.added, report.updated = report.added + added, report.updated + updated
                        change.summary = report.summary("imported", f"meteors from {source or layout.name}")
                    report.known += len(table) - added - updated
            except _FileError as error:
                report.refused.append(f"{path}: {error}")
    return report


class _FileError(SposhcatError):
    """The file's fault, not the catalogue's: the other files go on."""


def _store(
    db: Connection, change: Change, table: Any, layout: OrbitFileLayout, source: str | None, path: str
) -> tuple[int, int]:
    """The numbers of meteors added, and of those given a new solution."""
    db.register("incoming", table)
    db.execute(_NAMED, {"source": source or layout.name, "prefix": layout.name, "file": os.path.basename(path)})
    updated = 0
    for condition in _SAME_METEOR:
        db.execute(_SOLVED_AGAIN.format(condition))
        solved_again = "SELECT DISTINCT old_id FROM again WHERE differs"
        if scalar(db, f"SELECT EXISTS ({solved_again})"):
            change.replace(db, "imported_meteors", solved_again)
            change.note_added(db, "imported_meteors", solved_again)
        updated += scalar(db, _REPLACE)
        db.execute("DELETE FROM arrived WHERE event_id IN (SELECT new_id FROM again)")
    change.note_added(db, "imported_meteors", "SELECT event_id FROM arrived")
    return int(scalar(db, "INSERT INTO imported_meteors BY NAME FROM arrived")), updated


def _batches(path: str, report: IngestReport, progress: Progress) -> Iterator[tuple[OrbitFileLayout, Any]]:
    held: list[Any] = []
    current, read = None, 0
    try:
        for layout, lines in _parcels(path):
            if current and held and (layout != current or sum(map(len, held)) >= COMMIT_ROWS):
                yield current, pa.concat_tables(held)
                held = []
            if layout != current and layout.unknown:
                names = ", ".join(name[:30] for name in layout.unknown[:8])
                report.warnings.append(
                    f"{path}: did not read the unknown columns {names}; restore any that were renamed"
                )
            table, faults = _parsed(layout, lines)
            report.refused += [
                f"{path}: line {number} {why}; mend or delete it" for number, why in sorted(faults.items())
            ]
            held.append(table)
            current = layout
            read = read + sum(len(line) for _, line in lines)
            progress("import MB", read >> 20, 1 + max(read, (signature(path) or (0,))[0]) // 2**20)
    except SposhcatError as error:
        raise _FileError(str(error)) from None
    if current is None:
        raise _FileError("has a header but no meteors; check that it was saved whole")
    progress("import MB", 1, 1)
    yield current, pa.concat_tables(held)


def _parcels(path: str) -> Iterator[tuple[OrbitFileLayout, list[tuple[int, str]]]]:
    """Files may be joined end to end, so a header may come anywhere."""
    layout = None
    lines = []
    for count, (number, line) in enumerate(text.numbered_lines(path)):
        if layout is None or not line[:1].isdigit():
            found = layout_of(line)
            if layout and lines and found:
                yield layout, lines
                lines = []
            layout = found or layout
            if layout is None and count > _TITLE_LINES:
                break
            if found or layout is None or _is_remark(line):
                continue
        lines.append((number, line))
        if len(lines) == PARSE_ROWS:
            yield layout, lines
            lines = []
    if layout is None:
        raise SposhcatError(
            "has no GMN or UFOOrbit header; give such a file with its header, or `ingest` frames and tracks"
        )
    if lines:
        yield layout, lines


def _is_remark(line: str) -> bool:
    return line.lstrip('" \r').startswith("#") or not line.strip(',;\t|" \r')


def _parsed(layout: OrbitFileLayout, lines: list[tuple[int, str]]) -> tuple[Any, dict[int, str]]:
    """The good rows as a table, and what is wrong with each other line."""
    pick = itemgetter(*layout.columns.values())
    faults = {}
    numbers = []
    rows = []
    for number, line in lines:
        fields = text.split(line, layout.delimiter)
        if len(fields) < layout.n_fields or any(field.strip() for field in fields[layout.n_fields :]):
            faults[number] = f"has {len(fields)} fields for {layout.n_fields} columns"
        else:
            numbers.append(number)
            rows += pick(fields)
    flat = pc.utf8_trim_whitespace(pa.array(rows, pa.string()))
    width = len(layout.columns)
    cells = {name: flat.take(np.arange(place, len(flat), width)) for place, name in enumerate(layout.columns)}
    values = {
        name: _numbers(name, column, numbers, faults) for name, column in cells.items() if name not in TEXT_COLUMNS
    }
    columns = {
        name: pa.array(column, from_pandas=True)
        for name, column in values.items()
        if name not in ("jd", "mjd", *_CLOCK)
    }
    columns |= {name: _truth_values(cells[name]) for name in TRUTH_VALUES if name in cells}
    columns |= _labels(cells, len(numbers)) | {
        "time_utc": _times(cells, values, numbers, faults),
        "line": pa.array(numbers, pa.int64()),
    }
    return pa.table(columns).filter(pa.array(~np.isin(numbers, list(faults)))), faults


def _numbers(name: str, cells: Any, numbers: list[int], faults: dict[int, str]) -> Array:
    try:
        values = np.array(pc.cast(pc.if_else(pc.equal(cells, "None"), None, cells), pa.float64()).to_numpy(False))
    except pa.ArrowInvalid:
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells.to_pylist()):
            try:
                values[index] = np.nan if (value := text.number(cell)) is None else value
            except ValueError:
                faults.setdefault(numbers[index], f"has {cell[:30]!r} for {name}, which is no number")
    # A negative error is one that was not computed.
    values[np.isinf(values) | ((values < 0) & ("_err" in name))] = np.nan
    least, most = _RANGES.get(name, (-np.inf, np.inf))
    for place in np.flatnonzero((values < least) | (values > most) | (np.isnan(values) & (name in REQUIRED))):
        why = f"has no {name}" if np.isnan(values[place]) else f"has {name} {values[place]:g}, which is out of range"
        faults.setdefault(numbers[place], why)
    return values


def _truth_values(cells: Any) -> Any:
    """Read True and False as a file, a spreadsheet or a database spells them. Anything else is not known."""
    spellings = pa.array(["false", "0", "true", "1"])
    return pc.greater(pc.index_in(pc.utf8_lower(cells), spellings), 1)


def _labels(cells: dict[str, Any], count: int) -> dict[str, Any]:
    labels = {name: cells.get(name, pa.nulls(count, pa.string())) for name in LABELS}
    # UFOOrbit writes _J5_Per for PER, and _spo where GMN has three dots. A label like _sm_026 is no IAU code.
    code = pc.utf8_upper(pc.replace_substring_regex(labels["published_shower"], "^.*_([A-Za-z]{3})$|^_", r"\1"))
    labels["published_shower"] = pc.if_else(pc.equal(code, "SPO"), None, code)
    missing = pa.array([*text.MISSING, "\N{HORIZONTAL ELLIPSIS}"])
    return {name: pc.if_else(pc.is_in(pc.utf8_lower(column), missing), None, column) for name, column in labels.items()}


def _times(cells: dict[str, Any], values: dict[str, Array], numbers: list[int], faults: dict[int, str]) -> Any:
    """Return the meteors' times.

    The calendar time is used if it agrees with the Julian date, since a spreadsheet may have mangled it.
    """
    day_name = "jd" if "jd" in values else "mjd"
    seconds = np.nan_to_num((values[day_name] - (2440587.5 if day_name == "jd" else 40587)) * 86400, nan=-9e12).clip(
        -9e12, 9e12
    )
    rough = np.rint(seconds * 1e3).astype("datetime64[ms]").astype("datetime64[us]")
    exact = _calendar_times(cells, values, len(numbers))
    if "minute" in values and "month" in values:
        # Only their case tells UFOOrbit's month from its minute, and a file may have lost that.
        swapped = _calendar_times(cells, values | {"month": values["minute"], "minute": values["month"]}, len(numbers))
        exact = np.where(np.abs(swapped - rough) < np.timedelta64(1, "s"), swapped, exact)
    if "stamp" in cells and np.isnat(exact).any():
        exact = np.where(np.isnat(exact), _by_time_of_day(cells["stamp"], rough), exact)
    agree = (np.abs(exact - rough) < np.timedelta64(1, "s")) | (np.isnan(values[day_name]) & ~np.isnat(exact))
    for index in np.flatnonzero(~agree):
        if re.search(r"[.,]\d{5}", cells[day_name][index].as_py()):
            continue
        if (
            abs(exact[index] - rough[index]) < np.timedelta64(1, "D")
            and exact[index].item().second + exact[index].item().microsecond
        ):
            agree[index] = True
        else:
            faults.setdefault(numbers[index], "has no time that is good to a second")
    return pa.array(np.where(agree, exact, rough))


def _by_time_of_day(stamps: Any, rough: Array) -> Array:
    """However the date is spelled, the Julian date gives the day. NaT unless the two agree to its last decimals."""
    found = pc.extract_regex(stamps, r"(?P<h>\d\d?):(?P<m>\d\d):(?P<s>\d\d(?:\.\d+)?)")
    hours, minutes, seconds = (pc.cast(pc.struct_field(found, name), pa.float64()).to_numpy(False) for name in "hms")
    since_midnight_us = np.rint(np.nan_to_num((hours * 60 + minutes) * 60 + seconds, nan=-1e6) * 1e6)
    times = rough.astype("datetime64[D]") + since_midnight_us.astype("timedelta64[us]")
    return np.where(np.abs(times - rough) < np.timedelta64(50, "ms"), times, np.datetime64("NaT", "us"))


def _calendar_times(cells: dict[str, Any], values: dict[str, Array], count: int) -> Array:
    times = np.full(count, np.datetime64("NaT", "us"))
    if "stamp" in cells:
        whole = pc.match_substring_regex(cells["stamp"], r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d([.,]\d{1,6})?$")
        with suppress(pa.ArrowInvalid):
            times = pc.cast(
                pc.if_else(whole, pc.replace_substring(cells["stamp"], ",", "."), None), pa.timestamp("us")
            ).to_numpy(False)
    elif all(name in values for name in _CLOCK):
        year, month, day, hour, minute, second = np.nan_to_num([values[name] for name in _CLOCK]).clip(0, 9999)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        times = months + np.rint(((((day - 1) * 24 + hour) * 60 + minute) * 60 + second) * 1e6).astype(
            "timedelta64[us]"
        )
    return times
