"""The whole search: scan until no stream is left, then scan the sporadics again with their dates shuffled."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.progress import Progress, silent
from sposhcat.showers.means import mean_angle_deg
from sposhcat.showers.streams.extraction import StreamExtraction, StreamSegment
from sposhcat.showers.streams.sample import OrbitSample
from sposhcat.showers.streams.scan import Scanner
from sposhcat.sky.vectors import Array, wrap_deg

MOST_SCANS, STRONG_BY_CHANCE = 4, 1e-25
"""A strong stream swells the coverage and the background of weak ones, so the first scan takes only the strong."""
SEASON_DEG, OTHER_DATES_FRACTION = 20.0, 0.2
"""With fewer meteors than this so far from the mean date, a shower can last through all the dates that there are."""
SHUFFLED_METEORS, MOST_SHUFFLES = 100_000, 5
"""The dates are shuffled until so many meteors have been searched."""


@dataclass(frozen=True, eq=False)
class Search:
    streams: list[list[StreamSegment]]
    sporadic: Array
    """Whether each meteor was left as background."""
    with_sky: bool
    n_trials: int
    n_in_shuffles: list[int]
    """The number of streams, all false, that each shuffle gave at the same threshold."""


def search(sample: OrbitSample, false_fraction: float, progress: Progress = silent) -> Search:
    """Find the streams. The threshold controls the false discovery rate (Benjamini & Hochberg 1995)."""
    far = np.abs(wrap_deg(sample.sol_lon_deg - mean_angle_deg(sample.sol_lon_deg))) > SEASON_DEG
    with_sky = bool(far.mean() < OTHER_DATES_FRACTION)
    rng = np.random.default_rng(0)
    n_steps = MOST_SCANS + int(np.clip(SHUFFLED_METEORS // len(sample), 1, MOST_SHUFFLES))
    progress("streams", 0, n_steps)
    scanner = Scanner.of(sample, with_sky)
    real = StreamExtraction(sample, scanner)
    n_false = []
    real.extract(min(STRONG_BY_CHANCE, false_fraction), with_sky)
    for step in range(1, MOST_SCANS):
        progress("streams", step, n_steps)
        if not real.extract(false_fraction * (len(real.streams) + 1), with_sky):
            break
    for step in range(MOST_SCANS, n_steps):
        progress("streams", step, n_steps)
        false = _shuffled(sample, real.free, scanner, rng)
        false.extract(false_fraction * max(len(real.streams), 1), with_sky=False)
        n_false.append(len(false.streams))
    progress("streams", n_steps, n_steps)
    return Search(real.streams, real.free, with_sky, scanner.n_trials, n_false)


def _shuffled(sample: OrbitSample, free: Array, scanner: Scanner, rng: np.random.Generator) -> StreamExtraction:
    """Prepare a permutation test: the sporadics' dates and orbits are paired at random, which keeps the sources and no
    stream.
    """
    dates = np.flatnonzero(free)
    orbits = rng.permutation(dates)
    mixed = replace(sample.subset(dates), radiant=sample.radiant[orbits], ln_speed=sample.ln_speed[orbits])
    return StreamExtraction(mixed, scanner.subset(orbits))
