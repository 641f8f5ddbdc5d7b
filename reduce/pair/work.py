"""The work of the pair stage, on a cluster of observations that are close in time."""

from collections.abc import Iterator

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.rows import Row
from sposhcat.reduce.core.loading import as_observation
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.core.stage import Outcome
from sposhcat.reduce.detect.search import named
from sposhcat.reduce.pair.guided import guided_trails
from sposhcat.reduce.pair.matching import group, pair_cost
from sposhcat.reduce.pair.naming import digest, event_id
from sposhcat.reduce.pair.sightings import Sighting, chained, continues, joined, sighting_of
from sposhcat.sky.earth import Site

SURE_SNR = 10.0
MAX_GUIDED_COST = 5.0
"""Tighter than for two trails that were each found on their own, since the search has many chances to be fooled."""


def pair_cluster(unit: Row) -> Outcome:
    placed = [row for row in unit["trails"] if row["az1_deg"] is not None and row["verdict"] != "rejected"]
    meteors = [row for row in placed if _is_meteor(row) and row["observation_id"] in unit["members"]]
    doubtful = [sighting_of(row) for row in placed if _is_doubtful(row)]
    sightings = chained([sighting_of(row) for row in meteors + unit["tracks"]])
    groups, reader = group(sightings, unit["settings"]["pair.max_clock_error_s"]), FrameReader()
    rows: dict[str, list[Row]] = {}
    for members in groups:
        if len(members) == 1:
            members += _counterparts(members[0], doubtful, unit, reader, rows)
        if len({sighting.station for sighting in members}) > 1:
            _add_event([_completed(sighting, doubtful) for sighting in members], unit, rows)
    return reader.outcome(rows)


def _is_meteor(trail: Row) -> bool:
    return not trail["guided"] and (trail["kind"] == "meteor" or trail["verdict"] == "accepted")


def _is_doubtful(trail: Row) -> bool:
    return (
        trail["kind"] == "other"
        and not _is_meteor(trail)
        and not trail["guided"]
        and "afterglow" not in trail["reason"]
    )


def _is_sure(sighting: Sighting) -> bool:
    return sighting.is_track or any(row["snr"] > SURE_SNR or row["verdict"] for row in sighting.members)


def _completed(sighting: Sighting, doubtful: list[Sighting]) -> Sighting:
    """With the stubs, too short to pass for meteors, that it left in the frames beside."""
    for piece in list(doubtful):
        if continues(sighting, piece):
            sighting = joined(sighting, piece)
            doubtful.remove(piece)
    return sighting


def _counterparts(
    guide: Sighting, doubtful: list[Sighting], unit: Row, reader: FrameReader, rows: dict[str, list[Row]]
) -> Iterator[Sighting]:
    """The best match among the other stations' doubtful trails, or else from a deeper search of their frames."""
    if found := _best(guide, doubtful, unit):
        doubtful.remove(found)
        yield found
        return
    for camera in (camera for camera in unit["cameras"] if camera["station"] != guide.station and _is_sure(guide)):
        unread = len(reader.unread)
        trails = [as_observation(row, camera["setup"]) for row in guided_trails(guide, camera, unit, reader)]
        if len(reader.unread) > unread or any(frame["frame_id"] in reader.unread for frame in camera["frames"]):
            # With the disk away, what an earlier search found must stand.
            trails = [row for row in unit["trails"] if row["guided"] and row["station"] == camera["station"]] or trails
        if found := _best(guide, [sighting_of(row) for row in trails if row.get("az1_deg") is not None], unit):
            if _keep_guided(found.members[0], guide, unit, rows):
                yield found
            return


def _best(guide: Sighting, candidates: list[Sighting], unit: Row) -> Sighting | None:
    slack_s = unit["settings"]["pair.max_clock_error_s"]
    fitting = [found for found in candidates if pair_cost(guide, found, slack_s) < MAX_GUIDED_COST]
    return max(fitting, key=lambda found: found.members[0]["snr"], default=None)


def _keep_guided(trail: Row, guide: Sighting, unit: Row, rows: dict[str, list[Row]]) -> bool:
    """False if a person has rejected it, in which case it is stored but not paired."""
    in_use = {row["detection_id"] for row in unit["trails"] if not row["guided"]}
    names = [name for name in unit["names"] if name["frame_id"] == trail["frame_id"]]
    mark = f"g{digest(guide.members[0]['observation_id'])[:2]}"
    rows.setdefault("detection_names", []).extend(named([trail], names, in_use, mark))
    trail["observation_id"] = trail["detection_id"]
    for table, columns in unit["columns"].items():
        rows.setdefault(table, []).append({column: trail.get(column) for column in columns})
    return trail["detection_id"] not in unit["rejected"]


def _add_event(sightings: list[Sighting], unit: Row, rows: dict[str, list[Row]]) -> None:
    members = sorted((row for s in sightings for row in s.members), key=lambda row: row["observation_id"])
    name, stations = event_id(members, unit["earlier_events"]), sorted({s.station for s in sightings})
    unit["earlier_events"][name] = {member["observation_id"] for member in members}
    event = {"event_id": name, "time_utc": min(s.start_utc for s in sightings), "stations": ", ".join(stations)}
    event |= {"n_stations": len(stations), "digest": digest([_inputs(member, unit) for member in members])}
    rows.setdefault("events", []).append(event)
    for member in members:
        link = {"observation_id": member["observation_id"], "event_id": name}
        rows.setdefault("event_names", []).append(link)
        rows.setdefault("event_members", []).append(
            link | {key: member[key] for key in ("station", "start_utc", "end_utc")}
        )


def _inputs(member: Row, unit: Row) -> list[object]:
    """All that the solution takes from an observation."""
    keys = (
        "observation_id",
        "start_utc",
        "setup",
        "snr",
        "x1_px",
        "y1_px",
        "x2_px",
        "y2_px",
        "dimming_mag",
        "cutout_md5",
    )
    site = Site.from_row(member["setup"])
    calibration = Calibration.covering(
        unit["calibrations"], member["station"], member.get("frame_start_utc") or member["start_utc"], site
    )
    return [*(member.get(key) for key in keys), calibration and calibration.row]
