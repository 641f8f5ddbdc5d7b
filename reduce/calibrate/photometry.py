"""From counts to V: a zero point for each sample, and extinction, vignetting and colour for them all.

V + 2.5 log10(counts a second) = zero point - the losses (Margonis et al. 2018, sect. 3.5).
"""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.calibration import MOST_COLOUR_MAG, Losses
from sposhcat.sky.stars import SOLAR_V_I, Stars, b_v_from_v_i
from sposhcat.sky.vectors import Array, robust_sigma

MIN_STARS = 6
_PRIOR, _PRIOR_SIGMA = np.array([0.25, 0.0, 0.0, 0.0]), np.array([0.12, 0.5, 0.3, 0.5])
"""In mag: extinction an airmass (as in V at a fair site), vignetting a rad^2 and a rad^4, and the colour term.

Looking up, extinction and vignetting both grow from the middle. The priors split them; only their sum matters.
"""
FIRST_SCATTER_MAG, LEAST_SCATTER_MAG = 0.3, 0.005
FAINT_OUTLIER_SIGMAS, BRIGHT_OUTLIER_SIGMAS = 2.0, 3.0
"""A star has half its weight at these residuals. Cloud only dims, so faint outliers lose theirs sooner."""


@dataclass(frozen=True, eq=False)
class Photometry:
    losses: Losses
    zero_points: dict[int, tuple[float, float, int]]
    """For each sample with enough stars: the zero point, its error and the number of stars."""
    residuals_mag: Array
    """The calibrated less the catalogue V of each measurement."""


def fit_photometry(
    stars: Stars, rate_dn_s: Array, airmass: Array, off_axis_rad: Array, sample: Array
) -> Photometry | None:
    """Fit the zero points and the losses, with whichever colour index fits better.

    Each argument has a value for each measurement.
    """
    if np.bincount(sample, minlength=1).max() < MIN_STARS:
        return None
    fits: list[Photometry] = []
    for name, colour in (("V-I", stars.v_i - SOLAR_V_I), ("B-V", stars.b_v - b_v_from_v_i(SOLAR_V_I))):
        design = np.column_stack(
            [
                airmass,
                off_axis_rad**2,
                off_axis_rad**4,
                np.clip(np.nan_to_num(colour), -MOST_COLOUR_MAG, MOST_COLOUR_MAG),
            ]
        )
        if np.isfinite(colour).any() or not fits:
            fits.append(_fit(stars.v_mag + 2.5 * np.log10(rate_dn_s), design, sample, name))
    return min(fits, key=lambda fit: fit.losses.scatter_mag)


def clear_sky_weights(residuals_mag: Array, scatter_mag: float) -> Array:
    """Return each star's inverse variance, lowered for an outlier. A positive residual is a star that is too faint."""
    limit_mag = np.where(residuals_mag > 0, FAINT_OUTLIER_SIGMAS, BRIGHT_OUTLIER_SIGMAS) * scatter_mag
    return np.asarray(1 / (scatter_mag**2 * (1 + (residuals_mag / limit_mag) ** 4)))


def _fit(star_zero_points: Array, design: Array, sample: Array, colour_index: str) -> Photometry:
    terms = _PRIOR
    weight = np.full(len(sample), FIRST_SCATTER_MAG**-2)
    for _ in range(8):
        total = np.maximum(np.bincount(sample, weight), 1e-12)
        means = np.column_stack([np.bincount(sample, weight * x) / total for x in (*design.T, star_zero_points)])
        x = design - means[sample, :4]
        y = star_zero_points - means[sample, 4]
        normal = x.T @ (x * weight[:, None]) + np.diag(_PRIOR_SIGMA**-2.0)
        terms = np.linalg.solve(normal, _PRIOR / _PRIOR_SIGMA**2 - x.T @ (weight * y))
        residuals = -(y + x @ terms)
        scatter = max(robust_sigma(residuals), LEAST_SCATTER_MAG)
        weight = clear_sky_weights(residuals, scatter)
    levels = means[:, 4] + means[:, :4] @ terms
    counts = np.bincount(sample)
    zero_points = {
        int(index): (
            levels[index],
            robust_sigma(residuals[sample == index]) / np.sqrt(counts[index]),
            int(counts[index]),
        )
        for index in np.flatnonzero(counts >= MIN_STARS)
    }
    extinction, second, fourth, colour_term = terms
    return Photometry(Losses(extinction, second, fourth, colour_term, colour_index, scatter), zero_points, residuals)
