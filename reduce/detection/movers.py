"""Tell meteors from what goes on moving, or stays, from frame to frame."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.reduce.detection.line import Line
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array, norm

LINK_FRAMES = 10
FASTEST_TRAFFIC_DEG_S = 2.2
"""The paper's limit. Anything faster must last longer than nearly any fireball to count as an aircraft."""
FASTEST_SATELLITE_DEG_S = 1.25
"""Overhead, at the height of the ISS."""
RECURRENCE_SNR = 5.0
_NO_METEOR = {
    "sharp": "sharper than the stars: a cosmic ray or a flickering pixel",
    "point": "no longer than it is wide: a twinkling star, a glint or a meteor seen head on",
    "diffuse": "much wider than the stars: cloud or stray light",
}


@dataclass(frozen=True, eq=False)
class Neighbours:
    """One station's trails over some minutes, without the cosmic rays."""

    rows: list[Row]
    time_s: Array
    middles: Array
    lengths: Array
    headings: Array
    snr: Array
    diffuse: Array
    specks: Counter[str]
    """The number of sharp or point-like things in each frame."""

    @classmethod
    def of(cls, trails: list[Row]) -> "Neighbours":
        rows = [row for row in trails if row["shape"] != "sharp"]
        lines = [Line.from_row(row) for row in rows]
        time_s = np.array([seconds_between(rows[0]["frame_start_utc"], row["frame_start_utc"]) for row in rows])
        middles, lengths = np.reshape([line.middle for line in lines], (-1, 2)), [line.length for line in lines]
        headings = np.reshape([line.axes[0] for line in lines], (-1, 2))
        snr, diffuse = np.array([row["snr"] for row in rows]), np.array([row["shape"] == "diffuse" for row in rows])
        specks = Counter(row["frame_id"] for row in trails if row["shape"] in ("sharp", "point"))
        return cls(rows, time_s, middles, np.array(lengths), headings, snr, diffuse, specks)

    def lags_s(self, trail: Row) -> Array:
        return self.time_s - seconds_between(self.rows[0]["frame_start_utc"], trail["frame_start_utc"])


def kind_of(trail: Row, others: Neighbours, px_per_deg: float, flashes: bool) -> tuple[str, str | None]:
    """And the reason, unless it is a meteor."""
    if trail["shape"] in ("sharp", "diffuse"):
        return "other", _NO_METEOR[trail["shape"]]
    line = Line.from_row(trail)
    n_frames, speed_px_s = _longest_chain(trail, line, others)
    speed_deg_s = (speed_px_s or line.length / trail["exposure_s"]) / px_per_deg
    recurs = trail["recurrence_snr"] > min(max(RECURRENCE_SNR, 0.5 * trail["snr"]), 2 * RECURRENCE_SNR)
    if speed_deg_s > FASTEST_TRAFFIC_DEG_S:
        moves_on = n_frames >= 7 or (n_frames >= 4 and speed_deg_s < 2 * FASTEST_TRAFFIC_DEG_S)
    else:
        moves_on = n_frames >= 3 or recurs
    if moves_on:
        kind = "aircraft" if flashes or speed_deg_s > FASTEST_SATELLITE_DEG_S else "satellite"
        where = f"through {n_frames} other frames" if n_frames >= 3 else "faintly through the frames around"
        return kind, f"moves on at {speed_deg_s:.1f} deg/s {where}" + (", and flashes" if flashes else "")
    if trail["shape"] == "point":
        return "other", _NO_METEOR["point"]
    if line.length < 15 and others.specks[trail["frame_id"]] > 8:
        return "other", "a short speck in a frame that is full of them"
    reason = _standing_still(trail, line, others)
    return ("other", reason) if reason else ("meteor", None)


