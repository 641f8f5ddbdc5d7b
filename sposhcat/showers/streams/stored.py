"""Run a search on the catalogue, keep what it found, and adopt a stream as a shower."""

from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pyarrow as pa

from sposhcat.catalogue import showers
from sposhcat.catalogue.classifier import classifier_of
from sposhcat.catalogue.query import plain_sql_errors
from sposhcat.catalogue.rows import Connection, Row, fetch, insert, insert_arrow, now_utc, plain, scalar
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError, check_range
from sposhcat.progress import Progress
from sposhcat.showers.means import ORBIT
from sposhcat.showers.selection import Selection
from sposhcat.showers.streams.orbits import Orbits, load_orbits
from sposhcat.showers.streams.sample import OrbitSample
from sposhcat.showers.streams.search import Search, search
from sposhcat.showers.streams.summary import NEW, DescribedStream, describe
from sposhcat.sky.showers import Shower

NARROWEST_SPREAD_DEG, NARROWEST_SPREAD_KMS = 0.3, 0.3
"""The least spreads of an adopted shower. A handful of members can lie closer together than their stream does."""


@dataclass(frozen=True)
class StreamList:
    rows: list[Row]
    """The rows of the table `streams`, each with the event ids of its `members`."""
    n_searched: int
    """The number of orbits."""
    n_trials: int
    """The number of places tried, for which the significance allows."""
    n_in_shuffles: list[int]
    """The number of streams, all false, in each search of the sporadics with their dates shuffled."""
    notes: list[str]
    """What was left out, and any cautions."""
    _sample: OrbitSample = field(repr=False, compare=False)
    _described: list[DescribedStream] = field(repr=False, compare=False)


def find_streams(store: Store, selection: Selection, false_fraction: float, progress: Progress) -> StreamList:
    check_range("--false-fraction", false_fraction, 1e-12, 0.5)
    with store.read() as db, plain_sql_errors():
        orbits = load_orbits(db, selection)
        classifier = classifier_of(db)
        names = [row["column_name"] for row in fetch(db, "DESCRIBE streams")]
    found = search(orbits.sample, false_fraction, progress)
    described = describe(orbits, found, classifier)
    now = {"searched_utc": now_utc()}
    rows = [{name: plain((stream.row | now).get(name)) for name in names} for stream in described]
    notes = [*orbits.notes, *_cautions(found, rows), *_stored(store, orbits, described, rows)]
    rows = [row | {"members": orbits.event_ids[s.members.index].tolist()} for row, s in zip(rows, described)]
    return StreamList(
        rows, int(orbits.sample.searched.sum()), found.n_trials, found.n_in_shuffles, notes, orbits.sample, described
    )


def _cautions(found: Search, rows: list[Row]) -> list[str]:
    lines = []
    if found.with_sky:
        lines.append(
            "caution: nearly all the orbits lie within 20 deg of one date, so streams were also sought against the sky "
            "around them, which finds only strong ones; orbits from other months give a better background"
        )
    if np.mean(found.n_in_shuffles) > max(1, 0.2 * len(rows)):
        lines.append("caution: shuffled dates give many streams, so trust only the strongest; lower --false-fraction")
    return lines


def _stored(store: Store, orbits: Orbits, described: list[DescribedStream], rows: list[Row]) -> list[str]:
    """Store the streams, or return a note on why that failed. A catalogue that is read-only can still be searched."""
    try:
        with store.write() as db:
            db.execute("DELETE FROM streams; DELETE FROM stream_members")
            insert(db, "streams", rows)
            for stream in described:
                ids = orbits.event_ids[stream.members.index]
                probability = stream.members.probability
                own = {"stream_id": [stream.row["stream_id"]] * len(ids), "event_id": ids, "probability": probability}
                insert_arrow(db, "stream_members", pa.table(own))
    except SposhcatError as error:
        return [f"the streams were not stored, so their ids cannot be used yet: {error}"]
    return []


def stored_stream(db: Connection, stream_id: str) -> Row | None:
    return next(iter(fetch(db, "FROM streams WHERE stream_id = upper(trim(?))", [stream_id])), None)


def adopt(db: Connection, stream_id: str, code: str, name: str | None) -> None:
    if not (row := stored_stream(db, stream_id)):
        raise SposhcatError(f"{stream_id}: the last search has no such stream; `sposhcat streams` lists their ids")
    if code != row["shower"] and scalar(db, "SELECT count(*) FROM showers WHERE code = ?", [code]):
        raise SposhcatError(f"{code}: is another shower's code; choose a new one, or `sposhcat showers remove` that")
    listed = next(iter(fetch(db, "SELECT iau_number, name, parent FROM showers WHERE code = ?", [code])), {})
    orbit = {element: row[element] for element in ORBIT}
    showers.define(db, listed | asdict(_as_shower(row, code)) | orbit | ({"name": name} if name else {}))
    db.execute("UPDATE streams SET shower = ? WHERE stream_id = ? AND shower = ?", [code, row["stream_id"], NEW])


def _as_shower(row: Row, code: str) -> Shower:
    shower = Shower.usual(code, row["ra_geo_deg"], row["dec_geo_deg"], row["v_geo_kms"], row["sol_lon_deg"])
    if row["ra_drift"] is not None:
        shower = replace(shower, ra_drift=row["ra_drift"], dec_drift=row["dec_drift"])
    return replace(
        shower.with_peak(row["peak_sol_lon_deg"]),
        begin_sol_lon_deg=row["begin_sol_lon_deg"],
        end_sol_lon_deg=row["end_sol_lon_deg"],
        radiant_spread_deg=max(row["radiant_spread_deg"], NARROWEST_SPREAD_DEG),
        speed_spread_kms=max(row["speed_spread_kms"], NARROWEST_SPREAD_KMS),
    )
