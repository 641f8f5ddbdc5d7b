"""What a trail is, and why. A doubtful one is set aside here; another station's meteor can still claim it."""

from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.reduce.detection.line import Line
from sposhcat.reduce.detection.movers import Neighbours, longest_chain
from sposhcat.sky.vectors import norm

FASTEST_TRAFFIC_DEG_S = 2.2
"""The paper's limit. Anything faster must last longer than nearly any fireball to count as an aircraft."""
FASTEST_SATELLITE_DEG_S = 1.25
"""Overhead, at the height of the ISS."""
RECURRENCE_SNR = 4.5
FAINT_SNR = 12.0
NO_METEOR = {
    "sharp": "sharper than the stars: a cosmic ray or a flickering pixel",
    "point": "no longer than it is wide: a twinkling star, a glint or a meteor seen head on",
    "diffuse": "much wider than the stars: cloud or stray light",
}


@dataclass(frozen=True)
class Looks:
    px_per_deg: float
    width_over_stars: float
    flashes: bool


def kind_of(trail: Row, others: Neighbours, looks: Looks) -> tuple[str, str | None]:
    """And the reason, unless it is a meteor."""
    line = Line.from_row(trail)
    if mover := _mover(trail, line, others, looks):
        return mover
    reason = (
        NO_METEOR.get(trail["shape"])
        or _standing_still(trail, line, others)
        or _cloud(trail, line, others, looks)
        or _too_slight(trail, line, others)
    )
    return ("other", reason) if reason else ("meteor", None)


def _mover(trail: Row, line: Line, others: Neighbours, looks: Looks) -> tuple[str, str] | None:
    n_frames, speed_px_s = longest_chain(trail, line, others)
    speed_deg_s = (speed_px_s or line.length / trail["exposure_s"]) / looks.px_per_deg
    # Something that bright and steady would have been detected in the frames around too.
    recurs = trail["recurrence_snr"] > max(RECURRENCE_SNR, 0.3 * trail["snr"]) or (
        n_frames == 2 and trail["recurrence_snr"] > RECURRENCE_SNR
    )
    if speed_deg_s > FASTEST_TRAFFIC_DEG_S:
        moves_on = n_frames >= 7 or (n_frames >= 4 and speed_deg_s < 2 * FASTEST_TRAFFIC_DEG_S)
    else:
        moves_on = n_frames >= 3 or recurs
    if not moves_on:
        return None
    kind = "aircraft" if looks.flashes or speed_deg_s > FASTEST_SATELLITE_DEG_S else "satellite"
    where = f"through {n_frames} other frames" if n_frames >= 3 else "faintly through the frames around"
    return kind, f"moves on at {speed_deg_s:.1f} deg/s {where}" + (", and flashes" if looks.flashes else "")


def _standing_still(trail: Row, line: Line, others: Neighbours) -> str | None:
    lags_s, (along, across) = others.lags_s(trail), line.coordinates(*others.middles.T)
    here = (np.abs(across) < 3) & (np.abs(along - line.length / 2) < line.length / 2) & (lags_s != 0)
    if len(set(lags_s[here & (others.lengths > 0.4 * line.length)])) >= 4 and trail["snr"] < 3 * others.snr[here].max():
        return "comes again in the same place: a lamp, a wire or a fault of the sensor"
    close = (norm(others.middles - line.middle) < 8 + 2 * np.abs(lags_s)) & (lags_s != 0) & (np.abs(lags_s) < 13)
    if (line.length < 35 or trail["snr"] < FAINT_SNR) and len(
        set(lags_s[close & (others.snr > trail["snr"] / 3)])
    ) >= 3:
        return "one of a slow procession: a distant satellite or aircraft"
    for index in np.flatnonzero((lags_s < 0) & (lags_s > -20) & (others.snr > 5 * trail["snr"])):
        bright = Line.from_row(others.rows[index])
        along, across = bright.coordinates(*np.array([line.start, line.end]).T)
        if np.all(np.abs(across) < 4) and along.min() > -3 and along.max() < bright.length - 8:
            return "the afterglow of a brighter trail"
    return None


def _cloud(trail: Row, line: Line, others: Neighbours, looks: Looks) -> str | None:
    lags_s = np.abs(others.lags_s(trail))
    near = norm(others.middles - line.middle) < 15 + line.length / 2 + 2 * lags_s
    beside = np.any(others.diffuse & near & (lags_s < 25)) or np.count_nonzero(others.diffuse & (lags_s == 0)) > 3
    cloudy = np.count_nonzero(others.diffuse & (lags_s < 120)) >= 3
    soft = looks.width_over_stars > 1.15 and trail["snr"] < 2 * FAINT_SNR
    if (beside and trail["snr"] < 1.3 * FAINT_SNR) or (cloudy and (soft or trail["snr"] < 0.85 * FAINT_SNR)):
        return "faint, and among streaks of moving cloud"
    return None


def _too_slight(trail: Row, line: Line, others: Neighbours) -> str | None:
    if line.length < 15 and others.specks[trail["frame_id"]] > 8:
        return "a short speck in a frame that is full of them"
    faint = trail["snr"] < FAINT_SNR and (line.length < 35 or trail["recurrence_snr"] > 3)
    if faint or line.length < 6 * trail["sigma_px"] or (line.length < 15 and trail["snr"] < 1.5 * FAINT_SNR):
        return "too faint or short to tell from a distant aircraft or a satellite's glint"
    return None
