"""What a trail is, and why. An uncertain one is set aside here; another station's meteor can still claim it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.detect.shapes import BRIGHT_SNR, WIDTH_ERR_SNR
from sposhcat.reduce.measure.movers import Neighbours, is_isolated, longest_chain, resumes, speed_of_gap_filled
from sposhcat.reduce.measure.records import AFTERGLOW, Judgement
from sposhcat.sky.vectors import Array, norm

FASTEST_TRAFFIC_DEG_S = 2.2
"""Margonis et al. 2018, sect. 3.1. Anything faster counts as an aircraft only if it outlasts nearly any fireball."""
FASTEST_SATELLITE_DEG_S = 1.25
"""Overhead, at the height of the ISS."""
RECURRENCE_SNR, UNCERTAIN_RECURRENCE_SNR = 4.5, 3.5
FAINT_SNR = 12.0
SURE_SNR = 8.5
"""Noise alone gives a fainter trail every few hundred frames."""
LEAST_SPREAD_SNR = 8.0
MANY_SPECKS = 8
LONG_EXPOSURE_S = 8.0
FIREBALL_SNR, GLARING_SNR = 200.0, 1000.0
BORDER_PX = 3.0
LONGEST_SLOW_METEOR_S = 3.0
FRAMES_OF_SLOW_MOVER, FRAMES_OF_FAST_MOVER, FRAMES_OF_FASTEST_MOVER = 3, 4, 7
"""Other frames that must hold its trail: below the paper's limit, up to twice that, and beyond."""
SHORT_PX, SPECK_PX = 35.0, 15.0
"""The trail of a distant aircraft in one exposure, and the longest that noise or a glint makes."""
FRAMES_OF_A_LAMP = 4
SLOW_MOVER_S, AFTERGLOW_S, CLOUD_STREAK_S, CLOUDY_SPELL_S = 13.0, 20.0, 25.0, 120.0
"""How far in time each of these is looked for."""
GLARE_RATIO, AFTERGLOW_RATIO = 50.0, 5.0
"""By which the trail that causes it is stronger."""
NO_METEOR = {
    "sharp": "sharper than the stars: a cosmic ray or a flickering pixel",
    "point": "no longer than it is wide: a twinkling star, a glint or a meteor seen head on",
    "diffuse": "much wider than the stars: cloud or stray light",
    "still": "does not move steadily from one video frame to the next: noise, cloud or a flash",
    "lined_up": "stars, hot pixels or specks of noise that happen to line up",
    "border": "runs along the frame's border, where sensors and codecs leave lines",
    "glare": "glare or spilt charge beside a far brighter trail",
    "fixed": "comes again in the same place: a lamp, a wire or a fault of the sensor",
    "procession": "one of a row of trails from a slow mover: a distant satellite or aircraft",
    AFTERGLOW: "the afterglow of a brighter trail",
    "cloud": "faint, and among streaks of moving cloud",
    "speck": "a short speck in a frame that is full of them",
    "displaced": "in a frame whose stars are out of place: the camera split or shifted the picture, or was moving",
    "slight": "too faint or short to tell from a distant aircraft or a satellite's glint",
}


@dataclass(frozen=True)
class TrailFeatures:
    px_per_deg: float
    width_over_stars: float
    flashes: bool
    spread_snr: Callable[[], float]
    """Without the trail's few brightest knots, and without the known stars if its background lacks them."""
    among_stars: bool
    """Whether its frame had no background but its own sky."""
    frame_size_px: Array
    cloud_fraction: float | None = None
    """Of the trail, under moving cloud. None if its frame could not tell."""
    stars_lost: Callable[[], bool] = bool
    """Whether its frame is full of stars that the calibration cannot place."""


