"""Fit the round part of the PSF to the stars."""

import numpy as np
from scipy.optimize import least_squares

from sposhcat.camera.psf import Psf
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.vectors import Array

FEWEST_FOR_ROUND = 8
OUTLIER_SIGMA = 3.0
USUAL_HALO_FRACTION, USUAL_HALO_RATIO = 1 / 7, 2.0
"""The fit starts from the double Gaussian that stands for a seeing disc in the SDSS (Stoughton et al. 2002)."""


def fit_round_psf(stamps: Stamps, xy: Array, sigma_px: float, shape: tuple[int, ...]) -> Psf:
    if len(xy) < FEWEST_FOR_ROUND:
        return Psf(sigma_px)
    light = _levelled(stamps.net_counts)
    error = np.hypot(stamps.noise, 0.01 * stamps.peak)[:, None]
    start = np.array([sigma_px, 0.0, USUAL_HALO_FRACTION, USUAL_HALO_RATIO])
    prior_width = np.array([1.0, 0.2, USUAL_HALO_FRACTION, USUAL_HALO_RATIO / 4])

    def residuals(values: Array) -> Array:
        model = _levelled(round_model(Psf(*values), stamps, xy, shape))
        scaled = ((light - matched_flux(light, model)[:, None] * model) / error).ravel()
        # Softened, so that a neighbouring star in a stamp counts for little.
        softened = scaled / (1 + (scaled / OUTLIER_SIGMA) ** 2) ** 0.25
        return np.concatenate([softened, (values - start) / prior_width])

    bounds = ([0.3, -0.4, 0.0, 1.5], [5.0, 1.5, 0.6, 4.0])
    return Psf(
        *map(float, least_squares(residuals, start, bounds=bounds, x_scale=prior_width, ftol=1e-3, max_nfev=8).x)
    )


def round_model(psf: Psf, stamps: Stamps, xy: Array, shape: tuple[int, ...]) -> Array:
    return psf.stamps(stamps.columns - xy[:, :1], stamps.rows - xy[:, 1:], psf.sigma_at(xy, shape[1], shape[0]))


def _levelled(images: Array) -> Array:
    rows = images.reshape(len(images), -1).astype(float)
    return rows - rows.mean(axis=1, keepdims=True)


def matched_flux(light: Array, model: Array) -> Array:
    return np.asarray((model * light).sum(axis=1) / (model**2).sum(axis=1))
