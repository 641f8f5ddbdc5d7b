"""Measure the PSF on the stars: first a round one, then whatever shape that leaves over.

Photutils' EPSFBuilder makes one PSF for one place. A grid of them needs more stars than a wide field has, and each
takes 1 s against 0.1 s for the whole field here. A test holds that the two agree.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls

from sposhcat.camera import shapelets
from sposhcat.camera.psf import Psf
from sposhcat.camera.shapelets import Shapelets
from sposhcat.reduce.calibration.stamps import Stamps
from sposhcat.sky.vectors import Array

FEWEST_FOR_ROUND, FEWEST_FOR_SHAPE = 8, 24
LEAST_GAIN = 0.02
"""The shape is kept only if it lowers the chi-square of stars that it was not fitted to by this fraction."""
_PRIOR_WIDTHS = (0.001, 0.003, 0.01, 0.03, 0.1)
"""Of a shapelet's coefficient. Cross-validation picks one."""
_PIXEL_ERROR = 0.03
"""As a fraction of the star's counts in it; keeps the brightest few stars from outweighing all the rest."""
_OUTLIER_SIGMA = 3.0


def fit_round_psf(stamps: Stamps, xy: Array, sigma_px: float, shape: tuple[int, ...]) -> Psf:
    if len(xy) < FEWEST_FOR_ROUND:
        return Psf(sigma_px)
    light = _levelled(stamps.light)
    error = np.hypot(stamps.noise, 0.01 * stamps.peak)[:, None]
    start, prior_width = np.array([sigma_px, 0.0, 0.1, 2.2]), np.array([1.0, 0.2, 0.1, 0.3])

    def residuals(values: Array) -> Array:
        model = _levelled(_round_model(Psf(*values), stamps, xy, shape))
        scaled = ((light - _flux(light, model)[:, None] * model) / error).ravel()
        # Softened, so that a neighbouring star in a stamp counts for little.
        softened = scaled / (1 + (scaled / _OUTLIER_SIGMA) ** 2) ** 0.25
        return np.concatenate([softened, (values - start) / prior_width])

    bounds = ([0.3, -0.4, 0.0, 1.5], [5.0, 1.5, 0.6, 4.0])
    return Psf(
        *map(float, least_squares(residuals, start, bounds=bounds, x_scale=prior_width, ftol=1e-3, max_nfev=8).x)
    )


@dataclass(frozen=True, eq=False)
class PsfShape:
    shapelets: Shapelets | None
    """None if the round PSF serves as well."""
    error: float
    """The fraction of a star's counts in a pixel by which the PSF misses, beyond the noise."""


def fit_psf_shape(stamps: Stamps, xy: Array, star: Array, psf: Psf, shape: tuple[int, ...]) -> PsfShape:
    """`star` numbers the stars: repeats of one share their unseen neighbours, and must not vouch for each other."""
    if len(np.unique(star)) < FEWEST_FOR_SHAPE:
        return PsfShape(None, 0.0)
    stars = _Stars(stamps, xy, psf, shape)
    half = np.unique(star, return_inverse=True)[1] % 2 == 0
    equations = [stars.equations(part) for part in (half, ~half)]

    def held_out(prior_width: float) -> Array:
        first, second = (_solved(*pair, prior_width) for pair in equations)
        return np.where(half[:, None], stars.model(second), stars.model(first))

    prior_width = min(_PRIOR_WIDTHS, key=lambda width: stars.cost(held_out(width)))
    if stars.cost(held_out(prior_width)) > (1 - LEAST_GAIN) * stars.cost(stars.round):
        return PsfShape(None, stars.model_error(stars.round))
    coefficients = _solved(equations[0][0] + equations[1][0], equations[0][1] + equations[1][1], prior_width)
    return PsfShape(Shapelets(coefficients, psf.sigma_px, shape[1], shape[0]), stars.model_error(held_out(prior_width)))