def judge(trail: Trail, others: Neighbours | None, features: TrailFeatures) -> Judgement:
    if trail.pick_frame:
        return _in_video(trail, features)
    if not others:
        return Judgement()
    found = _in_stills(trail, others, features)
    # The neighbouring frames are no background for a displaced one, and a trail in it has no place on the sky.
    is_displaced = found.kind == "meteor" and not features.among_stars and features.stars_lost()
    return no_meteor("displaced") if is_displaced else found


def no_meteor(code: str) -> Judgement:
    return Judgement("other", code, NO_METEOR[code])


def _traffic(speed_deg_s: float, features: TrailFeatures, reason: str) -> Judgement:
    kind = "aircraft" if features.flashes or speed_deg_s > FASTEST_SATELLITE_DEG_S else "satellite"
    return Judgement(kind, "moves_on", reason + (", and flashes" if features.flashes else ""))


def _in_stills(trail: Trail, others: Neighbours, features: TrailFeatures) -> Judgement:
    line = trail.line
    if mover := _mover(trail, line, others, features) or _runs_on(trail, line, others, features):
        return mover
    code = (
        (trail.shape if trail.shape in NO_METEOR else None)
        or _made_of_points(trail, others, features)
        or _on_the_border(trail, line, features)
        or _glare(trail, line, others)
        or _standing_still(trail, line, others, features)
        or _through_a_gap(trail, line, others, features)
        or _cloud(trail, line, others, features)
        or _low_snr_reason(trail, line, others, features)
    )
    if code is None and (speed_px_s := speed_of_gap_filled(trail, others, features.spread_snr() < LEAST_SPREAD_SNR)):
        speed_deg_s = speed_px_s / features.px_per_deg
        return _traffic(speed_deg_s, features, f"moves on at {speed_deg_s:.1f} deg/s through the frames on either side")
    return no_meteor(code) if code else Judgement()


def video_speed_deg_s(trail: Trail, px_per_deg: float) -> float:
    return trail.line.length / px_per_deg / _video_duration_s(trail)


def _video_duration_s(trail: Trail) -> float:
    return float((trail.pick_frame[-1] - trail.pick_frame[0] + 1) / trail.video_rate_hz)


def _in_video(trail: Trail, features: TrailFeatures) -> Judgement:
    """Its speed and its duration are measured, so the files around are not needed."""
    speed_deg_s, duration_s = video_speed_deg_s(trail, features.px_per_deg), _video_duration_s(trail)
    lasts = duration_s > (0.9 * trail.exposure_s if speed_deg_s > FASTEST_TRAFFIC_DEG_S else LONGEST_SLOW_METEOR_S)
    if speed_deg_s > 2 * FASTEST_TRAFFIC_DEG_S or (speed_deg_s > FASTEST_SATELLITE_DEG_S and not lasts):
        return Judgement()
    if not lasts:
        return Judgement(
            "other", "slow", f"moves at only {speed_deg_s:.1f} deg/s: a satellite's glint, or a meteor seen head on"
        )
    return _traffic(speed_deg_s, features, f"moves at {speed_deg_s:.1f} deg/s for {duration_s:.0f} s")


def _made_of_points(trail: Trail, others: Neighbours, features: TrailFeatures) -> str | None:
    """Any two points lie on a line, which matters where there are many."""
    crowded = features.among_stars or others.specks[trail.frame_id] > MANY_SPECKS
    if crowded and features.spread_snr() < max(LEAST_SPREAD_SNR, 0.15 * min(trail.snr, 100)):
        return "lined_up"
    return None


def _on_the_border(trail: Trail, line: Line, features: TrailFeatures) -> str | None:
    places = np.array([line.start, line.middle, line.end])
    # Under cloud, or if it is faint, a trail needs the sky on both its flanks.
    border_px = max(BORDER_PX * (2.5 if features.cloud_fraction else 1), 3 * trail.sigma_px * (trail.snr < BRIGHT_SNR))
    if np.any(places.max(axis=0) < border_px) or np.any(places.min(axis=0) > features.frame_size_px - 1 - border_px):
        return "border"
    return None


