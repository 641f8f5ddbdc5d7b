"""Store events under their ids, and look after the guided trails.

Only the pixels can rebuild a guided trail, so it outlives the task that found it, and goes only when it is swept.
"""

from sposhcat.catalogue.records import as_row, fetch_as
from sposhcat.catalogue.rows import Connection, among, grouped, insert
from sposhcat.images.frame import Frame
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.core.stage import Finished, delete_rows, replace_rows
from sposhcat.reduce.detect.stage import trail_row
from sposhcat.reduce.measure.stage import measurement_row
from sposhcat.reduce.pair.naming import EventIdAssigner, stem_of
from sposhcat.reduce.pair.records import Paired, PairedEvent

_GUIDED = "guided_trails", "guided_measurements"


def store(db: Connection, finished: Finished[Paired]) -> None:
    _delete_guided(db, [found.trail.detection_id for _, done in finished for found in done.result.guided])
    guided = {found.trail.detection_id: (task, found) for task, done in finished for found in done.result.guided}
    insert(db, "guided_trails", [trail_row(found.trail) | {"unit": task.name} for task, found in guided.values()])
    insert(
        db, "guided_measurements", [measurement_row(g.measurement) | {"unit": task.name} for task, g in guided.values()]
    )
    insert(db, "detection_names", [as_row(name) for _, done in finished for name in done.result.new_names], "OR IGNORE")
    replace_rows(db, "pair_evidence", finished, lambda found: list(map(as_row, found.evidence)))
    _store_events(db, [(task, event) for task, done in finished for event in done.result.events], finished)


def _store_events(db: Connection, found: list[tuple[Task, PairedEvent]], finished: Finished[Paired]) -> None:
    for table in ("events", "event_members"):
        delete_rows(db, table, [task.name for task, _ in finished])
    namer = _namer(db, [event for _, event in found])
    events = []
    members = []
    for task, event in sorted(found, key=lambda pair: pair[0].first_utc):
        own = {"event_id": namer.name(event), "unit": task.name}
        stations = sorted({m.station for m in event.members})
        events.append(own | {"time_utc": min(member.start_utc for member in event.members), "digest": event.digest})
        events[-1] |= {"stations": ", ".join(stations), "n_stations": len(stations)}
        events[-1] |= {"correction_ids": list(event.correction_ids) or None, "found_by_hand": event.found_by_hand}
        members += [own | as_row(member) for member in event.members]
    db.execute(f"DELETE FROM event_members WHERE {among('event_id')}", [[row["event_id"] for row in events]])
    insert(db, "events", events, "OR REPLACE")
    insert(db, "event_members", members, "OR REPLACE")
    insert(
        db, "event_names", [{key: row[key] for key in ("observation_id", "event_id")} for row in members], "OR IGNORE"
    )


def _namer(db: Connection, events: list[PairedEvent]) -> EventIdAssigner:
    query = f"""
        WITH named AS (
            FROM event_names WHERE event_id IN (SELECT event_id FROM event_names WHERE {among("observation_id")})
        )
        SELECT event_id, list(observation_id) FROM named
        WHERE observation_id IN (SELECT detection_id FROM trails SEMI JOIN named ON observation_id = detection_id)
            OR observation_id IN (SELECT track_id FROM tracks)
        GROUP BY event_id
    """
    given = dict(db.execute(query, [[m.observation_id for event in events for m in event.members]]).fetchall())
    query = f"SELECT event_id, list(observation_id) FROM event_members WHERE {among('event_id')} GROUP BY event_id"
    live = dict(db.execute(query, [list(given)]).fetchall())
    query = f"SELECT DISTINCT event_id FROM event_names WHERE {among('left(event_id, -5)')}"
    taken = {name for (name,) in db.execute(query, [list(map(stem_of, events))]).fetchall()}
    return EventIdAssigner({name: set(held) for name, held in given.items()}, live, taken)


def retime_guided(db: Connection, _tasks: list[Task]) -> int:
    """Give guided trails their frames' new times after a change of clock.

    They stay with their tasks, so none is handed on.
    """
    db.execute("""
        UPDATE guided_trails t SET frame_start_utc = start_utc, exposure_s = f.exposure_s, station = f.station
        FROM frames f WHERE t.frame_id = f.frame_id AND (frame_start_utc != start_utc OR t.exposure_s != f.exposure_s)
    """)
    return 0


def sweep_guided(db: Connection) -> None:
    """Delete each guided trail that no event holds and no person has reviewed, if its frame is at hand to find it
    again.
    """
    from sposhcat.reduce.core.reading import FrameReader

    query = """
        SELECT frame_id, detection_id FROM guided_trails
        WHERE detection_id NOT IN (SELECT observation_id FROM event_members UNION ALL SELECT target_id FROM curation)
    """
    idle = grouped(db.execute(query).fetchall(), lambda row: str(row[0]))
    frames = fetch_as(Frame, db, f"FROM frames WHERE {among('frame_id')}", [list(idle)]) if idle else []
    names = [name for frame in frames if FrameReader().read(frame) for _, name in idle[frame.frame_id]]
    found_directly = db.execute("SELECT detection_id FROM guided_trails SEMI JOIN direct_trails USING (detection_id)")
    _delete_guided(db, names + [name for (name,) in found_directly.fetchall()])


def _delete_guided(db: Connection, names: list[str]) -> None:
    for table in _GUIDED if names else ():
        db.execute(f"DELETE FROM {table} WHERE {among('detection_id')}", [names])
