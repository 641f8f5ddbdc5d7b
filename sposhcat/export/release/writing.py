"""Write a release. Nothing in it depends on the clock or on the order of the catalogue's rows."""

import hashlib
import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sposhcat.catalogue import migrate
from sposhcat.catalogue.reference import relations, split_unit
from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.catalogue.settings import read_settings
from sposhcat.errors import SposhcatError
from sposhcat.export.provenance import Provenance
from sposhcat.export.release import cds, columns
from sposhcat.export.release.credits import METHOD, credits_of
from sposhcat.export.rows import jsonable, write_csv
from sposhcat.export.with_units import file_table
from sposhcat.files import new_folder
from sposhcat.showers.meteors import Meteors
from sposhcat.showers.selection import Selection

MOST_METEORS = 200_000
MANIFEST = "release.json"
_METEORS = """
    SELECT m.* EXCLUDE (notes, provisional), b.* EXCLUDE (event_id, unit), duplicate_of, flag_codes
    FROM (FROM meteors WHERE {}) m LEFT JOIN meteoroids b USING (event_id) LEFT JOIN duplicates USING (event_id)
    LEFT JOIN (
        SELECT event_id, string_agg(DISTINCT code, ',' ORDER BY code) AS flag_codes FROM meteor_flags GROUP BY event_id
    ) USING (event_id) ORDER BY time_utc, event_id
"""
"""A person's notes stay out, since they were not written for publication."""
_OF_EVENTS = {"light_curves": "station, time_s", "flares": "time_s", "fireballs": "last_time_utc"}
_SUMMARIES = {
    "meteors": "Trajectories, orbits and meteoroids",
    "light_curves": "Each station's light curve",
    "flares": "Flares",
    "fireballs": "Dynamic masses and end states",
}
_LAST_CHANGE = """
    SELECT coalesce(greatest((SELECT max(time_utc) FROM changes), (SELECT max(started_utc) FROM runs)),
        (SELECT min(applied_utc) FROM migrations))
"""
_CORRECTIONS = """
    SELECT event_id, kind, summary FROM corrections JOIN (
        SELECT event_id, unnest(correction_ids) AS correction_id FROM events SEMI JOIN released USING (event_id)
    ) USING (correction_id) GROUP BY ALL ORDER BY ALL
"""
_STATIONS = """
    SELECT s.* EXCLUDE (mask_id) FROM station_setups s WHERE EXISTS (
        FROM event_members m SEMI JOIN released USING (event_id)
        WHERE m.station = s.station AND start_utc >= from_utc AND start_utc < until_utc
    ) ORDER BY station, from_utc
"""


@dataclass(frozen=True)
class Imprint:
    """What the person who makes a release says of it."""

    title: str | None
    authors: Sequence[str]
    credits: Mapping[str, str]


def write_release(db: Connection, selection: Selection, folder: Path, imprint: Imprint) -> int:
    """Write the folder whole or not at all, and return the number of meteors."""
    with new_folder(folder, "release") as partial:
        tables = _tables(db, selection)
        made = Provenance(scalar(db, _LAST_CHANGE), selection.in_words())
        manifest = _manifest(db, selection, made, imprint)
        comments = {r["name"]: {c["name"]: c["comment"] for c in r["columns"]} for r in relations(db)}
        comments["meteors"] = comments["meteoroids"] | comments["meteors"] | columns.ADDED_COMMENTS
        others: dict[str, str] = {}
        for name, table in tables.items():
            _write_table(table, comments[name], partial / name, made)
            others |= {f"{name}.{suffix}": f"{_SUMMARIES[name]}, with all columns" for suffix in ("ecsv", "parquet")}
        with (partial / "iau_mdc.csv").open("w", encoding="utf-8", newline="") as out:
            orbits = db.sql(columns.MDC_QUERY)
            write_csv(orbits.columns, orbits.fetchall(), out)
        (partial / MANIFEST).write_text(json.dumps(jsonable(manifest), indent=1) + "\n", "utf-8")
        others["iau_mdc.csv"] = "The orbits, with the columns that the IAU Meteor Data Center requires"
        others |= {MANIFEST: "Version, filter, settings, stations and credits", "SHA256SUMS": "Checksums"}
        _write_cds(tables, comments, manifest, others, partial, made)
        sums = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in sorted(partial.iterdir()))
        (partial / "SHA256SUMS").write_text("".join(sums), "ascii")
    return len(tables["meteors"])


