"""One least-squares fit of a path and a light curve to every station's pixels and tracks."""

from copy import copy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from sposhcat.model.drag import deceleration_sigma
from sposhcat.model.light_curve import USUAL_ROUGHNESS, LightCurveSpline, likeliest_penalty
from sposhcat.model.parameters import FIXED
from sposhcat.model.path import DECELERATION, INVERSE_SPEED, N_PATH, PATH, SHRINKAGE, Path
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.sky.vectors import Array

LONGEST_STEP_CYCLES = 0.25
"""No step moves a break farther. The model is not linear beyond that, and the fit would lose count of the breaks."""
LIGHT_SIGMA_PEAKS = 30.0
"""The prior on the light curve's values, which only keeps those that no camera saw finite."""
MOST_STEPS, CONVERGED_CHI2 = 8, 0.15
"""A fit has converged if a further step would lower the chi-square by less."""
PROFILE_STEPS, PROFILE_CHI2 = 3, 2.0
"""The same for a point of a profile likelihood, which need not be as exact."""
SURE_SIGMAS = 4.0
"""A deceleration that is this significant is surely there."""
FIRST_DAMPING, DAMPING_RISE, DAMPING_FALL = 0.3, 10.0, 5.0
Term = PixelTerm | TrackTerm


@dataclass(frozen=True, eq=False)
class _Linearised:
    residuals: list[Array]
    """Each term's weighted residuals."""
    normal: Array
    gradient: Array


