"""Measure on the stars whatever shape the round PSF leaves over.

Photutils' EPSFBuilder makes one PSF for one place. A grid of them needs more stars than a wide field has, and each
takes 1 s against 0.1 s for the whole field here. A test holds that the two agree.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from sposhcat.camera import shapelets
from sposhcat.camera.psf import Psf
from sposhcat.camera.shapelets import Shapelets
from sposhcat.reduce.stars.round_psf import OUTLIER_SIGMA, matched_flux, round_model
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.vectors import SIGMA_PER_MAD, Array

FEWEST_FOR_SHAPE = 24
LEAST_CHI2_DECREASE = 0.02
"""The shape is kept only if it lowers the chi-square of stars that it was not fitted to by this fraction."""
_PRIOR_WIDTHS = (0.001, 0.003, 0.01, 0.03, 0.1)
"""The widths to try for the prior on a shapelet's coefficient. Cross-validation picks one."""
_PIXEL_ERROR = 0.03
"""A pixel's error as a fraction of the star's counts in it.

It keeps the brightest few stars from outweighing the rest.
"""


@dataclass(frozen=True, eq=False)
class PsfShape:
    shapelets: Shapelets | None
    """None if the round PSF serves as well."""
    error: float
    """The fraction of a star's counts in a pixel by which the PSF is off, beyond the noise."""


def fit_psf_shape(stamps: Stamps, xy: Array, star: Array, psf: Psf, shape: tuple[int, ...]) -> PsfShape:
    """Fit shapelets to the stamps, by ridge regression.

    `star` numbers the stars. Repeats of one share their unseen neighbours, and so must not vouch for each other.
    """
    if len(np.unique(star)) < FEWEST_FOR_SHAPE:
        return PsfShape(None, 0.0)
    stars = _Stars(stamps, xy, psf, shape)
    half = np.unique(star, return_inverse=True)[1] % 2 == 0
    equations = [stars.equations(part) for part in (half, ~half)]

    def held_out(prior_width: float) -> Array:
        first, second = (_solved(*pair, prior_width) for pair in equations)
        return np.where(half[:, None], stars.model(second), stars.model(first))

    prior_width = min(_PRIOR_WIDTHS, key=lambda width: stars.cost(held_out(width)))
    if stars.cost(held_out(prior_width)) > (1 - LEAST_CHI2_DECREASE) * stars.cost(stars.round):
        return PsfShape(None, stars.model_error(stars.round))
    coefficients = _solved(equations[0][0] + equations[1][0], equations[0][1] + equations[1][1], prior_width)
    return PsfShape(Shapelets(coefficients, psf.sigma_px, shape[1], shape[0]), stars.model_error(held_out(prior_width)))


class _Stars:
    """Stamps as rows of pixels."""

    def __init__(self, stamps: Stamps, xy: Array, psf: Psf, shape: tuple[int, ...]) -> None:
        self.net_counts = stamps.net_counts.reshape(len(xy), -1)
        self.noise = stamps.noise
        self.round = round_model(psf, stamps, xy, shape).reshape(self.net_counts.shape)
        dx = (stamps.columns - xy[:, :1])[:, None, :]
        dy = (stamps.rows - xy[:, 1:])[:, :, None]
        self.basis = shapelets.basis(dx, dy, psf.sigma_px).reshape(*self.net_counts.shape, -1).astype(np.float32)
        self.field = shapelets.field_terms(xy, shape[1], shape[0])
        # On the apertures' scale, which the zero point rests on, but with a fit's smaller noise.
        matched = np.maximum(matched_flux(self.net_counts, self.round), 1e-20)
        apertures = stamps.aperture_flux(xy, psf, shape)
        self.flux = np.where(stamps.peak > 30 * self.noise, apertures, matched * np.median(apertures / matched))[
            :, None
        ]
        self.variance = self.noise**2 + (_PIXEL_ERROR * self.flux * self.round) ** 2

    def equations(self, part: Array) -> tuple[Array, Array]:
        """The normal matrix and its right side."""
        residuals = (self.net_counts - self.flux * self.round)[part]
        flux = self.flux[part]
        field = self.field[part]
        # A neighbour or a hot pixel stands far above what any shape of PSF could explain.
        explicable = OUTLIER_SIGMA**2 * self.variance[part] + (0.5 * flux * self.round[part]) ** 2
        weight = flux**2 / self.variance[part] / (1 + residuals**2 / explicable)
        weighted = (self.basis[part] * weight[..., None].astype(np.float32)).transpose(0, 2, 1)
        normal = np.tensordot(field[:, :, None] * field[:, None, :], weighted @ self.basis[part], (0, 0))
        right = field.T @ (weighted @ (residuals / flux)[..., None])[..., 0]
        return normal.transpose(0, 2, 1, 3).reshape(right.size, -1), right.ravel()

    def model(self, coefficients: Array) -> Array:
        return self.round + (self.basis @ (self.field @ coefficients).astype(np.float32)[..., None])[..., 0]

    def cost(self, model: Array) -> float:
        core = self.round > 0.01 * self.round.max(axis=1, keepdims=True)
        return float(np.log1p(self._residuals(model) ** 2 / self.variance / OUTLIER_SIGMA**2)[core].sum())

    def model_error(self, model: Array) -> float:
        """Return the PSF's relative error.

        Its variance goes as the counts squared, unlike those of the sky and of the photons.
        """
        counts = (self.flux * np.abs(model)).ravel()
        lit = np.flatnonzero(counts > self.noise)
        groups = np.array_split(lit[np.argsort(counts[lit])], 20)
        if len(lit) < 200:
            return 0.0
        residuals = np.abs(self._residuals(model)).ravel()
        level, variance = np.transpose(
            [(np.median(counts[g]), (SIGMA_PER_MAD * np.median(residuals[g])) ** 2) for g in groups]
        )
        design = (level[:, None] / level.max()) ** np.arange(3) / np.maximum(variance, self.noise**2 / 4)[:, None]
        return float(np.sqrt(nnls(design, np.ones(len(level)))[0][2]) / level.max())

    def _residuals(self, model: Array) -> Array:
        return self.net_counts - matched_flux(self.net_counts, model)[:, None] * model


def _solved(normal: Array, right: Array, prior_width: float) -> Array:
    """Solve for the coefficients, with a prior that expects finer detail to be weaker."""
    widths = np.tile(prior_width / (1 + shapelets.ORDER_OF_EACH / 3), shapelets.N_FIELD_TERMS)
    return np.linalg.solve(normal + np.diag(widths**-2.0), right).reshape(shapelets.N_FIELD_TERMS, -1)
