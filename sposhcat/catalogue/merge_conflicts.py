"""What two catalogues state differently. Each conflict is a line that ends with its remedy.

The other catalogue is attached as `other`, and `merge` has made the temporary tables `their_reviews` and `our_reviews`.
"""

import shlex
from collections.abc import Iterator

from sposhcat.catalogue import stations
from sposhcat.catalogue.adoption import same_start
from sposhcat.catalogue.corrections import DRAWING, LINKING
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection, Row, fetch, grouped
from sposhcat.catalogue.setups import SAME_SITE_KM, Setup

SAME_TRAIL_PX = 20.0
"""Two reductions of one trail put its middle closer than this."""
_OBSERVED = """
    SELECT min(night) AS first_night, max(night) AS last_night, bool_or(has_frames) AS has_frames FROM (
        SELECT station, first_utc, last_utc, night, true AS has_frames FROM other.block_setups
        UNION ALL SELECT station, true_start_utc, true_start_utc, night, false FROM other.track_times
    ) WHERE station = ? AND last_utc >= ? AND first_utc < ?
"""
IN_FORCE = """(
    FROM {} WHERE NOT undone AND field != 'note' QUALIFY review_id = max(review_id) OVER (PARTITION BY target_id, field)
)"""
SAME_REVIEW = "target_id, field, made_utc"
RIVAL_REVIEWS = f"""
    SELECT target_id, field, ours.review_id, ours.value AS ours, theirs.value AS theirs
    FROM (FROM {IN_FORCE.format("our_reviews")} ANTI JOIN their_reviews USING ({SAME_REVIEW})) ours
    JOIN (FROM {IN_FORCE.format("their_reviews")} ANTI JOIN our_reviews USING ({SAME_REVIEW})) theirs
        USING (target_id, field)
    WHERE ours.value IS NOT NULL AND ours.value IS DISTINCT FROM theirs.value
"""
"""Verdicts and showers that differ, and were each given without knowledge of the other."""
CORRECTIONS_IN = """
    SELECT unnest(regexp_extract_all(concat(values_before, values_after), '"correction_id": "(\\w+)"', 1)) FROM {}
"""
"""SQL for the ids of the corrections that some changes made or withdrew."""


def conflicts(db: Connection, name: str) -> list[str]:
    """Return the conflicts with the other catalogue, which `name` names in the remedies."""
    there = f"--db {shlex.quote(name)}"
    return [
        *_setups(db, there),
        *_observations(db, there),
        *_reviews(db, there),
        *_corrections(db, there),
        *_lists(db, there),
    ]


def _setups(db: Connection, there: str) -> Iterator[str]:
    """Set-ups must agree while the other catalogue's station observed. One with no observations must share a site."""
    ours, theirs = (
        grouped(fetch(db, f"FROM {table} ORDER BY station, from_utc"), lambda row: str(row["station"]))
        for table in ("station_setups", "other.station_setups")
    )
    for station in sorted(ours.keys() & theirs.keys()):
        changes = [
            one
            for one in stations.differences(ours[station], theirs[station])
            if one.column == "mask_id" or len({stations.as_option(one.column, v) for v in (one.before, one.after)}) > 1
        ]
        if not fetch(db, _OBSERVED, [station, *stations.ALWAYS])[0]["first_night"]:
            if all(_apart_km(own, theirs[station][-1]) > SAME_SITE_KM for own in ours[station]):
                yield (
                    f"station {station} is at another site there, where it has no observations; mend it with "
                    f"`sposhcat station set`, or run `sposhcat remove --station {shlex.quote(station)} {there}`"
                )
            continue
        for (start, end), differing in grouped(changes, lambda one: (one.from_utc, one.until_utc)).items():
            seen = fetch(db, _OBSERVED, [station, start, end])[0]
            own, other = (next(row for row in side[station] if start < row["until_utc"]) for side in (ours, theirs))
            # Each track's file states its site anew, with its own rounding and datum.
            if not seen["has_frames"] and _apart_km(own, other) <= SAME_SITE_KM:
                differing = [one for one in differing if one.column not in stations.SITE_COLUMNS]
            if seen["first_night"] and differing:
                yield _setup_line(differing, seen, there)


def _apart_km(one: Row, other: Row) -> float:
    return from_row(Setup, one).distance_km(from_row(Setup, other))


def _setup_line(differing: list[stations.SetupChange], seen: Row, there: str) -> str:
    first, spelled = differing[0], stations.spelled
    values = ", ".join(
        f"{stations.OPTIONS[one.column][2:]} {spelled(one.before)} here and {spelled(one.after)} there"
        for one in differing
    )
    # Where a period begins or ends inside a night, its own bound is the one to give.
    since = first.from_utc.isoformat() if first.from_utc.date() >= seen["first_night"] else seen["first_night"]
    is_cut = (first.until_utc.date() - seen["last_night"]).days <= 1
    until = first.until_utc.isoformat() if is_cut else seen["last_night"]
    options = " ".join(stations.as_option(one.column, one.after) for one in differing)
    return (
        f"station {first.station} has {values}, in the nights from {seen['first_night']} to {seen['last_night']}; "
        f"if those there are right, run `sposhcat station set {shlex.quote(first.station)} --from {since} "
        f"--until {until} {options}`, or else mend them with {there}"
    )


