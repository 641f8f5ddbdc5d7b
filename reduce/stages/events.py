"""The stages that join the stations: pair, solve and orbit."""

from bisect import bisect_left, bisect_right
from datetime import datetime, timedelta

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.catalogue.stations import all_setups, setup_at
from sposhcat.reduce.core import loading
from sposhcat.reduce.core.stage import Stage, result_of

_BACKGROUND_S = 30
"""Frames this far beyond the clocks' slack are the background of a guided search."""
_LONGEST_EXPOSURE = timedelta(minutes=16)
_AMONG = "IN (SELECT unnest(?::VARCHAR[]))"
_TRAILS = """
    SELECT t.* EXCLUDE (unit) REPLACE ({cutout} AS cutout), md5(cutout) AS cutout_md5,
        m.* EXCLUDE (detection_id, unit), verdict
    FROM (SELECT * FROM trails WHERE frame_start_utc BETWEEN ? AND ?) t JOIN measurements m USING (detection_id)
    LEFT JOIN curation ON target_id = detection_id WHERE {where} ORDER BY frame_start_utc, detection_id
"""
_CLUSTERS = f"""
    WITH seen AS (
        SELECT detection_id AS id, frame_start_utc AS start_utc, start_utc + to_seconds(exposure_s) AS end_utc,
            '' AS setup
        FROM trails WHERE NOT guided AND detection_id IN (
            SELECT detection_id FROM measurements WHERE kind = 'meteor'
            UNION ALL SELECT target_id FROM curation WHERE verdict = 'accepted'
        )
        UNION ALL
        SELECT track_id, t.start_utc - to_seconds(clock_offset_s),
            t.start_utc + to_seconds(time_s[-1] - clock_offset_s),
            concat_ws('/', lat_deg, lon_deg, height_m, height_datum, clock_offset_s)
        FROM tracks t JOIN station_setups s ON s.station = t.station AND t.start_utc >= from_utc
            AND t.start_utc < until_utc
    ), opened AS (
        SELECT *, coalesce(start_utc > to_seconds($pair_max_clock_error_s::DOUBLE) + max(end_utc)
            OVER (ORDER BY start_utc, id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), true) AS opens
        FROM seen
    ), clusters AS (
        SELECT first(id ORDER BY start_utc, id) AS unit, min(start_utc) AS start_utc, max(end_utc) AS last_utc,
            list(id ORDER BY id) AS members, string_agg(id || setup, ',' ORDER BY id) AS own
        FROM (SELECT *, sum(opens::INT) OVER (ORDER BY start_utc, id ROWS UNBOUNDED PRECEDING) AS number FROM opened)
        GROUP BY number
    ), by_block AS (
        SELECT block, md5(string_agg(result, ',' ORDER BY result)) AS result FROM (
            SELECT block, concat_ws('/', result, clock_offset_s, height_datum, frame_rate_hz, 'r' || readout_fraction)
                AS result
            FROM block_setups JOIN {result_of("measure")} USING (unit)
            UNION ALL SELECT block_of(frame_start_utc), detection_id || verdict
            FROM trails JOIN curation ON target_id = detection_id WHERE verdict IS NOT NULL
        ) GROUP BY block
    ), touched AS (
        SELECT unit, string_agg(result, ',' ORDER BY block) AS around FROM (
            SELECT unit, unnest(range(block_of(start_utc - INTERVAL 70 SECOND),
                block_of(last_utc + INTERVAL 70 SECOND) + 1)) AS block
            FROM clusters
        ) JOIN by_block USING (block) GROUP BY unit
    )
    SELECT unit, NULL::VARCHAR AS station, start_utc, last_utc, members, concat_ws('/', own, around) AS inputs
    FROM clusters LEFT JOIN touched USING (unit)
"""


def _observations(rows: list[Row], setups: dict[str, list[Row]]) -> list[Row]:
    times = [row.get("frame_start_utc") or row["start_utc"] for row in rows]
    return [loading.as_observation(row, setup_at(setups[row["station"]], time)) for row, time in zip(rows, times)]


def _within(rows: list[Row], first_utc: datetime, last_utc: datetime) -> list[Row]:
    """Of rows in order of time."""
    first, last = bisect_left(rows, first_utc, key=_start), bisect_right(rows, last_utc, key=_start)
    return rows[first:last]


def _start(row: Row) -> datetime:
    start_utc: datetime = row["start_utc"]
    return start_utc


def _spells(units: list[Row]) -> list[list[Row]]:
    """Units that are near in time, whose rows one query can fetch without reading the months between."""
    spells: list[list[Row]] = []
    for unit in units:
        if not spells or unit["start_utc"] - spells[-1][0]["start_utc"] > timedelta(hours=1):
            spells.append([])
        spells[-1].append(unit)
    return spells


def _load_pair(db: Connection, units: list[Row]) -> None:
    setups, members = all_setups(db), [name for unit in units for name in unit["members"]]
    tracks = _observations(
        fetch(db, f"SELECT * FROM tracks WHERE track_id {_AMONG} ORDER BY track_id", [members]), setups
    )
    shared = {"columns": {table: _columns(db, table) for table in ("trails", "measurements")}}
    for spell in _spells(units):
        _load_surroundings(db, spell, setups)
    for unit in units:
        unit |= shared | {"tracks": [track for track in tracks if track["track_id"] in unit["members"]]}
    _load_earlier_events(db, units)


def _columns(db: Connection, table: str) -> list[str]:
    return [column[0] for column in db.execute(f"SELECT * EXCLUDE (unit) FROM {table} LIMIT 0").description]


