"""How high a shower's meteors peak and for how far they shine, learnt from its own events."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sposhcat.sky.radiants import usual_peak_height_km
from sposhcat.sky.vectors import Array

USUAL_LENGTH, USUAL_LENGTH_SIGMA = np.array([np.log(20.0), -0.08, -0.8]), np.array([0.5, 0.08, 0.3])
"""The prior on the logarithm of the length in km, and its widths.

The terms are the value for a vertical meteor of magnitude 0, the slope with magnitude, and the slope with the logarithm
of the sine of the radiant's altitude. The last is -1 if every meteor falls through the same height.
"""
USUAL_HEIGHT_SIGMA = np.array([7.0, 1.0])
"""The widths of the prior on the peak height in km, and on its slope in km a magnitude."""
LENGTH_SCATTER, HEIGHT_SCATTER_KM = 0.25, 4.0
"""The prior on one meteor's scatter: in the logarithm of its length, and in its peak height."""
SURE_RADIANT_DEG = 3.0
"""A path whose direction has a larger error has no reliable length either."""
COLUMNS = "abs_mag", "peak_height_km", "light_length_km", "radiant_alt_deg", "dec_app_err_deg", "convergence_deg"
EVENT_COLUMNS = *COLUMNS, "light_per_km"
"""The columns of `trajectories` that the model and `peak_magnitudes` need."""


@dataclass(frozen=True, eq=False)
class LightCurveModel:
    length_terms: Array
    length_scatter: float
    length_err: float
    """The error of the mean logarithm of the length, for the usual meteor."""
    height_terms: Array
    height_scatter_km: float
    height_err_km: float
    usual_mag: float

    def length_km(self, abs_mag: Array | float, sine_of_radiant: Array, sigmas: Array) -> Array:
        level, per_mag, per_sine = self.length_terms
        logarithm = level + per_mag * abs_mag + per_sine * np.log(np.maximum(sine_of_radiant, 0.05))
        return np.asarray(np.exp(logarithm + self.length_scatter * sigmas))

    def without_bias(self, length_ratios: Array) -> "LightCurveModel":
        """Correct the lengths by the injected meteors' ratios of measured to true length.

        Smoothing blunts a faint peak, and so makes it wider.
        """
        bias = np.median(np.log(length_ratios)) if len(length_ratios) else 0.0
        return replace(self, length_terms=self.length_terms - [bias, 0, 0])

    def height_km(self, abs_mag: Array | float, sigmas: Array) -> Array:
        return np.asarray(self.height_terms[0] + self.height_terms[1] * abs_mag + self.height_scatter_km * sigmas)


def is_well_measured(events: Mapping[str, Array]) -> Array:
    """Tell whether each event's COLUMNS are measured well enough to learn from."""
    known = np.isfinite([events[name] for name in COLUMNS]).all(axis=0) & (events["radiant_alt_deg"] > 1)
    return np.asarray(known & (events["dec_app_err_deg"] < SURE_RADIANT_DEG) & (events["convergence_deg"] > 5))


def fit_light_curve_model(events: Mapping[str, Array], speed_kms: float) -> LightCurveModel:
    """Fit the model to the COLUMNS of a shower's events. With no events it is the prior."""
    sure = is_well_measured(events)
    mag, height_km, length_km, alt_deg = (events[name][sure] for name in COLUMNS[:4])
    design = np.column_stack([np.ones(len(mag)), np.clip(mag, -6, 8), np.log(np.sin(np.radians(alt_deg)))])
    length = _regressed(design, np.log(length_km), USUAL_LENGTH, USUAL_LENGTH_SIGMA, LENGTH_SCATTER)
    usual = np.array([usual_peak_height_km(speed_kms), 0])
    height = _regressed(design[:, :2], height_km, usual, USUAL_HEIGHT_SIGMA, HEIGHT_SCATTER_KM)
    return LightCurveModel(*length, *height, float(np.median(mag)) if len(mag) else 0.0)


def _regressed(design: Array, values: Array, prior: Array, sigma: Array, scatter: float) -> tuple[Array, float, float]:
    """Return the terms, the scatter and the error of the mean, by robust regression with a Gaussian prior.

    The weights are those of Student's t with 5 degrees of freedom (Lange et al. 1989).
    """
    terms = prior
    weight = np.ones(len(values))
    variance = scatter**2
    for _ in range(6):
        normal = (design.T * weight) @ design / variance + np.diag(sigma**-2.0)
        terms = np.linalg.solve(normal, (weight * values) @ design / variance + prior / sigma**2)
        squares = (values - design @ terms) ** 2
        weight = 6 / (5 + squares / variance)
        variance = (weight @ squares + 3 * scatter**2) / (len(values) + 3)
    return terms, float(np.sqrt(variance)), float(normal[0, 0] ** -0.5)


def peak_magnitudes(events: Mapping[str, Array], speed_kms: Array | float) -> Array:
    """Return the events' peak absolute magnitudes.

    One that has no speed of its own takes the shower's, to turn light per km into a rate.
    """
    assumed_mag = -2.5 * np.log10(np.where(events["light_per_km"] > 0, events["light_per_km"], np.nan) * speed_kms)
    return np.where(np.isfinite(events["abs_mag"]), events["abs_mag"], assumed_mag)
