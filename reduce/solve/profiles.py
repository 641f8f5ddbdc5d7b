"""Each cut-out's light along the path, in one dimension: quick to search, and the start of the fit to the pixels."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from sposhcat.model.path import Path
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array, dot, norm, unit


@dataclass(frozen=True, eq=False)
class Profiles:
    """One camera's. Light is per km, as in Curve, and still chopped; it and its weight have a row for each cut-out."""

    s: Array
    light: Array
    weight: Array
    blur_km: Array
    spans_km: Array
    """Where each cut-out's trail was detected."""
    nearest: list[Array]
    """For each pixel of each cut-out, the sample that it lies beside; -1 if none."""
    sweep_cycles: Array
    """What the blades' sweep across the field adds to the shutter's phase at each sample."""

    @property
    def detected(self) -> Array:
        slack_km = 1.5 * self.blur_km
        return (self.s > self.spans_km[:, :1] - slack_km) & (self.s < self.spans_km[:, 1:] + slack_km)

    def merged(self) -> tuple[Array, Array]:
        """The light in all frames together and its weight, over what was detected."""
        inside = (self.s >= self.spans_km.min()) & (self.s <= self.spans_km.max())
        # Between two frames the camera was blind, which is no break of the shutter.
        for ended, began in zip(self.spans_km[:, 1], self.spans_km[1:, 0], strict=False):
            inside &= (self.s < min(ended, began) - self.blur_km) | (self.s > max(ended, began) + self.blur_km)
        used = self.detected & (self.weight > 0)
        variance = np.where(used, 1 / np.maximum(self.weight, 1e-300), 0).sum(axis=0)
        return (self.light * used).sum(axis=0), np.where(inside & (variance > 0), 1 / np.maximum(variance, 1e-300), 0)


def _clearly_lit(light: Array, weight: Array, blur_samples: float) -> Array:
    """Along the fitted path a dash may show that the detector, with no such guide, stopped short of."""
    size = int(np.clip(3 * blur_samples, 1, len(light) / 4)) | 1
    total, information = (np.convolve(values, np.ones(size), "same") for values in (light * weight, weight))
    return np.asarray((total > 6 * np.sqrt(information)) & (light * np.sqrt(weight) > 2))


def profiles_of(view: View, path: Path, s: Array) -> Profiles:
    position_km = path.position_km(s)
    xy = view.observer.pixels(position_km)
    step = np.gradient(xy, axis=0)
    px_per_km, sigma_px = np.maximum(norm(step) / (s[1] - s[0]), 1e-3), view.calibration.psf_sigma_px(xy)
    # The height of the ridge for unit light; seen head on, the PSF limits it.
    ridge = (
        view.observer.response_dn_s(position_km)
        / np.maximum(px_per_km, 2.5 * sigma_px / path.length_km)
        / (np.sqrt(2 * np.pi) * sigma_px)
    )
    tree, heading, light, weight, nearest, spans = cKDTree(xy), unit(step + 1e-12), [], [], [], []
    for cutout in view.cutouts:
        patch, pixels = cutout.patch, np.column_stack([cutout.patch.x, cutout.patch.y])
        distance, k = tree.query(pixels)
        beside = np.abs(dot(pixels - xy[k], heading[k])) < 1
        beside |= (np.ptp(xy, axis=0).max() < 25) & (distance < 6 * sigma_px[k])
        shape = ridge[k] * np.exp(-0.5 * (distance / sigma_px[k]) ** 2) * beside
        total = np.bincount(k, shape**2 / patch.variance, len(s))
        light.append(np.bincount(k, shape * patch.net_counts / patch.variance, len(s)) / np.maximum(total, 1e-300))
        weight.append(total * (total > 0.02 * ridge**2 / np.median(patch.variance)))
        nearest.append(np.where(beside, k, -1))
        lit = _clearly_lit(light[-1], weight[-1], sigma_px.mean() / norm(step).mean())
        ends = np.append(s[tree.query(cutout.ends_px)[1]], s[lit])
        spans.append([ends.min(), ends.max()])
    return Profiles(
        s,
        np.array(light) * (np.array(weight) > 0),
        np.array(weight),
        sigma_px / px_per_km,
        np.array(spans),
        nearest,
        view.shutter.sweep_cycles(xy) if view.shutter else np.zeros(len(s)),
    )
