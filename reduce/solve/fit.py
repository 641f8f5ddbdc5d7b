"""One least-squares fit of a path and a light curve to every station's pixels and tracks."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sposhcat.model.light_curve import USUAL_ROUGHNESS, LightCurveSpline, likeliest_penalty
from sposhcat.model.parameters import FIXED
from sposhcat.model.path import DECELERATION, INVERSE_SPEED, N_PATH, PATH, Path
from sposhcat.reduce.solve.camera_parameters import CLEAR_GAIN_STEP, CUTS, GAINS
from sposhcat.reduce.solve.deceleration import usual_deceleration
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.resampling import extra_covariance
from sposhcat.reduce.solve.start import cuts_km
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.sky.vectors import Array

GAIN_DRIFT_CHI2 = 14.0
"""Of a gain's three steps along the path. Chance exceeds it 3 times in 1000."""
LONGEST_SPEED_STEP = 0.1
"""As a fraction. A longer stride would leap to some other alias."""
FAINT_SNR = 20.0
"""In a stronger trail, fitted noise is an ever smaller part of the light curve."""
LIGHT_SIGMA_PEAKS = 30.0
"""The prior on the light curve's values, which only keeps those that no camera saw finite."""


@dataclass(frozen=True, eq=False)
class _Linearised:
    residuals: list[Array]
    """Each term's, weighted."""
    jacobians: list[Array]
    normal: Array
    gradient: Array