def _observations(db: Connection, there: str) -> Iterator[str]:
    query = """
        SELECT ours.station, theirs.station, count(*), min(theirs.path)
        FROM frames ours JOIN other.frames theirs USING (frame_id)
        WHERE ours.station != theirs.station OR ours.stamp_utc != theirs.stamp_utc
            OR ours.exposure_s != theirs.exposure_s
        GROUP BY ALL ORDER BY ALL
    """
    for ours, theirs, count, path in db.execute(query).fetchall():
        if ours == theirs:
            yield (
                f"{count} frames of {ours}, such as {path}, have other times there; "
                f"ingest them again with --restamp, here or with {there}"
            )
        else:
            yield (
                f"{count} frames, such as {path}, belong to {ours} here and to {theirs} there; "
                f"`sposhcat remove` the wrong ones, here or with {there}"
            )
    for station, count, path, rival in same_start(db, lambda table: f"other.{table}"):
        yield (
            f"{count} frames or tracks of {station} have the start of another one here, as {path} has that of {rival}; "
            f"`sposhcat remove` the wrong night, here or with {there}"
        )


def _reviews(db: Connection, there: str) -> Iterator[str]:
    for row in fetch(db, f"FROM ({RIVAL_REVIEWS}) WHERE theirs IS NOT NULL ORDER BY ALL"):
        withdrawal = f"clear {row['target_id']}" if row["field"] == "verdict" else f"shower {row['target_id']} auto"
        yield (
            f"{row['target_id']} has the {row['field']} {row['ours'] or 'sporadic'} here and "
            f"{row['theirs'] or 'sporadic'} there; withdraw one with `sposhcat review {withdrawal}`, "
            f"here or with {there}"
        )
    query = """
        SELECT DISTINCT detection_id FROM detection_names ours JOIN other.detection_names theirs USING (detection_id)
        WHERE detection_id IN (SELECT target_id FROM their_reviews WHERE NOT undone)
            AND abs(ours.x_px - theirs.x_px) + abs(ours.y_px - theirs.y_px) > ? ORDER BY 1
    """
    for (name,) in db.execute(query, [SAME_TRAIL_PX]).fetchall():
        yield (
            f"{name} was reviewed there, but is another trail of its frame here; "
            f"run `sposhcat review undo {name} {there}`, and review the right one after the merge"
        )


def _corrections(db: Connection, there: str) -> Iterator[str]:
    """Each side may have drawn one trail in its own way, or one may have paired what the other parted."""
    ours, theirs = (
        f"(FROM {own}corrections WHERE correction_id NOT IN ({CORRECTIONS_IN.format(f'{other}changes')}))"
        for own, other in (("", "other."), ("other.", ""))
    )
    query = f"""
        SELECT DISTINCT ON (a.summary, b.summary) a.summary, a.correction_id, b.summary, b.correction_id
        FROM {ours} a, {theirs} b WHERE (
            a.kind IN {DRAWING} AND b.kind IN {DRAWING} AND a.x1_px IS NOT NULL AND b.x1_px IS NOT NULL
            AND a.frame_id = b.frame_id AND (
                a.observation_id = b.observation_id
                OR abs(a.x1_px + a.x2_px - b.x1_px - b.x2_px) + abs(a.y1_px + a.y2_px - b.y1_px - b.y2_px) < 2 * $1
            )
        ) OR (
            list_sort([a.observation_id, a.other_id]) = list_sort([b.observation_id, b.other_id])
            AND (a.kind IN {LINKING}) != (b.kind IN {LINKING})
        ) ORDER BY ALL
    """
    for our_words, our_id, their_words, their_id in db.execute(query, [SAME_TRAIL_PX]).fetchall():
        yield (
            f"a correction here {our_words}, and one there {their_words}; "
            f"run `sposhcat correct remove {our_id}`, or `sposhcat correct remove {their_id} {there}`"
        )


def _lists(db: Connection, there: str) -> Iterator[str]:
    query = """
        SELECT code FROM (
            SELECT code, COLUMNS('_deg$|_drift$|_kms$') FROM other.showers WHERE origin = 'user'
            EXCEPT SELECT code, COLUMNS('_deg$|_drift$|_kms$') FROM showers
        ) SEMI JOIN showers USING (code) ORDER BY code
    """
    for (code,) in db.execute(query).fetchall():
        yield f"shower {code} is defined otherwise there; run `sposhcat showers remove {code}`, here or with {there}"
    query = """
        SELECT ours.name, theirs.name FROM campaigns ours, other.campaigns theirs
        WHERE (lower(ours.name) = lower(theirs.name)
                OR (ours.first_night <= theirs.last_night AND theirs.first_night <= ours.last_night))
            AND (ours.name, ours.first_night, ours.last_night) != (theirs.name, theirs.first_night, theirs.last_night)
        ORDER BY ALL
    """
    for ours, theirs in db.execute(query).fetchall():
        yield (
            f"campaign {theirs} there shares its name or its nights with {ours} here; "
            f"take one out with `sposhcat campaign remove`, here or with {there}"
        )
    query = """
        SELECT station, theirs.from_utc, theirs.until_utc
        FROM observing_times ours JOIN other.observing_times theirs USING (station)
        WHERE ours.from_utc < theirs.until_utc AND theirs.from_utc < ours.until_utc
            AND (ours.from_utc, ours.until_utc, ours.exposed_fraction)
                != (theirs.from_utc, theirs.until_utc, theirs.exposed_fraction)
        ORDER BY ALL
    """
    for station, start, end in db.execute(query).fetchall():
        yield (
            f"{station} has another observing time there; run `sposhcat station watched {shlex.quote(station)} "
            f"--from {start.isoformat()} --until {end.isoformat()} --forget`, here or with {there}"
        )
