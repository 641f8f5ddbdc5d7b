"""Each cut-out's light along the path, in one dimension: quick to search, and the start of the fit to the pixels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from sposhcat.model.path import Path
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array, dot, norm, unit

LIT_SNR = 6.0
"""Along the path a dash this strong counts as seen, though the detector, with no such guide, stopped short of it."""
LEAST_COVERAGE = 0.02
"""A sample is unknown if its pixels hold less than this fraction of the information of one pixel on the ridge."""
HEAD_ON_PX, HEAD_ON_SIGMAS = 25.0, 6.0
"""A path that spans no more pixels is seen head on. Its light then lies all around it, to so many widths of the PSF."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """One camera's light per km, still chopped. The light and its weight have a row for each cut-out."""

    s: Array
    light: Array
    weight: Array
    blur_km: Array
    spans_km: Array
    """Where each cut-out's trail was detected."""
    nearest: list[Array]
    """For each pixel of each cut-out, the sample that it lies beside, or -1."""
    sweep_cycles: Array
    """What the blades' sweep across the field adds to the shutter's phase at each sample."""
    is_saturated: Array
    """The samples of each cut-out whose light is only a lower bound."""

    @property
    def step_km(self) -> float:
        return float(self.s[1] - self.s[0])

    @property
    def is_detected(self) -> Array:
        return np.asarray((self.s >= self.spans_km.min()) & (self.s <= self.spans_km.max()))

    def merged(self) -> tuple[Array, Array]:
        """Return the light in all frames together and its weight, over what was detected."""
        inside = self.is_detected
        # Between two frames the camera was blind, which is no break of the shutter.
        for ended, began in zip(self.spans_km[:, 1], self.spans_km[1:, 0], strict=False):
            inside &= (self.s < min(ended, began) - self.blur_km) | (self.s > max(ended, began) + self.blur_km)
        used = (self.s > self.spans_km[:, :1] - self.blur_km) & (self.s < self.spans_km[:, 1:] + self.blur_km)
        used &= self.weight > 0
        variance = np.divide(1, self.weight, out=np.zeros(used.shape), where=used).sum(axis=0)
        weight = np.divide(1, variance, out=np.zeros(len(self.s)), where=inside & (variance > 0))
        return (self.light * used).sum(axis=0), weight

    def smoothed(self, s: Array, blur_km: float) -> Array:
        """Return the merged light at other places, blurred over the gaps between its samples."""
        light, weight = self.merged()
        light = np.interp(self.s, self.s[weight > 0], light[weight > 0], 0, 0) if weight.any() else 0 * light
        return np.interp(s, self.s, ndimage.gaussian_filter1d(light, blur_km / self.step_km))


def profiles_of(view: View, path: Path, s: Array) -> Profiles:
    """Match a Gaussian to the pixels across the path, at each sample."""
    position_km = path.position_km(s)
    xy = view.observer.pixels(position_km)
    step_px = np.gradient(xy, axis=0)
    sigma_px = view.calibration.psf_sigma_px(xy)
    px_per_km = np.maximum(norm(step_px) / (s[1] - s[0]), 1e-3)
    width_px = np.sqrt(2 * np.pi) * sigma_px
    # This is the height of the ridge for unit light. Seen head on, the PSF limits it.
    ridge = view.observer.response_dn_s(position_km) / np.maximum(px_per_km, width_px / path.length_km) / width_px
    tree = cKDTree(xy)
    heading = unit(step_px + 1e-12)
    light = []
    weight = []
    nearest = []
    spans = []
    is_saturated = np.zeros((len(view.cutouts), len(s)), bool)
    for number, cutout in enumerate(view.cutouts):
        patch, pixels = cutout.patch, np.column_stack([cutout.patch.x, cutout.patch.y])
        distance, k = tree.query(pixels)
        beside = np.abs(dot(pixels - xy[k], heading[k])) < 1
        beside |= (np.ptp(xy, axis=0).max() < HEAD_ON_PX) & (distance < HEAD_ON_SIGMAS * sigma_px[k])
        shape = ridge[k] * np.exp(-0.5 * (distance / sigma_px[k]) ** 2) * beside
        total, matched = (np.bincount(k, shape * v / patch.variance, len(s)) for v in (shape, patch.net_counts))
        is_known = total > LEAST_COVERAGE * ridge**2 / np.median(patch.variance)
        light.append(np.divide(matched, total, out=np.zeros(len(s)), where=is_known))
        weight.append(total * is_known)
        nearest.append(np.where(beside, k, -1))
        size = int(np.clip(width_px.mean() / norm(step_px).mean(), 1, len(s) / 4)) | 1
        # Where the ridge is saturated, only the trail's width still follows the light. The plain sum holds that.
        sums = [np.bincount(k, v * beside, len(s)) for v in (cutout.saturated, patch.net_counts, shape)]
        clipped, counts, expected = ndimage.uniform_filter1d(sums, 3)
        is_saturated[number] = is_known & (clipped > 0.1) & cutout.saturates_itself
        np.divide(counts, expected, out=light[-1], where=is_saturated[number])
        is_lit = (
            np.convolve(matched, np.ones(size), "same") > LIT_SNR * np.convolve(total, np.ones(size), "same") ** 0.5
        )
        ends = np.append(s[tree.query(cutout.ends_px)[1]], s[is_lit & (matched > 2 * np.sqrt(total))])
        spans.append([ends.min(), ends.max()])
    sweep_cycles = view.shutter.sweep_cycles(xy) if view.shutter else np.zeros(len(s))
    blur_km = sigma_px / px_per_km
    return Profiles(s, np.array(light), np.array(weight), blur_km, np.array(spans), nearest, sweep_cycles, is_saturated)
