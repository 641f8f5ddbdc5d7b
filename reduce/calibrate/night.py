"""Divide a night into spans in which the camera stood still."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

import numpy as np

from sposhcat.reduce.calibrate.astrometry import (
    MIN_MATCHES,
    CameraFit,
    StarField,
    fit_camera,
    match,
    solve_blind,
    tolerance_for,
)
from sposhcat.reduce.stars.records import ERROR_PX, XY_PX, StarSample
from sposhcat.sky.atmosphere import refract
from sposhcat.sky.earth import Site
from sposhcat.sky.stars import Stars
from sposhcat.sky.vectors import Array, norm

MOVED_PX = 0.2
"""A turn of the camera that shifts the stars by more than this, and significantly, starts a new calibration."""
BLIND_TRIES_PER_HOUR = 3
LOWEST_STAR_DEG = 4.0
"""Lower stars are not used, since the weather changes their refraction by more than a wide lens can measure."""


@dataclass(frozen=True, eq=False)
class ReferenceSky:
    site: Site
    stars: Stars
    icrs: Array
    mask: Array | None
    min_fraction: float

    def view(self, sample: StarSample) -> tuple[StarField, Array]:
        """Return a sample's star field, and the index in `stars` of each star that is up."""
        enu = self.site.star_enu(self.icrs[: max(12 * len(sample.sources), 16000)], sample.time_utc)
        up = np.flatnonzero(enu[:, 2] > np.sin(np.radians(LOWEST_STAR_DEG)))
        xy_px = sample.sources[:, XY_PX]
        error_px = sample.sources[:, ERROR_PX]
        seen = refract(enu[up], self.site.height_m)
        mask = self.mask if self.mask is not None and self.mask.shape == (sample.height_px, sample.width_px) else None
        return StarField(xy_px, error_px, seen, sample.width_px, sample.height_px, mask), up

    def holds(self, fit: CameraFit, sample: StarSample) -> bool:
        """Whether the sample's stars are where the fit puts them."""
        camera = fit.camera
        if len(sample.sources) < MIN_MATCHES or (camera.width_px, camera.height_px) != (
            sample.width_px,
            sample.height_px,
        ):
            return False
        view, _ = self.view(sample)
        found = match(view, camera, tolerance_for(fit))
        # Part of the sky is enough to confirm a camera that is already known.
        if not found.convincing(self.min_fraction / 2):
            return False
        enu = view.seen_enu[found.stars[:400]]
        sources = found.sources[:400]
        turned = fit_camera(camera, enu, view.xy_px[sources], view.error_px[sources], n_free=3)
        shift_px = np.median(norm(turned.camera.project(enu) - camera.project(enu)))
        return bool(shift_px < max(MOVED_PX, 4 * camera.focal_px * np.sqrt(np.trace(turned.covariance))))


@dataclass(frozen=True, eq=False)
class PointingSpan:
    fit: CameraFit | None
    """The camera of this span, or None for a clear sky that fits no camera."""
    samples: list[StarSample]


def pointing_spans(samples: list[StarSample], sky: ReferenceSky) -> tuple[list[PointingSpan], float]:
    """Return the spans in order of time, without the cloudy samples, and the best fraction of stars that any blind try
    matched.
    """
    fits: dict[StarSample, CameraFit] = {}
    failed: list[datetime] = []
    best_fraction = 0.0
    for seed in sorted(samples, key=lambda sample: -len(sample.sources)):
        tries = sum(abs((time - seed.time_utc).total_seconds()) < 1800 for time in failed)
        if seed in fits or len(seed.sources) < MIN_MATCHES or tries >= BLIND_TRIES_PER_HOUR:
            continue
        fit, fraction = solve_blind(sky.view(seed)[0], sky.min_fraction)
        best_fraction = max(best_fraction, fraction)
        if fit is None:
            failed.append(seed.time_utc)
        else:
            fits |= {s: fit for s in samples if s is seed or (s not in fits and sky.holds(fit, s))}
    rich = 0.5 * (np.median([len(sample.sources) for sample in fits]) if fits else np.inf)
    telling = [sample for sample in samples if sample in fits or len(sample.sources) > rich]
    return [PointingSpan(fit, list(run)) for fit, run in groupby(telling, fits.get)], best_fraction


def last_holding(count: int, holds: Callable[[int], bool]) -> int:
    """Find by bisection the last of `count` items for which `holds` is true, or -1 if there is none."""
    good, bad = -1, count
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