def _mover(trail: Trail, line: Line, others: Neighbours, features: TrailFeatures) -> Judgement | None:
    n_frames, speed_px_s = longest_chain(trail, line, others)
    speed_deg_s = (speed_px_s or line.length / trail.exposure_s) / features.px_per_deg
    # Something that bright and steady would have been detected in the frames around too.
    recurs = trail.recurrence_snr > max(RECURRENCE_SNR, 0.3 * trail.snr) or (
        n_frames == 2 and trail.recurrence_snr > RECURRENCE_SNR
    )
    if speed_deg_s > FASTEST_TRAFFIC_DEG_S:
        moves_on = n_frames >= (
            FRAMES_OF_FAST_MOVER if speed_deg_s < 2 * FASTEST_TRAFFIC_DEG_S else FRAMES_OF_FASTEST_MOVER
        )
    else:
        moves_on = n_frames >= FRAMES_OF_SLOW_MOVER or recurs
    if not moves_on:
        return None
    where = (
        f"through {n_frames} other frames" if n_frames >= FRAMES_OF_SLOW_MOVER else "faintly through the frames around"
    )
    return _traffic(speed_deg_s, features, f"moves on at {speed_deg_s:.1f} deg/s {where}")


def _runs_on(trail: Trail, line: Line, others: Neighbours, features: TrailFeatures) -> Judgement | None:
    """In long exposures a satellite crosses the sky in too few frames for a chain."""
    speed_deg_s = line.length / trail.exposure_s / features.px_per_deg
    if (
        trail.exposure_s < LONG_EXPOSURE_S
        or speed_deg_s > 2 * FASTEST_TRAFFIC_DEG_S
        or not resumes(trail, line, others)
    ):
        return None
    return _traffic(speed_deg_s, features, f"moves on at {speed_deg_s:.1f} deg/s in the next frame or the last")


def _glare(trail: Trail, line: Line, others: Neighbours) -> str | None:
    for index in np.flatnonzero((others.lags_s(trail) == 0) & (others.snr > max(GLARING_SNR, trail.snr))):
        bright = others.trails[index].line
        along, across = bright.coordinates(*line.at(np.linspace(0, line.length, 20)).T)
        near = np.hypot(across, along - np.clip(along, 0, bright.length)).min() < 10 * others.trails[index].sigma_px
        in_one_column = abs(line.end[0] - line.start[0]) < 1 + 0.01 * line.length
        if near and (in_one_column or (trail.snr < others.snr[index] / GLARE_RATIO and np.abs(across).max() > 4)):
            return "glare"
    return None


def _standing_still(trail: Trail, line: Line, others: Neighbours, features: TrailFeatures) -> str | None:
    lags_s, (along, across) = others.lags_s(trail), line.coordinates(*others.middles.T)
    here = (np.abs(across) < 3) & (np.abs(along - line.length / 2) < line.length / 2) & (lags_s != 0)
    if (
        len(set(lags_s[here & (others.lengths > 0.4 * line.length)])) >= FRAMES_OF_A_LAMP
        and trail.snr < 3 * others.snr[here].max()
    ):
        return "fixed"
    close = (
        (norm(others.middles - line.middle) < 8 + 2 * np.abs(lags_s)) & (lags_s != 0) & (np.abs(lags_s) < SLOW_MOVER_S)
    )
    if (line.length < SHORT_PX or trail.snr < FAINT_SNR) and len(
        set(lags_s[close & (others.snr > trail.snr / 3)])
    ) >= 3:
        return "procession"
    # A gap in the cloud may show a satellite in no more than two frames.
    twins = close & (np.abs(np.log(others.snr / trail.snr)) < 0.7) & (np.abs(others.lengths / line.length - 1) < 0.4)
    if features.cloud_fraction and not _outruns_satellites(trail, features) and twins.any():
        return "procession"
    for index in np.flatnonzero((lags_s < 0) & (lags_s > -AFTERGLOW_S) & (others.snr > AFTERGLOW_RATIO * trail.snr)):
        bright = others.trails[index].line
        along, across = bright.coordinates(*np.array([line.start, line.end]).T)
        if np.all(np.abs(across) < 4) and along.min() > -3 and along.max() < bright.length - 8:
            return AFTERGLOW
    return None


