"""Find the common observing intervals of a shower in the table `coverage`."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import combinations, pairwise

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.calibrations import calibrations_where
from sposhcat.catalogue.rows import Connection, Row, among, fetch
from sposhcat.catalogue.setups import Setups
from sposhcat.injection.intervals import ObservingInterval, StationCoverage
from sposhcat.showers.selection import Selection
from sposhcat.sky.ephemeris import is_covered, solar_longitude_deg
from sposhcat.sky.showers import Shower
from sposhcat.sky.timescales import seconds_between

LOWEST_RADIANT_DEG = 5.0
"""Below it the meteor layer is no longer flat along one path."""
_COVERAGE = """
    SELECT c.*, night_of(from_utc, lon_deg) AS night, night::VARCHAR IN (SELECT unit FROM findings) AS is_faulty
    FROM coverage c JOIN stations ON name = station
    WHERE until_utc > ? AND from_utc < ? AND angle_between(rough_sol_lon(from_utc), ?, ?) ORDER BY from_utc, station
"""
UNKNOWN_TIME = (
    "have an unknown observing time, as only frames with events were kept; state it with `sposhcat station watched`"
)
VIDEO = "are video, in which no meteors can be injected"
FAULTY = "belong to a night with a mistake in its set-up; see `sposhcat status`"
LOW_RADIANT = f"have the radiant under {LOWEST_RADIANT_DEG:g} deg"
NO_DEPTH = "have no photometric calibration, as under an overcast sky"


def observing_intervals(
    db: Connection, shower: Shower, selection: Selection, margin_deg: float
) -> tuple[list[ObservingInterval], dict[str, float]]:
    """Return the intervals in which the shower was active, in order, and the station-seconds left out
    for each reason.
    """
    first_utc, last_utc = selection.span_utc()
    season = shower.begin_sol_lon_deg - margin_deg - 3, shower.end_sol_lon_deg + margin_deg + 3
    season = season if (season[1] - season[0]) % 360 > 2 * margin_deg + 6 else (0, 360)
    rows = fetch(db, _COVERAGE, [first_utc, last_utc, *season])
    left_out = defaultdict[str, float](float)
    for row in rows:
        if why := _why_unusable(row):
            left_out[why] += seconds_between(row["from_utc"], row["until_utc"])
    intervals = []
    for begin_utc, end_utc, stations in _overlaps(db, [row for row in rows if not _why_unusable(row)]):
        begin_utc = max(begin_utc, first_utc)
        end_utc = min(end_utc, last_utc)
        if begin_utc >= end_utc or not is_covered(begin_utc):
            continue
        interval = ObservingInterval(
            begin_utc, end_utc, stations, solar_longitude_deg(begin_utc + (end_utc - begin_utc) / 2)
        )
        if shower.is_active(np.array(interval.sol_lon_deg), margin_deg) and selection.holds_sol_lon(
            interval.sol_lon_deg
        ):
            intervals.append(interval)
    return _with_the_radiant_up(intervals, shower, left_out), left_out


def _why_unusable(row: Row) -> str | None:
    flaws = (UNKNOWN_TIME, row["basis"] == "unknown"), (VIDEO, row["is_video"]), (FAULTY, row["is_faulty"])
    return next((why for why, holds in (*flaws, (NO_DEPTH, row["depth"] is None)) if holds), None)


def _overlaps(db: Connection, rows: list[Row]) -> Iterator[tuple[datetime, datetime, tuple[StationCoverage, ...]]]:
    used = calibrations_where(db, among("calibration_id"), [list({row["calibration_id"] for row in rows})])
    calibrations = {calibration.calibration_id: calibration for calibration in used}
    setups = Setups(db)
    waiting = [row for row in rows[::-1] if row["calibration_id"] in calibrations]
    observing: dict[str, tuple[datetime, StationCoverage]] = {}
    for begin_utc, end_utc in pairwise(sorted({row[end] for row in rows for end in ("from_utc", "until_utc")})):
        while waiting and waiting[-1]["from_utc"] <= begin_utc:
            row = waiting.pop()
            observing[row["station"]] = (
                row["until_utc"],
                _station_coverage(row, setups, calibrations[row["calibration_id"]]),
            )
        stations = tuple(station for _, (until_utc, station) in sorted(observing.items()) if until_utc > begin_utc)
        if any(first.is_apart_from(second) for first, second in combinations(stations, 2)):
            yield begin_utc, end_utc, stations


def _station_coverage(row: Row, setups: Setups, calibration: Calibration) -> StationCoverage:
    fraction = row["exposed_s"] / seconds_between(row["from_utc"], row["until_utc"])
    setup = setups.at(row["station"], row["from_utc"])
    return StationCoverage(
        setup, calibration, row["depth"], row["frame_exposure_s"], fraction, row["basis"] == "stated"
    )


def _with_the_radiant_up(
    intervals: list[ObservingInterval], shower: Shower, left_out: dict[str, float]
) -> list[ObservingInterval]:
    kept = []
    checked_utc = datetime.min
    is_up = False
    for interval in intervals:
        if interval.from_utc > checked_utc + timedelta(minutes=2):
            checked_utc = interval.from_utc
            is_up = interval.radiant_alt_deg(shower) >= LOWEST_RADIANT_DEG
        if is_up:
            kept.append(interval)
        else:
            left_out[LOW_RADIANT] += interval.seconds * len(interval.stations)
    return kept