class Fit:
    """Levenberg-Marquardt, in rounds between which the weights and the curve's smoothness are learnt.

    It sums each camera's normal equations. scipy's least_squares factors the whole Jacobian at every step, which
    takes five times as long. A test holds the two to the same minimum.
    """

    def __init__(
        self, path: Path, timed: bool, curve: LightCurveSpline | None, light: Array, terms: list[PixelTerm | TrackTerm]
    ) -> None:
        self.path, self.timed, self.curve, self.terms = path, timed, curve, terms
        self.n_shared = N_PATH + len(light)
        ends = np.cumsum([self.n_shared, *(len(term.values) for term in terms)])
        self._own = [slice(start, end) for start, end in pairwise(ends)]
        self.values = np.concatenate([path.values, light, *(term.values for term in terms)])
        self._expected = np.concatenate([path.values, 0 * light, *(term.expected for term in terms)])
        self._penalty = (
            curve.penalty(light) / USUAL_ROUGHNESS**2 + np.eye(len(light)) / (LIGHT_SIGMA_PEAKS * light.max()) ** 2
            if curve
            else np.zeros((0, 0))
        )
        self._deceleration_sigma = max(
            3 * usual_deceleration(1 / path.values[INVERSE_SPEED]), 2 * path.values[DECELERATION]
        )
        self._expected[DECELERATION] = 0
        self._state = self._linearised(self.values)

    @property
    def light(self) -> Array:
        return self.values[N_PATH : self.n_shared]

    @property
    def cost(self) -> float:
        return self._cost(self.values, self._state, self._prior())

    def places_of(self, term: PixelTerm | TrackTerm) -> Array:
        """Of its own values, among all."""
        return np.arange(len(self.values))[self._own[self.terms.index(term)]]

    def run(self, most_steps: int, tolerance: float) -> int:
        """Returns the number of steps that it tried."""
        damping, prior = 0.0, self._prior()
        cost = self._cost(self.values, self._state, prior)
        for steps in range(most_steps):
            normal, gradient = self._state.normal + prior, self._state.gradient - prior @ (self.values - self._expected)
            # Damped in units of each value's own error. By the normal matrix's diagonal, as is usual, it would crawl
            # along the valley that speed, deceleration and an exposure's cut share.
            held = np.diag(damping / np.diag(_solved(normal, np.eye(len(normal))))) if damping else 0
            step = _solved(normal + held, gradient)
            if step @ gradient < tolerance:
                return steps
            excess = abs(step[INVERSE_SPEED] / self.values[INVERSE_SPEED]) / LONGEST_SPEED_STEP
            trial = self._within_bounds(self.values + step / max(excess, 1))
            state = self._linearised(trial)
            if (trial_cost := self._cost(trial, state, prior)) < cost:
                self._accept(trial, state)
                damping, cost = damping / 5, trial_cost
            else:
                damping = max(10 * damping, 0.3)
        return most_steps

    def recut(self) -> None:
        """Drop the cuts that the fitted timing explains, and add those that it shows."""
        before = self.values.copy()
        for term, own in zip(self.terms, self._own):
            if isinstance(term, PixelTerm) and self.curve:
                found = cuts_km(term, self.path, self.curve, self.light)
                changed = (
                    own.start
                    + CUTS.start
                    + np.flatnonzero(np.abs(found - term.values[CUTS]) > 2 * term.profiles.blur_km.mean())
                )
                self.values[changed] = self._expected[changed] = found[changed - own.start - CUTS.start]
                term.values = self.values[own]
        if not np.array_equal(before, self.values):
            self._state = self._linearised(self.values)
            self.run(2, 3.0)

    def cut_through_dashes(self) -> "Fit | None":
        """The same fit with each exposure's cut moved from a break into the dash beside it; None if none is.

        A dash that its frame cut short would otherwise pass for a whole one, and give a wrong speed with a small error.
        """
        terms = [copy(term) for term in self.terms]
        moved = [term.move_cuts_into_dashes(self.path) for term in terms if isinstance(term, PixelTerm)]
        if not any(moved):
            return None
        other = Fit(self.path, self.timed, self.curve, self.light, terms)
        other._expected[: self.n_shared], other._penalty = self._expected[: self.n_shared], self._penalty
        other.run(8, 0.5)
        return other

    def judge_gains(self) -> None:
        """Hold a camera's gain steady along the path, unless it clearly drifts, as under cloud."""
        covariance = self.covariance()
        for term, own in zip(self.terms, self._own):
            if isinstance(term, PixelTerm) and term.gain_sigmas[0] > CLEAR_GAIN_STEP:
                steps = np.diff(np.eye(len(self.values))[own][GAINS], axis=0)
                drift = steps @ self.values
                cloudy = drift @ np.linalg.solve(steps @ covariance @ steps.T, drift) > GAIN_DRIFT_CHI2 * self.noise()
                term.gain_sigmas[1:] = np.abs(drift).max() + CLEAR_GAIN_STEP if cloudy else CLEAR_GAIN_STEP

    def noise(self) -> float:
        return max(self.cost / sum(len(term.weight) for term in self.terms), 1)

    def relearn(self) -> None:
        for term, residuals in zip(self.terms, self._state.residuals):
            term.reweigh(residuals, self.path)
        self._state = self._linearised(self.values)
        if self.curve:
            own = slice(N_PATH, self.n_shared)
            normal = self._state.normal[own, own]
            self._penalty = likeliest_penalty(
                normal, self._state.gradient[own] + normal @ self.light, self.curve.penalty(self.light)
            )

    def held_at_deceleration(self, values: Array) -> Array:
        """Fit again from these values, with their deceleration fixed."""
        self._expected[DECELERATION], self._deceleration_sigma = values[DECELERATION], FIXED
        self._accept(values, self._linearised(self._within_bounds(values)))
        self.run(4, 0.15)
        self.values[DECELERATION] = self._expected[DECELERATION]
        return self.values

    def covariance(self) -> Array:
        normal = self._state.normal + self._prior()
        return _solved(normal, np.eye(len(normal)))

    def debiased_covariance(self) -> Array:
        """With each value of a faint light curve lowered by its error.

        A faint curve is partly fitted noise, which would count as light that fixes the path, far out at its ends.
        """
        covariance, own = self.covariance(), slice(N_PATH, self.n_shared)
        if not self.curve:
            return covariance
        values, snr = self.values.copy(), min(term.view.snr for term in self.terms if isinstance(term, PixelTerm))
        values[own] = np.maximum(self.light - min(FAINT_SNR / snr, 1) ** 2 * np.sqrt(np.diag(covariance)[own]), 0)
        normal = self._linearised(values).normal + self._prior()
        return _solved(normal, np.eye(len(normal)))

    def extra_covariance(self) -> Array:
        """Of the path's values: what the stretches' disagreement adds to `covariance`."""
        return extra_covariance(self.covariance(), self._state.normal + self._prior(), self._stretches())

    def _stretches(self) -> Iterator[tuple[Array, Array]]:
        for term, own, residuals, jacobian in zip(self.terms, self._own, self._state.residuals, self._state.jacobians):
            stretch = term.stretches()
            for rows in (np.flatnonzero(stretch == number) for number in np.unique(stretch)):
                normal, gradient = np.zeros((len(self.values), len(self.values))), np.zeros(len(self.values))
                self._add_equations(residuals[rows], jacobian[rows], own, normal, gradient)
                yield normal, gradient

    def _accept(self, values: Array, state: _Linearised) -> None:
        self.values, self._state, self.path = values, state, self.path.with_values(values[:N_PATH])
        for term, own in zip(self.terms, self._own):
            term.values = values[own]

    def _prior(self) -> Array:
        sigmas = PATH.sigmas()
        sigmas[DECELERATION] = self._deceleration_sigma
        if not self.timed:
            sigmas[[INVERSE_SPEED, DECELERATION]] = FIXED
        prior, shared = np.zeros((len(self.values),) * 2), [slice(N_PATH), slice(N_PATH, self.n_shared)]
        blocks = np.diag(sigmas**-2.0), self._penalty, *(term.prior() for term in self.terms)
        for own, block in zip([*shared, *self._own], blocks):
            prior[own, own] = block
        return prior

    def _cost(self, values: Array, state: _Linearised, prior: Array) -> float:
        offset = values - self._expected
        return float(sum(residuals @ residuals for residuals in state.residuals) + offset @ prior @ offset)

    def _within_bounds(self, values: Array) -> Array:
        values[:N_PATH] = PATH.within_bounds(values[:N_PATH])
        for term, own in zip(self.terms, self._own):
            values[own] = term.within_bounds(values[own])
        return values

    def _linearised(self, values: Array) -> _Linearised:
        path, light = self.path.with_values(values[:N_PATH]), values[N_PATH : self.n_shared]
        all_residuals, jacobians = [], []
        normal, gradient = np.zeros((len(values), len(values))), np.zeros(len(values))
        for term, own in zip(self.terms, self._own):
            residuals, jacobian = term.linearise(path, light, values[own])
            self._add_equations(residuals, jacobian, own, normal, gradient)
            all_residuals.append(residuals)
            jacobians.append(jacobian)
        return _Linearised(all_residuals, jacobians, normal, gradient)

    def _add_equations(self, residuals: Array, jacobian: Array, own: slice, normal: Array, gradient: Array) -> None:
        product, pull = jacobian.T @ jacobian, residuals @ jacobian
        blocks = (slice(self.n_shared),) * 2, (own, slice(self.n_shared, None))
        for rows, from_rows in blocks:
            gradient[rows] += pull[from_rows]
            for columns, from_columns in blocks:
                normal[rows, columns] += product[from_rows, from_columns]


def _solved(normal: Array, right: Array) -> Array:
    """Scaled first: the values range from inverse speeds known to a millionth to light of any size."""
    scale = 1 / np.sqrt(np.diag(normal))
    scaled = normal * scale * scale[:, None]
    scaled.flat[:: len(scale) + 1] += 1e-13
    return np.asarray((np.linalg.solve(scaled, (right.T * scale).T).T * scale).T)
