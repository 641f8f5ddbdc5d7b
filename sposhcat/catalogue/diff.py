"""The events that differ between another catalogue, taken as the earlier one, and this one; and the likely causes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sposhcat.catalogue import stations
from sposhcat.catalogue.others import beside
from sposhcat.catalogue.rows import Connection, Parameters, Row, fetch, scalar, temporary
from sposhcat.catalogue.settings import Settings, defaults, read_settings
from sposhcat.catalogue.shifts import LEAST_SHIFT_SIGMA
from sposhcat.catalogue.store import Store
from sposhcat.schema.solutions import SOLUTION, shifts_sigma

_SHIFTS = {"radiant": "1:2", "speed": "3:3", "mag": "6:6", "height": "7:8"}
"""The places of each quantity among the results of `shifts_sigma`."""
_SIDE = f"""(
    SELECT event_id, source, time_utc, night, campaign, {SOLUTION} AS solution,
        quality, shower, shower_override, verdict
    FROM {{}}
)"""
_DIFFERING = f"""
    SELECT event_id,
        CASE WHEN was.source IS NULL THEN 'added' WHEN now.source IS NULL THEN 'removed' ELSE 'changed' END AS change,
        coalesce(now.source, was.source) AS source, coalesce(now.time_utc, was.time_utc) AS time_utc,
        coalesce(now.night, was.night) AS night, was, now
    FROM {_SIDE.format("{before}")} was FULL JOIN {_SIDE.format("{after}")} now USING (event_id)
    WHERE (was.source, was.solution, was.quality, was.shower, was.verdict)
        IS DISTINCT FROM (now.source, now.solution, now.quality, now.shower, now.verdict)
"""
_DESCRIBED = f"""
    SELECT *, {shifts_sigma("was.solution", "now.solution")} AS shifts,
        /* A value that came or went, or moved and has no error, cannot be told in sigmas. */
        coalesce(list_max(shifts) > {LEAST_SHIFT_SIGMA}, false) OR list_bool_or(list_transform(
            range(1, 9),
            lambda n: shifts[n] IS NULL AND was.solution[2 * n - 1] IS DISTINCT FROM now.solution[2 * n - 1]
        )) AS has_moved
    FROM ({_DIFFERING})
"""
_ROWS = f"""
    SELECT event_id, change,
        CASE WHEN change = 'changed' THEN coalesce(list_max(shifts), if(has_moved, NULL, 0)) END AS shift_sigma,
        {", ".join(f"list_max(shifts[{places}]) AS {name}_shift_sigma" for name, places in _SHIFTS.items())},
        was.quality AS quality_before, now.quality AS quality_after,
        was.shower AS shower_before, now.shower AS shower_after,
        was.verdict AS verdict_before, now.verdict AS verdict_after,
        NULL AS cause, source, time_utc, coalesce(now.campaign, was.campaign) AS campaign,
        {{has_moved: has_moved, is_reassigned: was.shower_override IS DISTINCT FROM now.shower_override}} AS clues
    FROM differing
    WHERE change != 'changed' OR has_moved
        OR (was.quality, was.shower, was.verdict) IS DISTINCT FROM (now.quality, now.shower, now.verdict)
    ORDER BY time_utc, event_id
"""
_OBSERVED = """
    SELECT event_id, earlier.members AS members_before, later.members AS members_after,
        list_distinct(list_concat(earlier.stations, later.stations)) AS stations,
        event_id IN (FROM unobserved) AS is_unobserved, night IN (FROM recounted_nights) AS other_frames
    FROM differing LEFT JOIN members_before earlier USING (event_id) LEFT JOIN members_after later USING (event_id)
    WHERE source = 'sposhcat'
"""
_UNOBSERVED = """
    SELECT event_id FROM {0}event_members SEMI JOIN differing USING (event_id) WHERE observation_id NOT IN (
        SELECT track_id FROM {1}tracks
        UNION ALL SELECT detection_id FROM {0}trails WHERE frame_id IN (SELECT frame_id FROM {1}frames)
    )
"""
"""The events of one side that rest on a frame or a track which the other side lacks."""
_CORRECTED = """
    SELECT event_id FROM (FROM event_members UNION ALL BY NAME FROM other.event_members) WHERE observation_id IN (
        SELECT unnest([observation_id, other_id]) FROM (FROM corrections UNION ALL BY NAME FROM other.corrections)
        QUALIFY count(*) OVER (PARTITION BY correction_id) = 1
    )
