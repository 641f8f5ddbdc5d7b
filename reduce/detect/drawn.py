"""Trails that a person drew by their rough ends, refined on the pixels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.corrections import Correction
from sposhcat.images.line import Line, evenly
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.cutouts import trail_of, without_train
from sposhcat.reduce.detect.kernels import Z_STEPS
from sposhcat.reduce.detect.profile import Profile
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.detect.search import psf_sigma_px
from sposhcat.reduce.detect.trace import WIDEST_BREAK_SIGMAS, Hidden, Traced, followed, patch_of

ROUGH_SIGMAS = 10
"""An end may be drawn this far beside the trail, in widths of the PSF."""
LEAST_DRAWN_SNR = 4.5
"""Of the few hundred lines that are tried, noise alone lifts none to this."""
MOST_SAMPLES, N_REFITS = 300, 8


def aligned(background_model: BackgroundModel, psf: Psf, rough: Line) -> Line:
    """Return the curve near a rough line that holds the most light. Call it before the search erases any."""
    step_px, z = max(psf_sigma_px(background_model, psf, rough), 1), background_model.z
    fraction = evenly(0, 1, int(np.clip(rough.length / 2, 3, MOST_SAMPLES)))
    steps = np.arange(-ROUGH_SIGMAS, ROUGH_SIGMAS + 1)
    shifts_px = step_px * np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    # No lens bends a great circle more than a fisheye does at its rim, where the radius is half the frame.
    n_bows = int(rough.length**2 / (4 * max(background_model.shape)) / (2 * step_px))
    trials = []
    for bow_px in 2 * step_px * np.arange(-n_bows, n_bows + 1):
        across_px = shifts_px @ [1 - fraction, fraction] + 4 * bow_px * fraction * (1 - fraction)
        x, y = np.moveaxis(np.rint((rough.at(fraction * rough.length, across_px) - 0.5) / 2).astype(int), -1, 0)
        # The arcsinh keeps a star or a cosmic ray from outweighing a faint trail.
        light = np.arcsinh(z[y.clip(0, len(z) - 1), x.clip(0, z.shape[1] - 1)] / Z_STEPS).sum(axis=1)
        scores = light / np.sqrt(len(fraction)) - np.sum((shifts_px / (ROUGH_SIGMAS * step_px)) ** 2, axis=1)
        trials.append((scores.max(), bow_px, *shifts_px[scores.argmax()]))
    _, bow_px, *ends_px = max(trials)
    start, end = rough.at([0, rough.length], ends_px)
    return Line(start, end, float(bow_px))


def drawn_trail(
    background_model: BackgroundModel, psf: Psf, drawing: Correction, line: Line, found: Sequence[Traced]
) -> Trail | None:
    """Trace the trail on an aligned line, among those that the search found. None if no pixel there can be used.

    An added trail finds its own ends, unless it is too faint to. Any other keeps those that were drawn.
    """
    stars_px = psf_sigma_px(background_model, psf, line)
    # Only a fitted line can tell the detector's own version of this trail from the others, which are to be hidden.
    line = first.line if (first := _between_ends(background_model, line, stars_px, None, ())) else line
    others = [other for other in found if not lies_along(other.line, line, stars_px)]
    hidden = [(other.line, other.half_width_px) for other in others if first and other.snr > first.snr]
    whole, pixels = followed(background_model, line, stars_px, LEAST_DRAWN_SNR, hidden), background_model
    if whole and (earlier := without_train(background_model, whole, stars_px)):
        whole, pixels = followed(earlier, whole.line, stars_px, LEAST_DRAWN_SNR, hidden), earlier
    whole = whole if whole and lies_along(whole.line, line, stars_px) else None
    is_free = drawing.kind == "add" and whole and whole.line.length > line.length / 2
    traced = whole if is_free else _between_ends(pixels, line, stars_px, whole, hidden)
    if traced is None:
        return None
    return replace(trail_of(background_model, psf, traced, others, is_drawn=True), detection_id=drawing.observation_id)


def _between_ends(
    background_model: BackgroundModel, drawn: Line, stars_px: float, whole: Traced | None, hidden: Hidden
) -> Traced | None:
    """Fit a line's course and keep its ends. Where the light goes on beyond them, its pixels are left out."""
    line, sigma_px = drawn, max(stars_px, whole.sigma_px if whole else 0)
    if not (
        patch := patch_of(background_model, line, sigma_px, WIDEST_BREAK_SIGMAS * stars_px + line.length / 4, hidden)
    ):
        return None
    for _ in range(N_REFITS):
        profile = Profile(patch, line, sigma_px)
        line = profile.refitted(profile.between(0, line.length), max(background_model.shape))[0]
        line = line.part(*line.coordinates(*np.transpose([drawn.start, drawn.end]))[0])
    if whole:
        first_px, last_px = np.sort(line.coordinates(*np.transpose([whole.line.start, whole.line.end]))[0])
        along, reach_px = line.coordinates(patch.x, patch.y)[0], whole.half_width_px
        before = (first_px < -reach_px) & (along < 0) & (along > first_px - reach_px)
        beyond = (last_px > line.length + reach_px) & (along > line.length) & (along < last_px + reach_px)
        patch = patch.subset(~(before | beyond))
    profile = Profile(patch, line, sigma_px)
    return Traced.of(profile, profile.between(0, line.length), line, patch)


def lies_along(one: Line, other: Line, sigma_px: float) -> bool:
    """Tell whether most of the shorter of two lines lies on the longer."""
    short, long = sorted((one, other), key=lambda line: line.length)
    return bool(np.median(long.distance_px(*short.at(evenly(0, short.length, 5)).T)) < 1 + 2 * sigma_px)


def with_drawn(found: list[Trail], drawn: list[Trail], drawings: Sequence[Correction]) -> list[Trail]:
    """Put a frame's drawn trails in the place of those that the detector found there."""
    joined = {one.observation_id: one.other_id for one in drawings if one.kind == "join"}
    kept, marked = found, []
    for own in drawn:
        names = own.detection_id, joined.get(own.detection_id)
        replaced = [t for t in found if t.detection_id in names or lies_along(t.line, own.line, own.sigma_px)]
        kept = [trail for trail in kept if trail not in replaced]
        marked.append(replace(own, by_hand="moved" if any(t.shape != "sharp" for t in replaced) else "added"))
    return kept + marked