def _load_surroundings(db: Connection, units: list[Row], setups: dict[str, list[Row]]) -> None:
    slack = timedelta(seconds=units[0]["settings"]["pair.max_clock_error_s"])
    pad = slack + timedelta(seconds=_BACKGROUND_S)
    span = [units[0]["start_utc"] - pad, max(unit["last_utc"] for unit in units) + pad]
    query = _TRAILS.format(
        cutout="CASE WHEN guided THEN cutout END", where="shape NOT IN ('sharp', 'still') OR verdict = 'accepted'"
    )
    trails = sorted(_observations(fetch(db, query, span), setups), key=_start)
    calibrations = loading.calibrations_between(db, *span)
    frames = {
        name: loading.frames_between(db, name, *span) for name in sorted({row["station"] for row in calibrations})
    }
    names = loading.grouped(loading.names_of_frames(db, [row for rows in frames.values() for row in rows]), "frame_id")
    rejected = {name for (name,) in db.execute("SELECT target_id FROM curation WHERE verdict = 'rejected'").fetchall()}
    for unit in units:
        first_utc, last_utc = unit["start_utc"] - pad, unit["last_utc"] + pad
        unit |= {"trails": _within(trails, first_utc, last_utc), "calibrations": calibrations, "cameras": []}
        for station, rows in frames.items():
            if near := _within(rows, first_utc, last_utc):
                setup = setup_at(setups[station], unit["start_utc"])
                mask = loading.mask_blob(db, setup["mask_id"])
                unit["cameras"].append({"station": station, "frames": near, "setup": setup, "mask": mask})
        unit["names"] = [n for c in unit["cameras"] for frame in c["frames"] for n in names.get(frame["frame_id"], [])]
        unit["rejected"] = rejected & {name["detection_id"] for name in unit["names"]}


def _load_earlier_events(db: Connection, units: list[Row]) -> None:
    query = f"""
        WITH named AS (SELECT * FROM event_names WHERE event_id IN (SELECT event_id FROM event_names
        WHERE observation_id {_AMONG}))
        SELECT event_id, list(observation_id) FROM named
        WHERE observation_id IN (SELECT detection_id FROM trails SEMI JOIN named ON observation_id = detection_id)
            OR observation_id IN (SELECT track_id FROM tracks)
        GROUP BY event_id
    """
    rows = db.execute(query, [[name for unit in units for name in unit["members"]]]).fetchall()
    for unit in units:
        unit["earlier_events"] = {name: set(held) for name, held in rows if not set(held).isdisjoint(unit["members"])}


def _load_solve(db: Connection, units: list[Row]) -> None:
    setups, events = all_setups(db), [[unit["unit"] for unit in units]]
    owner = dict(
        db.execute(f"SELECT observation_id, event_id FROM event_members WHERE event_id {_AMONG}", events).fetchall()
    )
    rows = fetch(db, f"SELECT * FROM tracks WHERE track_id {_AMONG}", [list(owner)])
    for spell in _spells(units):
        # An event in video starts at its first pick, some way into its file.
        span = [spell[0]["start_utc"] - timedelta(minutes=3), spell[-1]["start_utc"] + _LONGEST_EXPOSURE]
        rows += fetch(db, _TRAILS.format(cutout="cutout", where=f"detection_id {_AMONG}"), [*span, list(owner)])
        calibrations = loading.calibrations_between(db, *span)
        for unit in spell:
            unit["calibrations"] = calibrations
    found = {row["observation_id"]: row for row in _observations(rows, setups)}
    for unit in units:
        unit["observations"] = [found[name] for name in sorted(found) if owner[name] == unit["unit"]]


def _load_orbit(db: Connection, units: list[Row]) -> None:
    query = f"SELECT event_id, time_utc, sol_lon_deg, state, covariance FROM trajectories WHERE event_id {_AMONG}"
    found = {row["event_id"]: row for row in fetch(db, query, [[unit["unit"] for unit in units]])}
    for unit in units:
        unit["trajectory"] = found[unit["unit"]]


PAIR = Stage(
    name="pair",
    version=2,
    plan=_CLUSTERS,
    load=_load_pair,
    work="sposhcat.reduce.pair.work:pair_cluster",
    tables=("events", "event_members", "trails", "measurements"),
    settings=("pair.max_clock_error_s", "pair.guided_threshold_snr"),
    load_together=100,
    send_together=2,
)
SOLVE = Stage(
    name="solve",
    version=2,
    plan="""
        WITH leads AS (
            SELECT event_id, list((m.station, round(lead_s, 1)) ORDER BY m.station) AS clock_leads
            FROM (SELECT event_id, station, min(start_utc) AS start_utc FROM event_members GROUP BY ALL) m
            JOIN stations s ON s.name = m.station
            JOIN clock_leads c ON c.station = m.station AND c.night = night_of(start_utc, lon_deg) AND significant
            GROUP BY event_id
        )
        SELECT event_id AS unit, NULL::VARCHAR AS station, time_utc AS start_utc, clock_leads,
            concat(digest, clock_leads::VARCHAR) AS inputs
        FROM events LEFT JOIN leads USING (event_id)
    """,
    load=_load_solve,
    work="sposhcat.reduce.solve.work:solve_event",
    tables=("trajectories", "light_curves"),
    settings=("light.step_s", "light.meteor_v_i", "light.luminous_efficiency"),
    load_together=100,
)
ORBIT = Stage(
    name="orbit",
    version=1,
    plan=f"""
        SELECT event_id AS unit, NULL::VARCHAR AS station, time_utc AS start_utc,
            result AS inputs
        FROM trajectories JOIN {result_of("solve")} USING (unit) WHERE v_init_kms IS NOT NULL
    """,
    load=_load_orbit,
    work="sposhcat.reduce.orbit.work:orbit_of_event",
    tables=("orbits",),
    load_together=1000,
    send_together=10,
)