def _tables(db: Connection, selection: Selection) -> dict[str, pa.Table]:
    """Return the meteors, which are also registered as `released`, and those of their other tables that have rows."""
    condition, parameters = selection.condition()
    if not 0 < (count := scalar(db, f"SELECT count(*) FROM meteors WHERE {condition}", parameters)) <= MOST_METEORS:
        raise SposhcatError(f"{count} meteors pass the filters, and a release takes 1 to {MOST_METEORS}; change them")
    meteors = Meteors.load(db, selection, "event_id")
    meteors = meteors.subset(meteors["event_id"].argsort())
    originals = meteors.originals()
    pairs = {
        "event_id": meteors["event_id"][originals >= 0],
        "duplicate_of": meteors["event_id"][originals[originals >= 0]],
    }
    db.register("duplicates", pa.table({name: pa.array(ids, pa.string()) for name, ids in pairs.items()}))
    tables = {"meteors": db.sql(_METEORS.format(condition), params=parameters).to_arrow_table()}
    db.register("released", tables["meteors"])
    for name, order in _OF_EVENTS.items():
        query = f"SELECT * EXCLUDE (unit) FROM {name} SEMI JOIN released USING (event_id) ORDER BY event_id, {order}"
        tables[name] = db.sql(query).to_arrow_table()
    return {name: table.combine_chunks() for name, table in tables.items() if len(table)}


def _manifest(db: Connection, selection: Selection, made: Provenance, imprint: Imprint) -> Row:
    counts = dict(db.execute("SELECT source, count(*) FROM released GROUP BY source ORDER BY source").fetchall())
    credits = credits_of(list(counts), imprint.credits)
    shower = scalar(db, "SELECT name FROM showers WHERE code = ?", [selection.code]) or selection.code
    return {
        "title": imprint.title
        or f"Trajectories and orbits of {sum(counts.values())} meteors" + f" ({shower})" * bool(shower),
        "authors": list(imprint.authors),
        **made.keys(),
        "format_version": migrate.latest_version(),
        "filters": selection.given(),
        "sources": [{"source": name, "n": count, "credit": credits[name]} for name, count in counts.items()],
        "settings": read_settings(db),
        "stations": fetch(db, _STATIONS),
        "corrections": fetch(db, _CORRECTIONS),
        "showers": fetch(db, "FROM showers WHERE code IN (SELECT shower FROM released) ORDER BY code"),
    }


def _write_table(table: pa.Table, comments: dict[str, str], stem: Path, made: Provenance) -> None:
    with_units = file_table(table, comments, "ecsv")
    with_units.meta |= made.keys()
    # Astropy remarks on every unit that a standard merely discourages.
    with warnings.catch_warnings(action="ignore"):
        with_units.write(stem.with_suffix(".ecsv"))
    described = [field.with_metadata({"comment": comments.get(field.name) or ""}) for field in table.schema]
    pq.write_table(table.cast(pa.schema(described, made.keys())), stem.with_suffix(".parquet"), compression="zstd")


def _write_cds(
    tables: dict[str, pa.Table],
    comments: dict[str, dict[str, str]],
    manifest: Row,
    others: dict[str, str],
    folder: Path,
    made: Provenance,
) -> None:
    written = []
    for name, file, chosen in (
        ("meteors", "meteors.dat", columns.METEORS),
        ("light_curves", "lc.dat", columns.LIGHT_CURVES),
    ):
        if name in tables:
            meanings = {column.name: _meaning(column, comments[name]) for column in chosen}
            fields = [cds.CdsField.of(c, tables[name][c.name].to_pylist(), *meanings[c.name]) for c in chosen]
            written.append(table := cds.CdsTable(file, _SUMMARIES[name], fields))
            (folder / file).write_text("".join(f"{line}\n" for line in table.lines()), "ascii")
    settings = ", ".join(f"{key}={value:g}" for key, value in manifest["settings"].items())
    sections = {
        "Description": [
            f"Made by {manifest['software']} from a catalogue that was last changed on {made.date_utc:%Y-%m-%d}. "
            f"The filter was: {manifest['filter']}.",
            "Radiants and elements are J2000, and errors are 1 sigma. The heights of source sposhcat are above the "
            "WGS84 ellipsoid. Other sources' values are as they published them, but for the shower, which is "
            "classified here.",
            f"The settings were: {settings}.",
        ],
        "Acknowledgements": [
            *("Source {source}, {n} meteors: {credit}".format(**row) for row in manifest["sources"]),
            METHOD,
        ],
    }
    text = cds.readme(manifest["title"], manifest["authors"], sections, written, others, f"{made.date_utc:%Y-%m-%d}")
    (folder / "ReadMe").write_text(text, "ascii")


def _meaning(column: cds.CdsColumn, comments: dict[str, str]) -> tuple[str, str | None]:
    """Return a column's explanation and its unit, as the CDS spells that."""
    meaning, unit = split_unit(comments[column.name])
    if unit == "UTC":
        return f"{meaning}, in UTC", None
    return meaning.replace("Its error", f"Error of {column.label[2:]}"), {"1/AU": "AU-1"}.get(str(unit), unit)
