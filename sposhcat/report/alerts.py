"""Warn of what users otherwise find months later: wrong clocks, stations that never pair, and empty nights."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial

import numpy as np

from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection, Row, fetch_arrays
from sposhcat.catalogue.setups import Setups
from sposhcat.reduce.pair.planes import SHORTEST_BASELINE_KM
from sposhcat.report.text import duration
from sposhcat.sky.vectors import Array, norm

DAYLIGHT_SUN_DEG = -2.0
FEWEST_TO_EXPECT_A_PAIR = 5
_COINCIDENCE_S, _LARGEST_OFFSET_S = 4.0, 15 * 3600
_SET_CLOCK = "correct the wrong one with `station set --clock-offset`"
MOST_LOST_FRACTION = 0.1
"""A camera may lose so much of its time to gaps unremarked, and twice that by starting late or stopping early."""
_FILL_GAPS = "ingest any frames that are missing, or use `station watched` if only those with events were kept"


@dataclass(frozen=True)
class Alert:
    night: date
    station: str
    cause: str
    """The cause is one of clock, shutter, site, detections, photometry, frames and pairs."""
    message: str
    event_ids: Sequence[str] = ()
    """The events that it makes poor."""
    span_utc: tuple[datetime, datetime] | None = None
    """The part of the night that it is about, if it is about no events and not about the whole night."""

    def __str__(self) -> str:
        poor = f". Until then {len(self.event_ids)} events are poor" if self.event_ids else ""
        return f"{self.night} {self.station}: {self.message}{poor}"


def alerts(db: Connection, nights: list[Row]) -> list[Alert]:
    """Return the warnings for some nights, which are rows of `night_rows`."""
    setups = Setups(db)
    dates = {row["night"] for row in nights}
    findings = fetch_as(Alert, db, "SELECT unit::DATE AS night, * FROM findings ORDER BY ALL")
    found = [
        *_of_frames(nights, setups),
        *_gaps(nights),
        *findings,
        *_clock_leads(nights),
        *_unknown_responses(db),
        *_running_stacks(db),
        *_uncalibrated(db, nights),
    ]
    return [alert for alert in found if alert.night in dates] + list(_unpaired(db, nights, setups))


def _of_frames(nights: list[Row], setups: Setups) -> Iterator[Alert]:
    """Warn of frames that are stamped in daylight, and of clear nights without a meteor."""
    for row in (row for row in nights if row["frames"]):
        site = setups.at(row["station"], row["first_utc"]).site
        about = partial(Alert, row["night"], row["station"])
        # A night turns at noon, so its first and last frames are its lightest.
        if (sun_deg := max(site.sun_altitude_deg(row[key]) for key in ("first_utc", "last_utc"))) > DAYLIGHT_SUN_DEG:
            yield about(
                "clock",
                f"frames are stamped in daylight (Sun at {sun_deg:.0f} deg); check the longitude's sign, "
                "or ingest again with --restamp --timezone",
            )
        if row["calibrated"] and not row["meteors"] and not row["pending"]:
            yield about(
                "detections",
                f"stars but no meteor detections in {row['frames']} frames; "
                "if that is odd, check the mask and detect.threshold_snr",
            )


def _gaps(nights: list[Row]) -> Iterator[Alert]:
    """Warn of much lost time: between a station's frames, or while another station observed."""
    for row in (row for row in nights if row["hours"]):
        about = partial(Alert, row["night"], row["station"], "frames")
        if row["gap_hours"] > MOST_LOST_FRACTION * (row["hours"] + row["gap_hours"]):
            count = "a gap" if row["gaps"] == 1 else f"{row['gaps']} gaps"
            longest = "{longest_gap_from_utc:%H:%M:%S} to {longest_gap_until_utc:%H:%M:%S} UTC".format(**row)
            yield about(
                f"has lost {row['gap_hours'] / (row['hours'] + row['gap_hours']):.0%} of its time, "
                f"{duration(row['gap_hours'])}, in {count} ({'the longest ' * (row['gaps'] > 1)}{longest}); "
                + _FILL_GAPS,
                span_utc=(row["longest_gap_from_utc"], row["longest_gap_until_utc"]) if row["gaps"] == 1 else None,
            )
        elif row["missed_hours"] > 2 * MOST_LOST_FRACTION * (row["hours"] + row["missed_hours"]):
            yield about(f"has a gap of {duration(row['missed_hours'])} while another station observed; {_FILL_GAPS}")


def _unknown_responses(db: Connection) -> Iterator[Alert]:
    query = """
        SELECT night_of(from_utc, lon_deg), station FROM calibrations JOIN stations ON name = station
        GROUP BY ALL HAVING count(gamma) = 0 ORDER BY ALL
    """
    message = (
        "gives no magnitudes, since its stars do not measure its tone curve; positions are "
        "not affected. For magnitudes save raw frames, or turn off sharpening and noise reduction"
    )
    return (Alert(night, station, "photometry", message) for night, station in db.execute(query).fetchall())