class _Stars:
    """Stamps as rows of pixels."""

    def __init__(self, stamps: Stamps, xy: Array, psf: Psf, shape: tuple[int, ...]) -> None:
        self.light, self.noise = stamps.light.reshape(len(xy), -1), stamps.noise
        self.round = _round_model(psf, stamps, xy, shape).reshape(self.light.shape)
        dx, dy = (stamps.columns - xy[:, :1])[:, None, :], (stamps.rows - xy[:, 1:])[:, :, None]
        self.basis = shapelets.basis(dx, dy, psf.sigma_px).reshape(*self.light.shape, -1).astype(np.float32)
        self.field = shapelets.field_terms(xy, shape[1], shape[0])
        # On the apertures' scale, which the zero point rests on, but with a fit's smaller noise.
        matched = np.maximum(_flux(self.light, self.round), 1e-20)
        apertures = stamps.aperture_flux(xy, psf, shape)
        self.flux = np.where(stamps.peak > 30 * self.noise, apertures, matched * np.median(apertures / matched))[
            :, None
        ]
        self.variance = self.noise**2 + (_PIXEL_ERROR * self.flux * self.round) ** 2

    def equations(self, part: Array) -> tuple[Array, Array]:
        """The normal matrix and its right side."""
        residuals, flux, field = (self.light - self.flux * self.round)[part], self.flux[part], self.field[part]
        # A neighbour or a hot pixel stands far above what any shape of PSF could explain.
        explicable = _OUTLIER_SIGMA**2 * self.variance[part] + (0.5 * flux * self.round[part]) ** 2
        weight = flux**2 / self.variance[part] / (1 + residuals**2 / explicable)
        weighted = (self.basis[part] * weight[..., None].astype(np.float32)).transpose(0, 2, 1)
        normal = np.tensordot(field[:, :, None] * field[:, None, :], weighted @ self.basis[part], (0, 0))
        right = field.T @ (weighted @ (residuals / flux)[..., None])[..., 0]
        return normal.transpose(0, 2, 1, 3).reshape(right.size, -1), right.ravel()

    def model(self, coefficients: Array) -> Array:
        return self.round + (self.basis @ (self.field @ coefficients).astype(np.float32)[..., None])[..., 0]

    def cost(self, model: Array) -> float:
        core = self.round > 0.01 * self.round.max(axis=1, keepdims=True)
        return float(np.log1p(self._residuals(model) ** 2 / self.variance / _OUTLIER_SIGMA**2)[core].sum())

    def model_error(self, model: Array) -> float:
        """Of the variance of the sky, of the photons and of the model, the last goes as the counts squared."""
        counts = (self.flux * np.abs(model)).ravel()
        lit = np.flatnonzero(counts > self.noise)
        groups = np.array_split(lit[np.argsort(counts[lit])], 20)
        if len(lit) < 200:
            return 0.0
        residuals = np.abs(self._residuals(model)).ravel()
        level, variance = np.transpose(
            [(np.median(counts[g]), (1.4826 * np.median(residuals[g])) ** 2) for g in groups]
        )
        design = (level[:, None] / level.max()) ** np.arange(3) / np.maximum(variance, self.noise**2 / 4)[:, None]
        return float(np.sqrt(nnls(design, np.ones(len(level)))[0][2]) / level.max())

    def _residuals(self, model: Array) -> Array:
        return self.light - _flux(self.light, model)[:, None] * model


def _solved(normal: Array, right: Array, prior_width: float) -> Array:
    """Finer detail is expected to be weaker."""
    widths = np.tile(prior_width / (1 + shapelets.ORDER_OF_EACH / 3), shapelets.N_FIELD_TERMS)
    return np.linalg.solve(normal + np.diag(widths**-2.0), right).reshape(shapelets.N_FIELD_TERMS, -1)


def _round_model(psf: Psf, stamps: Stamps, xy: Array, shape: tuple[int, ...]) -> Array:
    return psf.stamps(stamps.columns - xy[:, :1], stamps.rows - xy[:, 1:], psf.sigma_at(xy, shape[1], shape[0]))


def _levelled(images: Array) -> Array:
    rows = images.reshape(len(images), -1).astype(float)
    return rows - rows.mean(axis=1, keepdims=True)


def _flux(light: Array, model: Array) -> Array:
    return np.asarray((model * light).sum(axis=1) / (model**2).sum(axis=1))