def _longest_chain(trail: Row, line: Line, others: Neighbours) -> tuple[int, float]:
    """The most other frames with a trail where one steady velocity puts it, and that speed."""
    lags_s = others.lags_s(trail)
    near = ~others.diffuse & (lags_s != 0) & (np.abs(lags_s) < LINK_FRAMES * max(trail["exposure_s"], 1.0))
    lags_s, offsets = lags_s[near], others.middles[near] - line.middle
    velocities = offsets / lags_s[:, None]
    stride = norm(velocities) * trail["exposure_s"]
    sideways = np.abs(velocities @ line.axes[1]) * trail["exposure_s"]
    aligned = sideways < stride * (0.08 + 2.5 / line.length) if trail["shape"] == "line" else True
    plausible = aligned & (stride > max(0.55 * line.length - 3, 1.5)) & (stride < 2 * line.length + 25)
    if not plausible.any():
        return 0, 0.0
    speeds = norm(velocities[plausible])
    heading = velocities[plausible] / speeds[:, None]
    along, across = heading @ offsets.T, heading[:, ::-1] * [-1, 1] @ offsets.T
    travel, stride = speeds[:, None] * lags_s, stride[plausible, None]
    # Perspective and the lens bend the course and change the pace; a glint may fall anywhere in its exposure.
    fits = (np.abs(across) < 2.5 + 0.04 * np.abs(travel)) & (
        np.abs(along - travel) < 0.6 * stride + 0.1 * np.abs(travel)
    )
    lengths, turn = others.lengths[near], np.abs(heading[:, ::-1] * [-1, 1] @ others.headings[near].T)
    fits &= (lengths < 2 * stride + 12) & (turn < 0.15 + 4 / lengths) & (others.snr[near] > trail["snr"] / 30)
    fits &= (lengths > 0.35 * line.length) | (line.length < 25)
    counts = [_unbroken(lags_s[row], trail["exposure_s"]) for row in fits]
    return max(counts), float(speeds[np.argmax(counts)]) if max(counts) > 1 else 0.0


def _unbroken(lags_s: Array, exposure_s: float) -> int:
    """The frames that are reached from the trail's own without a long jump; a far chain may line up by chance."""
    times = np.unique(np.append(lags_s, 0))
    pieces = np.cumsum(np.diff(times, prepend=times[0]) > 3.6 * max(exposure_s, 1.0))
    return int(np.count_nonzero(pieces == pieces[times == 0])) - 1


def _standing_still(trail: Row, line: Line, others: Neighbours) -> str | None:
    lags_s = others.lags_s(trail)
    along, across = line.coordinates(*others.middles.T)
    here = (np.abs(across) < 3) & (np.abs(along - line.length / 2) < line.length / 2) & (lags_s != 0)
    if len(set(lags_s[here & (others.lengths > 0.4 * line.length)])) >= 4 and trail["snr"] < 3 * others.snr[here].max():
        return "comes again in the same place: a lamp, a wire or a fault of the sensor"
    near_cloud = others.diffuse & (norm(others.middles - line.middle) < 15 + line.length / 2 + 2 * np.abs(lags_s))
    cloudy = np.any(near_cloud & (np.abs(lags_s) < 25)) or np.count_nonzero(others.diffuse & (lags_s == 0)) > 3
    if cloudy and trail["snr"] < 15:
        return "faint, and among streaks of moving cloud"
    close = (norm(others.middles - line.middle) < 8 + 2 * np.abs(lags_s)) & (lags_s != 0) & (np.abs(lags_s) < 13)
    if (line.length < 30 or trail["snr"] < 12) and len(set(lags_s[close & (others.snr > trail["snr"] / 3)])) >= 3:
        return "one of a slow procession: a distant satellite or aircraft"
    for index in np.flatnonzero((lags_s < 0) & (lags_s > -20) & (others.snr > 5 * trail["snr"])):
        bright = Line.from_row(others.rows[index])
        along, across = bright.coordinates(*np.array([line.start, line.end]).T)
        if np.all(np.abs(across) < 4) and along.min() > -3 and along.max() < bright.length - 8:
            return "the afterglow of a brighter trail"
    return None
