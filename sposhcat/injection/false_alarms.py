"""Calibrate `p_meteor` on a user's own frames: the planted meteors and the decoys that each threshold passes.

The decoys are dark streaks. Noise, cloud, twinkling and a sensor's faults make those as readily as bright ones, and no
meteor does. Aircraft and satellites are never dark, so the rate leaves them out.
"""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from sposhcat.catalogue.rows import Row, grouped
from sposhcat.catalogue.store import Store
from sposhcat.injection.completeness import CompletenessTrial, completeness_trials, inject_and_search
from sposhcat.injection.trials import run_trials
from sposhcat.progress import Progress
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.in_memory import detect_and_measure

THRESHOLDS = 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97
SHADOW_LASTS = timedelta(seconds=20)


@dataclass(frozen=True)
class _Probabilities:
    """The values of `p_meteor` in one block."""

    planted: list[float]
    dark: list[float]
    n_frames: int


def false_alarms(store: Store, station: str | None, n_blocks: int, jobs: int | None, progress: Progress) -> list[Row]:
    """Return a row for each station and threshold, with the planted meteors found and the false ones a frame."""
    results = list(run_trials(lambda: _both_searches, completeness_trials(store, station, n_blocks), jobs, progress))
    rows = []
    for name, own in sorted(grouped(results, lambda result: result[0].block.task.station).items()):
        planted, dark = (np.concatenate([getattr(found, side) for _, found in own]) for side in ("planted", "dark"))
        n_frames = sum(found.n_frames for _, found in own)
        for threshold in THRESHOLDS:
            found, false = int(np.sum(planted >= threshold)), int(np.sum(dark >= threshold))
            rows.append({"station": name, "min_p_meteor": threshold, "planted": len(planted), "found": found})
            rows[-1] |= {"frames": n_frames, "false": false, "false_per_frame": false / n_frames}
    return rows


def lowest_threshold(rows: list[Row], false_per_frame: float) -> float | None:
    """Return the lowest threshold at which every station is within a rate, or None if none is.

    One is added to each count, so that frames which are too few to show the rate cannot pass.
    """
    too_low = {row["min_p_meteor"] for row in rows if (row["false"] + 1) / row["frames"] > false_per_frame}
    return min(set(THRESHOLDS) - too_low, default=None)


def _both_searches(trial: CompletenessTrial) -> Done[_Probabilities]:
    block = trial.block
    planted = [planting.p_meteor for planting in inject_and_search(trial).result]
    bright = [found.trail for found in detect_and_measure(block) if found.trail.shape == "line"]
    dark = detect_and_measure(replace(block, given=replace(block.given, dark=True)))
    decoys = [found.measurement.judgement.p_meteor or 0 for found in dark if not _is_shadow(found.trail, bright)]
    return Done(_Probabilities(planted, decoys, len(block.own_frames)))


def _is_shadow(dark: Trail, bright: list[Trail]) -> bool:
    """A bright trail lifts the background of the frames around it a little, and so leaves a dark streak in them."""
    x_px, y_px = dark.line.middle
    near = (one for one in bright if abs(one.frame_start_utc - dark.frame_start_utc) < SHADOW_LASTS)
    return any(one.snr > dark.snr and one.line.passes(x_px, y_px) for one in near)