def _through_a_gap(trail: Trail, line: Line, others: Neighbours, features: TrailFeatures) -> str | None:
    """Cloud may hide all but three frames of an aircraft. A meteor that fills three is a fireball."""
    is_slow = line.length <= FASTEST_TRAFFIC_DEG_S * trail.exposure_s * features.px_per_deg
    if not (features.cloud_fraction and is_slow and trail.snr < FIREBALL_SNR):
        return None
    steps, (along, across) = np.abs(others.lags_s(trail)) / trail.exposure_s, line.coordinates(*others.middles.T)
    in_step = np.abs(np.abs(along - line.length / 2) / line.length - steps) < 0.3 * steps
    alike = (np.abs(others.lengths / line.length - 1) < 0.3) & (others.snr > trail.snr / 4)
    on_course = in_step & alike & (np.abs(across) < 2 + 2 * steps) & (steps < 2.5)
    return "procession" if len(set(others.time_s[on_course])) >= 2 else None


def _cloud(trail: Trail, line: Line, others: Neighbours, features: TrailFeatures) -> str | None:
    if features.cloud_fraction == 0:
        return None
    lags_s = np.abs(others.lags_s(trail))
    near = norm(others.middles - line.middle) < 15 + line.length / 2 + 2 * lags_s
    beside = (
        np.any(others.diffuse & near & (lags_s < CLOUD_STREAK_S))
        or np.count_nonzero(others.diffuse & (lags_s == 0)) > 3
    )
    cloudy = np.count_nonzero(others.diffuse & (lags_s < CLOUDY_SPELL_S)) >= 3
    soft = features.width_over_stars > 1.1 + WIDTH_ERR_SNR / trail.snr and trail.snr < 2 * FAINT_SNR
    if (beside and trail.snr < 1.3 * FAINT_SNR) or (cloudy and (soft or trail.snr < 0.8 * FAINT_SNR)):
        return "cloud"
    return None


def _outruns_satellites(trail: Trail, features: TrailFeatures) -> bool:
    return trail.line.length > FASTEST_SATELLITE_DEG_S * trail.exposure_s * features.px_per_deg


def _low_snr_reason(trail: Trail, line: Line, others: Neighbours, features: TrailFeatures) -> str | None:
    if line.length < SPECK_PX and others.specks[trail.frame_id] > MANY_SPECKS:
        return "speck"
    if trail.snr < SURE_SNR:
        return "slight"
    if line.length < 6 * trail.sigma_px:
        # Near its radiant a meteor is short however bright it is. A satellite that bright shows in other frames too.
        stands_out = (
            trail.snr > 2 * BRIGHT_SNR
            and features.cloud_fraction is not None
            and trail.recurrence_snr < UNCERTAIN_RECURRENCE_SNR
        )
        return None if stands_out and is_isolated(trail, others) else "slight"
    faint = trail.snr < FAINT_SNR and (line.length < SHORT_PX or trail.recurrence_snr > UNCERTAIN_RECURRENCE_SNR)
    if not (faint or (line.length < SPECK_PX and trail.snr < 1.5 * FAINT_SNR)):
        return None
    if features.cloud_fraction is None or trail.recurrence_snr > UNCERTAIN_RECURRENCE_SNR:
        return "slight"
    # With frames around, an aircraft would have shown in them; and a satellite too, unless it is too slow for this.
    is_alone = _outruns_satellites(trail, features) or (trail.snr > SURE_SNR + 2 and is_isolated(trail, others))
    return None if is_alone and trail.snr > SURE_SNR + 0.5 else "slight"
