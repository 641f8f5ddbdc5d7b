"""One least-squares fit of a path and a light curve to every station's pixels and tracks."""

from collections.abc import Iterator
from copy import copy
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from sposhcat.reduce.solve.curve import Curve, likeliest_penalty
from sposhcat.reduce.solve.deceleration import usual_braking
from sposhcat.reduce.solve.path import BRAKING, N_PATH, SLOWNESS, STEEPNESS, Path
from sposhcat.reduce.solve.pixel_term import CUTS, EDGE, GAINS, SHARE, WIDTH, PixelTerm
from sposhcat.reduce.solve.resampling import extra_covariance
from sposhcat.reduce.solve.start import CLEAR_GAIN_STEP, cuts_km
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.sky.vectors import Array

_PATH_DOUBTS = np.array([10.0, 10.0, 0.5, 0.5, 1.0, 0.5, 0.4])
_GAIN_DRIFT_CHI2 = 14.0


class Fit:
    """Levenberg-Marquardt, in rounds between which the weights and the curve's smoothness are learnt."""

    def __init__(
        self, path: Path, timed: bool, curve: Curve | None, light: Array, terms: list[PixelTerm | TrackTerm]
    ) -> None:
        self.path, self.timed, self.curve, self.terms = path, timed, curve, terms
        self.n_shared = N_PATH + len(light)
        ends = np.cumsum([self.n_shared, *(len(term.values) for term in terms)])
        self._own = [slice(start, end) for start, end in pairwise(ends)]
        self.values = np.concatenate([path.values, light, *(term.values for term in terms)])
        self._expected = np.concatenate([path.values, 0 * light, *(term.expected for term in terms)])
        self._penalty = (
            curve.penalty(light) / 0.3**2 + np.eye(len(light)) / (30 * light.max()) ** 2 if curve else np.zeros((0, 0))
        )
        self._braking_doubt = max(3 * usual_braking(1 / path.values[SLOWNESS]), 2 * path.values[BRAKING])
        self._expected[BRAKING] = 0
        self._state = self._linearised(self.values)

    @property
    def light(self) -> Array:
        return self.values[N_PATH : self.n_shared]

    @property
    def cost(self) -> float:
        return self._cost(self.values, self._state, self._prior())

    def run(self, most_steps: int, tolerance: float) -> int:
        """Returns the number of steps that it tried."""
        damping, prior = 1e-7, self._prior()
        cost = self._cost(self.values, self._state, prior)
        for steps in range(most_steps):
            normal, gradient = self._state[1] + prior, self._state[2] - prior @ (self.values - self._expected)
            step = _solved(normal + damping * np.diag(np.diag(normal)), gradient)
            if step @ gradient < tolerance:
                return steps
            # A long stride in speed would leap to some other alias.
            trial = self._within_bounds(self.values + step / max(abs(step[SLOWNESS] / self.values[SLOWNESS]) / 0.1, 1))
            state = self._linearised(trial)
            if (trial_cost := self._cost(trial, state, prior)) < cost:
                self._accept(trial, state)
                damping, cost = damping / 10, trial_cost
            else:
                damping = max(30 * damping, 1e-4)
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
            if isinstance(term, PixelTerm) and term.gain_doubts[0] > 0.01:
                steps = np.diff(np.eye(len(self.values))[own][GAINS], axis=0)
                drift = steps @ self.values
                cloudy = drift @ np.linalg.solve(steps @ covariance @ steps.T, drift) > _GAIN_DRIFT_CHI2 * self.noise()
                term.gain_doubts[1:] = np.abs(drift).max() + CLEAR_GAIN_STEP if cloudy else CLEAR_GAIN_STEP

    def noise(self) -> float:
        return max(self.cost / sum(len(term.weight) for term in self.terms), 1)

    def relearn(self) -> None:
        for term, residuals in zip(self.terms, self._state[0]):
            if isinstance(term, TrackTerm):
                term.reweigh(residuals, self.path)
            else:
                term.reweigh(residuals)
        self._state = self._linearised(self.values)
        if self.curve:
            own = slice(N_PATH, self.n_shared)
            normal = self._state[1][own, own]
            self._penalty = likeliest_penalty(
                normal, self._state[2][own] + normal @ self.light, self.curve.penalty(self.light)
            )

    def held_at_braking(self, values: Array) -> Array:
        """Fit again from these values, with their braking fixed."""
        self._expected[BRAKING], self._braking_doubt = values[BRAKING], 1e-9
        self._accept(values, self._linearised(self._within_bounds(values)))
        self.run(4, 0.15)
        self.values[BRAKING] = self._expected[BRAKING]
        return self.values

    def covariance(self) -> Array:
        normal = self._state[1] + self._prior()
        return _solved(normal, np.eye(len(normal)))

    def extra_covariance(self) -> Array:
        """Of the path's values: what the stretches' disagreement adds to `covariance`."""
        return extra_covariance(self.covariance(), self._state[1] + self._prior(), self._stretches())

    def _stretches(self) -> Iterator[tuple[Array, Array]]:
        for term, own in zip(self.terms, self._own):
            residuals, design = term.linearise(self.path, self.light, self.values[own])
            columns, stretch = np.r_[: self.n_shared, own], term.stretches()
            for rows in (stretch == number for number in np.unique(stretch)):
                normal, gradient = np.zeros((len(self.values), len(self.values))), np.zeros(len(self.values))
                normal[np.ix_(columns, columns)], gradient[columns] = (
                    design[rows].T @ design[rows],
                    residuals[rows] @ design[rows],
                )
                yield normal, gradient

    def _accept(self, values: Array, state: tuple[list[Array], Array, Array]) -> None:
        self.values, self._state, self.path = values, state, self.path.with_values(values[:N_PATH])
        for term, own in zip(self.terms, self._own):
            term.values = values[own]

    def _prior(self) -> Array:
        doubts = _PATH_DOUBTS.copy()
        doubts[[SLOWNESS, BRAKING]] = (1.0, self._braking_doubt) if self.timed else (1e-9, 1e-9)
        return np.asarray(block_diag(np.diag(doubts**-2.0), self._penalty, *(term.prior() for term in self.terms)))

    def _cost(self, values: Array, state: tuple[list[Array], Array, Array], prior: Array) -> float:
        offset = values - self._expected
        return float(sum(residuals @ residuals for residuals in state[0]) + offset @ prior @ offset)

    def _within_bounds(self, values: Array) -> Array:
        values[[SLOWNESS, BRAKING, STEEPNESS]] = np.clip(
            values[[SLOWNESS, BRAKING, STEEPNESS]], [1 / 300, -0.4, 0], [2, 50, 3.2]
        )
        for term, own in zip(self.terms, self._own):
            if isinstance(term, PixelTerm):
                limited = own.start + np.array([WIDTH, SHARE, EDGE])
                values[limited] = np.clip(values[limited], [-0.7, 0.03, -9], [1.5, 1, -3])
        return values

    def _linearised(self, values: Array) -> tuple[list[Array], Array, Array]:
        """Each term's weighted residuals, the normal matrix and the gradient."""
        path, light = self.path.with_values(values[:N_PATH]), values[N_PATH : self.n_shared]
        all_residuals, normal, gradient = [], np.zeros((len(values), len(values))), np.zeros(len(values))
        for term, own in zip(self.terms, self._own):
            residuals, design = term.linearise(path, light, values[own])
            columns = np.r_[: self.n_shared, own]
            normal[np.ix_(columns, columns)] += design.T @ design
            gradient[columns] += residuals @ design
            all_residuals.append(residuals)
        return all_residuals, normal, gradient


def _solved(normal: Array, right: Array) -> Array:
    """Scaled first: the values range from slownesses known to a millionth to light of any size."""
    scale = 1 / np.sqrt(np.diag(normal))
    scaled = normal * np.outer(scale, scale) + 1e-13 * np.eye(len(scale))
    return np.asarray((np.linalg.solve(scaled, (right.T * scale).T).T * scale).T)
