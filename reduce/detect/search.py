"""All the trails in one frame."""

from collections.abc import Callable, Iterator

from sposhcat.camera.psf import NARROWEST_SIGMA_PX, Psf
from sposhcat.images.line import Line
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.deblending import deblended
from sposhcat.reduce.detect.seeds import Seeds, find_seeds
from sposhcat.reduce.detect.trace import PATCH_SIGMAS, Traced, trace

SEED_FRACTION = 0.74
"""The transform's segments have fixed ends and lengths, so the best may hold only half of a trail: root 2 in SNR."""
PIXELS_A_SEED = 10_000
"""For so many binned pixels one seed is traced in each pass, which bounds the time that a frame of clutter takes."""
STRONGEST_SEED_SNR = 10.0
"""A higher threshold still traces seeds of this strength: a saturated trail's seed is far weaker than the trail."""


def find_trails(
    background_model: BackgroundModel, psf: Psf, least_snr: float, screen: Callable[[Seeds], None] | None = None
) -> list[Traced]:
    """Return the trails, strongest first. `screen` may rule seeds out before they are traced."""
    trails = list[Traced]()
    seed_snr = SEED_FRACTION * min(least_snr, STRONGEST_SEED_SNR)
    # A row of the transform gives only its best segment, so a long trail can hide a parallel one until it is erased.
    for _ in range(3):
        seeds, before = find_seeds(background_model.z, seed_snr, background_model.correlation), len(trails)
        if screen:
            screen(seeds)
        for trail in _traced(background_model, seeds, psf, seed_snr, least_snr, trails):
            trails.append(trail)
        if not any(trail.line.length > 2 * PATCH_SIGMAS * psf.sigma_px for trail in trails[before:]):
            break
    return trails


def _traced(
    background_model: BackgroundModel, seeds: Seeds, psf: Psf, seed_snr: float, least_snr: float, known: list[Traced]
) -> Iterator[Traced]:
    for _ in range(max(background_model.z.size // PIXELS_A_SEED, 30)):
        if (seed := seeds.take_best(seed_snr)) is None:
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
    height_px, width_px = background_model.shape
    return max(float(psf.sigma_at(line.middle, width_px, height_px)), NARROWEST_SIGMA_PX)