"""
"""The events that a correction touches which only one side has."""


@dataclass(frozen=True)
class _Differences:
    """What differs between the catalogues for all events alike."""

    setups: list[stations.SetupChange]
    settings: list[str]
    """Those that reach a trajectory, and a change of the stars or of the software, in words."""
    classification: list[str]


def diff(store: Store, other: Path) -> list[Row]:
    """Return a row for each event that was added, removed or changed since the other catalogue."""
    with beside(store, other, read_only=True) as db:
        rows = differing_events(db, "other.meteors", "meteors")
        for name, prefix in (("members_before", "other."), ("members_after", "")):
            lists = "list(observation_id ORDER BY observation_id) AS members, list(station) AS stations"
            members = f"{prefix}event_members SEMI JOIN differing USING (event_id)"
            temporary(db, name, f"SELECT event_id, {lists} FROM {members} GROUP BY event_id")
        temporary(db, "unobserved", f"{_UNOBSERVED.format('other.', '')} UNION {_UNOBSERVED.format('', 'other.')}")
        ours, theirs = (
            f"SELECT night, station, sum(n_frames) FROM {p}block_setups GROUP BY ALL" for p in ("", "other.")
        )
        temporary(
            db, "recounted_nights", f"SELECT night FROM (({ours} EXCEPT {theirs}) UNION ({theirs} EXCEPT {ours}))"
        )
        corrected = {name for (name,) in db.execute(_CORRECTED).fetchall()}
        observed, differences = {row["event_id"]: row for row in fetch(db, _OBSERVED)}, _differences(db)
    for row in rows:
        clues = row.pop("clues") | observed.get(row["event_id"], {}) | {"is_corrected": row["event_id"] in corrected}
        row["cause"] = "; ".join(dict.fromkeys(_causes(row, clues, differences))) or "not known"
    return rows


def differing_events(db: Connection, before: str, after: str, parameters: Parameters = None) -> list[Row]:
    """Compare two relations like `meteors`. Each row has `clues` to its cause, and the table `differing` is left."""
    temporary(db, "differing", _DESCRIBED.format(before=before, after=after), parameters)
    return fetch(db, _ROWS)


def changed_settings(before: Settings, after: Settings) -> list[str]:
    before = defaults() | before
    return [f"{key} {before[key]:g} -> {after[key]:g}" for key in defaults() if before[key] != after[key]]


def _differences(db: Connection) -> _Differences:
    setups = stations.differences(fetch(db, "FROM other.station_setups"), fetch(db, "FROM station_setups"))
    changed = changed_settings(read_settings(db, "other.settings"), read_settings(db))
    reducing = [line for line in changed if not line.startswith(("classify.", "flux."))]
    classifying = [line for line in changed if line.startswith("classify.")]
    reducing += ["other reference stars"] * _differs(db, "SELECT star_id FROM {}stars")
    classifying += ["another list of showers"] * _differs(
        db, "SELECT code, COLUMNS('_deg$|_drift$|_kms$') FROM {}showers"
    )
    # A release that computes otherwise has a new format, and a run uses the latest format that was applied before it.
    reducer = """
        SELECT (SELECT arg_max(software_version, started_utc) FROM {0}runs), max(version) FROM {0}migrations
        WHERE applied_utc <= (SELECT max(started_utc) FROM {0}runs)
    """
    software = ["reduced by another version of sposhcat"] * _differs(db, reducer)
    return _Differences(setups, reducing + software, classifying)


def _differs(db: Connection, query: str) -> bool:
    ours, theirs = query.format(""), query.format("other.")
    return bool(scalar(db, f"SELECT EXISTS (({ours}) EXCEPT ({theirs})) OR EXISTS (({theirs}) EXCEPT ({ours}))"))


def _causes(row: Row, clues: Row, differences: _Differences) -> Iterator[str]:
    is_changed = row["change"] == "changed"
    is_refitted = not is_changed or clues["has_moved"] or row["quality_before"] != row["quality_after"]
    if is_refitted and row["source"] != "sposhcat":
        yield {"added": "imported", "removed": "its import was removed"}.get(row["change"], "imported anew")
    elif is_refitted and clues["is_unobserved"]:
        yield {"added": "new frames or tracks", "removed": "its frames or tracks were removed"}.get(
            row["change"], "frames or tracks of it were added or removed"
        )
    elif is_refitted:
        yield from _causes_of_a_fit(row, clues, differences)
    if is_changed and (row["verdict_before"] != row["verdict_after"] or clues["is_reassigned"]):
        yield "a review"
    if is_changed and row["shower_before"] != row["shower_after"] and not clues["is_reassigned"]:
        yield from differences.classification


def _causes_of_a_fit(row: Row, clues: Row, differences: _Differences) -> Iterator[str]:
    found = [
        f"{one.station}: {one.values}"
        for one in differences.setups
        if one.station in clues["stations"] and one.from_utc <= row["time_utc"] < one.until_utc
    ]
    found += ["a correction"] * clues["is_corrected"]
    found += differences.settings + ["its night has other frames"] * clues["other_frames"]
    if not found and clues["members_before"] != clues["members_after"]:
        found.append("its trails were paired otherwise, as after a review of one")
    yield from found