class Fit:
    """Levenberg-Marquardt, in rounds between which the noise and the priors' widths are learnt.

    It sums each camera's normal equations. scipy's least_squares factors the whole Jacobian at every step, which
    takes five times as long. A test holds the two to the same minimum.
    """

    def __init__(self, path: Path, curve: LightCurveSpline | None, light: Array, terms: list[Term]) -> None:
        self.path, self.curve, self.terms = path, curve, terms
        self.timed = any(term.timed for term in terms)
        self.n_shared = N_PATH + len(light)
        ends = np.cumsum([self.n_shared, *(len(term.values) for term in terms)])
        self.own = {term: slice(start, end) for term, (start, end) in zip(terms, pairwise(ends))}
        self.values = np.concatenate([path.values, light, *(term.values for term in terms)])
        self.path_expected = path.values.copy()
        self.path_sigmas = PATH.sigmas()
        self.path_expected[DECELERATION:] = PATH.starts()[DECELERATION:]
        self.path_sigmas[DECELERATION] = max(
            deceleration_sigma(1 / path.values[INVERSE_SPEED]), path.values[DECELERATION]
        )
        if np.array_equal(path.values[SHRINKAGE:], self.path_expected[SHRINKAGE:]):
            self.path_sigmas[SHRINKAGE:] = FIXED
        if not self.timed:
            self.path_sigmas[[INVERSE_SPEED, DECELERATION]] = FIXED
        self._penalty = np.eye(len(light)) / (LIGHT_SIGMA_PEAKS * light.max(initial=1e-30)) ** 2
        if curve:
            self._penalty += curve.penalty(light) / USUAL_ROUGHNESS**2
        self._accept(self.values, self._linearised(self.values))

    @property
    def light(self) -> Array:
        return self.values[N_PATH : self.n_shared]

    @property
    def expected(self) -> Array:
        return np.concatenate([self.path_expected, 0 * self.light, *(term.expected for term in self.terms)])

    @property
    def cost(self) -> float:
        """The chi-square with the priors' share: minus twice the logarithm of the posterior density."""
        return self._cost(self.values, self._state, self.prior()) + sum(term.penalty_chi2() for term in self.terms)

    @property
    def noise(self) -> float:
        """The factor by which the residuals' variance exceeds the model's, or else 1."""
        return max(sum(r @ r for r in self._state.residuals) / sum(map(len, self._state.residuals)), 1)

    def prior(self) -> Array:
        return np.asarray(block_diag(np.diag(self.path_sigmas**-2.0), self._penalty, *(t.prior() for t in self.terms)))

    def covariance(self) -> Array:
        """Return Laplace's approximation to the posterior covariance."""
        return solved(self._state.normal + self.prior(), np.eye(len(self.values)))

    def run(self, tolerance_chi2: float = CONVERGED_CHI2, most_steps: int = MOST_STEPS) -> int:
        """Descend to the minimum, and return the number of steps that were tried."""
        damping, prior = 0.0, self.prior()
        cost = self._cost(self.values, self._state, prior)
        for steps in range(most_steps):
            normal = self._state.normal + prior
            gradient = self._state.gradient - prior @ (self.values - self.expected)
            # It is damped in units of each value's own error. By the normal matrix's diagonal, as is usual, it would
            # crawl along the valley that speed, deceleration and an exposure's cut share.
            held = np.diag(damping / np.diag(solved(normal, np.eye(len(normal))))) if damping else 0
            step = solved(normal + held, gradient)
            if step @ gradient < tolerance_chi2:
                return steps
            while self._moves_breaks_cycles(trial := self._within_bounds(self.values + step)) > LONGEST_STEP_CYCLES:
                step /= 2
            state = self._linearised(trial)
            if (trial_cost := self._cost(trial, state, prior)) < cost:
                self._accept(trial, state)
                damping, cost = damping / DAMPING_FALL, trial_cost
            else:
                damping = max(DAMPING_RISE * damping, FIRST_DAMPING)
        return most_steps

    def move_to(self, values: Array) -> None:
        values = self._within_bounds(values)
        self._accept(values, self._linearised(values))

    def profile_cost(self, axis: Array, values: Array) -> float:
        """Return how far the least cost on the plane through `values`, square to `axis`, lies above the fit's."""
        prior, costs = self.prior(), []
        for _ in range(PROFILE_STEPS):
            values = self._within_bounds(values)
            state = self._linearised(values)
            gradient = state.gradient - prior @ (values - self.expected)
            step, lever = solved(state.normal + prior, np.column_stack([gradient, axis])).T
            step -= lever * (axis @ step) / (axis @ lever)
            costs.append(self._cost(values, state, prior) - step @ gradient)
            if step @ gradient < PROFILE_CHI2:
                break
            values = values + step
        return float(min(costs) - self._cost(self.values, self._state, prior))

    def try_new_cuts(self, tolerance_chi2: float, most_steps: int) -> None:
        """Look anew for what hid the meteor from each camera, and keep that if the fit then descends farther."""
        values, cost = self.values, self.cost
        before = {t: (t.exposure.hidden.copy(), t.expected.copy()) for t in self.terms if isinstance(t, PixelTerm)}
        for term in before:
            term.find_cuts(self.path, self.light)
        recut = np.concatenate([self.values[: self.n_shared], *(term.values for term in self.terms)])
        if (recut != values).any() or any((t.exposure.hidden != hidden).any() for t, (hidden, _) in before.items()):
            self.move_to(recut)
        self.run(tolerance_chi2, most_steps)
        if self.cost > cost:
            for term, earlier in before.items():
                term.exposure.hidden, term.expected = earlier
            self.move_to(values)

    def relearn(self) -> None:
        """Learn each camera's noise and tolerances, and the light curve's roughness."""
        self.reweigh()
        self._state = self._linearised(self.values)
        covariance = self.covariance()
        for term, own in self.own.items():
            for tolerance in term.tolerances if isinstance(term, PixelTerm) else ():
                # Each is learnt after the change to the last. Two that could explain one fault would else both close.
                pull = self._state.gradient - self.prior() @ (self.values - self.expected)
                tolerance.learn((self.values + covariance @ pull)[own], covariance[own, own], self.noise)
                covariance = self.covariance()
        # How the drag grows is fitted only once there surely is some. Else the fit hides it where the meteor is dark.
        if self.values[DECELERATION] > SURE_SIGMAS * np.sqrt(covariance[DECELERATION, DECELERATION]):
            self.path_sigmas[SHRINKAGE:] = PATH.sigmas()[SHRINKAGE:]
        if self.curve:
            own = slice(N_PATH, self.n_shared)
            normal = self._state.normal[own, own]
            pull = self._state.gradient[own] + normal @ self.light
            self._penalty = likeliest_penalty(normal, pull, self.curve.penalty(self.light))

    def reweigh(self) -> None:
        for term, residuals in zip(self.terms, self._state.residuals):
            term.reweigh(residuals, self.path)

    def _moves_breaks_cycles(self, values: Array) -> float:
        """Return the farthest that any break of a detected trail would move, if the fit took these values."""
        path, moves = self.path.with_values(values[:N_PATH]), [0.0]
        for term in (term for term in self.terms if isinstance(term, PixelTerm) and term.timed):
            moved = term.exposure.cycles(path, values[self.own[term]]) - term.exposure.cycles(self.path, term.values)
            moves.append(np.abs(moved[term.profiles.is_detected]).max(initial=0))
        return max(moves)

    def _accept(self, values: Array, state: _Linearised) -> None:
        self.values, self._state, self.path = values, state, self.path.with_values(values[:N_PATH])
        for term, own in self.own.items():
            term.values = copy(values[own])

    def _cost(self, values: Array, state: _Linearised, prior: Array) -> float:
        offset = values - self.expected
        return float(sum(residuals @ residuals for residuals in state.residuals) + offset @ prior @ offset)

    def _within_bounds(self, values: Array) -> Array:
        own = (term.within_bounds(values[own]) for term, own in self.own.items())
        return np.concatenate([PATH.within_bounds(values[: self.n_shared]), *own])

    def _linearised(self, values: Array) -> _Linearised:
        path, light = self.path.with_values(values[:N_PATH]), values[N_PATH : self.n_shared]
        state = _Linearised([], np.zeros((len(values), len(values))), np.zeros(len(values)))
        for term, own in self.own.items():
            residuals, jacobian = term.linearise(path, light, values[own])
            places = np.r_[: self.n_shared, own]
            state.residuals.append(residuals)
            state.normal[np.ix_(places, places)] += jacobian.T @ jacobian
            state.gradient[places] += residuals @ jacobian
        return state


def solved(normal: Array, right: Array) -> Array:
    """Solve after scaling, since the values range from inverse speeds known to a millionth to light of any size."""
    scale = 1 / np.sqrt(np.diag(normal))
    scaled = normal * scale * scale[:, None]
    scaled.flat[:: len(scale) + 1] += 1e-13
    return np.asarray((np.linalg.solve(scaled, (right.T * scale).T).T * scale).T)