def _running_stacks(db: Connection) -> Iterator[Alert]:
    query = """
        SELECT night, station, mode(stack_depth)
        FROM (FROM sky_samples WHERE stack_depth > 1) JOIN block_setups USING (unit)
        GROUP BY ALL ORDER BY ALL
    """
    for night, station, depth in db.execute(query).fetchall():
        message = (
            f"each frame is a running stack of about {depth} exposures, so only its newest was searched, "
            "with more noise. Magnitudes assume a sum or a mean; turn off stacking in the camera's software"
        )
        yield Alert(night, station, "frames", message)


def _uncalibrated(db: Connection, nights: list[Row]) -> Iterator[Alert]:
    """Warn of meteors that are lost in a night which has a calibration for other frames."""
    query = """
        SELECT night, station, count(*) FROM (FROM direct_measurements WHERE kind = 'meteor' AND calibration_id IS NULL)
        JOIN block_setups USING (unit) GROUP BY ALL ORDER BY ALL
    """
    calibrated = {(row["night"], row["station"]) for row in nights if row["calibrated"] and not row["pending"]}
    for night, station, count in db.execute(query).fetchall():
        if (night, station) in calibrated:
            message = (
                f"the camera moved, or its stars were lost, and so {count} of its meteor trails have no calibration; "
                "`sposhcat sheet` shows the night's pointing. Check the mount"
            )
            yield Alert(night, station, "frames", message)


def _clock_leads(nights: list[Row]) -> Iterator[Alert]:
    """Warn of steady clock offsets. Of two stations that disagree, only the one that is ahead is named."""
    leads = [row for row in nights if row["clock_lead_s"]]
    ahead = {row["night"] for row in leads if row["clock_lead_s"] > 0}
    for row in (row for row in leads if row["clock_lead_s"] > 0 or row["night"] not in ahead):
        size = "steady clock offset of {clock_lead_s:+.1f} +/- {clock_lead_err_s:.1f} s".format(**row)
        message = f"{size} against the other stations, over {row['clock_lead_events']} events; {_SET_CLOCK}"
        yield Alert(row["night"], row["station"], "clock", message)


def _unpaired(db: Connection, nights: list[Row], setups: Setups) -> Iterator[Alert]:
    """Warn of stations whose meteors hardly pair, and give the clock offset that would explain it."""
    for row in nights:
        count = row["meteors"] + row["tracks"]
        about = partial(Alert, row["night"], row["station"])
        if row["pending"] or count < FEWEST_TO_EXPECT_A_PAIR or row["events"] > 0.15 * count:
            continue
        others = [o for o in nights if o["night"] == row["night"] and o is not row and o["meteors"] + o["tracks"]]
        beside = [
            o["station"] for o in others if norm(_place_km(o, setups) - _place_km(row, setups)) <= SHORTEST_BASELINE_KM
        ]
        others = [o for o in others if o["station"] not in beside]
        if beside and not others:
            continue  # Cameras at one site have no baseline, and are not expected to pair.
        offsets = [(other["station"], _offset_s(_times_s(db, row), _times_s(db, other))) for other in others]
        if found := next(((name, s) for name, s in offsets if s is not None and abs(s) > _COINCIDENCE_S), None):
            offset = f"a steady clock offset of {found[1]:+.1f} s against {found[0]}"
            yield about("clock", f"never pairs, and its meteors fit {offset}; {_SET_CLOCK}")
        elif others or not any(o["events"] for o in nights if o["station"] == row["station"]):
            cause = (
                "check its site, its clock and its calibration" if others else "no other station has meteors that night"
            )
            yield about("pairs", f"{'hardly ever' if row['events'] else 'never'} pairs, with {count} meteors; {cause}")


def _place_km(night: Row, setups: Setups) -> Array:
    midnight_utc = datetime.combine(night["night"], time.max)
    return setups.at(night["station"], night["first_utc"] or midnight_utc).site.ecef_km


def _times_s(db: Connection, night: Row) -> Array:
    query = """
        SELECT DISTINCT epoch(frame_start_utc)
            + coalesce(list_avg(pick_frame) / video_rate_hz, exposure_s / 2) AS time_s
        FROM detections JOIN (SELECT detection_id, pick_frame, video_rate_hz FROM trails) USING (detection_id)
        WHERE kind = 'meteor' AND station = ? AND frame_start_utc BETWEEN ? AND ? LIMIT 2000
    """
    if not night["frames"]:
        return np.zeros(0)
    return np.asarray(
        fetch_arrays(db, query, [night["station"], night["first_utc"], night["last_utc"] + timedelta(seconds=1)])[
            "time_s"
        ]
    )


def _offset_s(times_s: Array, other_times_s: Array) -> float | None:
    """Return the clock offset at which far more meteors coincide than at the offsets around it, if there is one."""
    offsets_s = np.sort(np.subtract.outer(times_s, other_times_s), axis=None)
    offsets_s = offsets_s[np.abs(offsets_s) < _LARGEST_OFFSET_S]
    if not len(offsets_s):
        return None
    counts = np.searchsorted(offsets_s, offsets_s + _COINCIDENCE_S) - np.arange(len(offsets_s))
    best = int(counts.argmax())
    by_chance = (np.count_nonzero(np.abs(offsets_s - offsets_s[best]) < 100) - counts[best]) * _COINCIDENCE_S / 200
    return (
        float(offsets_s[best : best + counts[best]].mean())
        if counts[best] >= by_chance + 4.5 * np.sqrt(by_chance) + 4
        else None
    )
