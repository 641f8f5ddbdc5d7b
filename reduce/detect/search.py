"""All the trails in a window's frame."""

from collections.abc import Callable, Iterator

from sposhcat.camera.psf import NARROWEST_SIGMA_PX, Psf
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.deblending import deblended
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.seeds import Seeds, find_seeds
from sposhcat.reduce.detect.trace import Traced, trace

SEED_FRACTION = 0.74
"""The transform's segments have fixed ends and lengths, so the best of them may hold only half of a trail."""
MOST_SEEDS = 30
"""For each million pixels."""
LONG_PX = 32
GAUSSIAN_SNR = 5.2
"""What the strongest few of a frame's millions of segments reach by chance."""
STRONGEST_SEED_SNR = 10.0
"""A higher threshold still traces seeds of this strength: a saturated trail's seed is far weaker than the trail."""


def find_trails(
    background_model: BackgroundModel, psf: Psf, least_snr: float, screen: Callable[[Seeds], None] | None = None
) -> list[Traced]:
    """Strongest first. `screen` may rule seeds out before they are traced."""
    trails, least_snr = list[Traced](), least_snr * background_model.threshold_factor
    # A row of the transform gives only its best segment, so a long trail can hide a parallel one until it is erased.
    for _ in range(3):
        seeds = find_seeds(
            background_model.z, SEED_FRACTION * min(least_snr, STRONGEST_SEED_SNR), background_model.correlation
        )
        if screen:
            screen(seeds)
        before = len(trails)
        for trail in _traced(background_model, seeds, psf, least_snr, trails):
            trails.append(trail)
        if not any(trail.line.length > 16 for trail in trails[before:]):
            break
    weak = sum(trail.snr < 5 * least_snr for trail in trails)
    if weak <= 4 or screen:
        return trails
    short, long = (least_snr * _clutter(background_model, shortest) for shortest in (0, LONG_PX // 2))
    return [trail for trail in trails if trail.snr >= (long if trail.line.length > 2 * LONG_PX else short)]


def _clutter(background_model: BackgroundModel, shortest: int) -> float:
    """How much stronger the dark streaks are than Gaussian noise makes them. Bright ones by chance are no rarer.

    `shortest` is in binned pixels. Blotches, as JPEG leaves around stars, are no aliases of a long trail.
    """
    dark = -background_model.z
    seeds, strength = find_seeds(dark, GAUSSIAN_SNR, background_model.correlation), GAUSSIAN_SNR
    seeds.snr[seeds.lengths < shortest] = 0
    # The third strongest, in case a frame of the background holds a trail or two.
    for _ in range(3):
        strength = float(seeds.snr.max(initial=0))
        if seed := seeds.take_best(GAUSSIAN_SNR):
            seeds.erase(dark, seed, 8)
    return max(strength / GAUSSIAN_SNR, 1.0) ** 2


def _traced(
    background_model: BackgroundModel, seeds: Seeds, psf: Psf, least_snr: float, known: list[Traced]
) -> Iterator[Traced]:
    for _ in range(MOST_SEEDS * max(background_model.z.size >> 18, 1)):
        if (seed := seeds.take_best(SEED_FRACTION * min(least_snr, STRONGEST_SEED_SNR))) is None:
            return
        sigma_px = psf_sigma_px(background_model, psf, seed)
        trail = trace(background_model, seed, sigma_px, least_snr, known)
        if not (trail and trail.snr >= least_snr and trail.line.passes(*seed.middle)):
            seeds.erase(background_model.z, seed, 3)
        if trail and trail.snr >= least_snr:
            for part in deblended(background_model, trail, sigma_px):
                seeds.erase(background_model.z, part.line, part.half_width_px + 2)
                yield part


def psf_sigma_px(background_model: BackgroundModel, psf: Psf, line: Line) -> float:
    return max(
        float(psf.sigma_at(line.middle, background_model.shape[1], background_model.shape[0])), NARROWEST_SIGMA_PX
    )
