"""Fit a stream from its seed: a drifting radiant and speed, their spread, the dates of its activity, and
its members.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from sposhcat.showers.streams.sample import BINS_PER_DEG, YEAR_BINS, OrbitSample
from sposhcat.showers.streams.scan import SIZES, OverdenseCells
from sposhcat.sky.vectors import Array, offset_by_deg, offsets_deg, wrap_deg

DEG_PER_LN_SPEED = 35.0
"""This puts speeds on the scale of the radiant, since 3% is about as usual a spread as 1 degree."""
FREEDOM = 5.0
"""The degrees of freedom of Student's t. Badly measured members give every stream long tails."""
CORE_SIGMAS, MEMBER_SIGMAS = 2.5, 4.5
FIRST_SPREAD_DEG, LEAST_SPREAD_DEG, MOST_SPREAD_DEG = 1.0, 0.25, 2.2
"""A wider clump is a sporadic source or two streams, unless it is slow and was found in a wider cell."""
SPREAD_PRIOR_METEORS, DRIFT_PRIOR = 4.0, 0.2
"""The seed's size weighs as much as so many members.

Listed showers drift against the Sun by about so many degrees a degree.
"""
ACTIVE_CONTRAST, GAP_COST_PER_DEG, GIVE_UP_SCORE = 3.0, 0.3, 5.0
"""The activity runs on while the counts favour this many times the background, and ends at a gap of some days."""
REACH_DEG, REACH_LN_SPEED, BACKGROUND_REACH_DEG = 18.0, 0.45, 70.0
_ROUNDS = 12
_DATES_DEG = (np.arange(YEAR_BINS) - YEAR_BINS // 2) / BINS_PER_DEG


@dataclass(frozen=True, eq=False)
class RadiantDrift:
    """A straight stretch of a stream. A place is degrees east and north of the origin, and the scaled speed."""

    origin: Array
    sol_lon_deg: float
    """The solar longitude from which its dates count."""
    place: Array
    rate: Array
    scatter: Array
    """The t distribution's scale matrix."""
    begin_deg: float
    end_deg: float

    def places_of(self, radiant: Array, ln_speed: Array) -> Array:
        return np.column_stack([offsets_deg(radiant, self.origin), DEG_PER_LN_SPEED * ln_speed])

    def later_deg(self, sol_lon_deg: Array | float) -> Array:
        return wrap_deg(np.subtract(sol_lon_deg, self.sol_lon_deg))

    def place_at(self, later_deg: Array) -> Array:
        return self.place + np.multiply.outer(later_deg, self.rate)

    def orbit_at(self, later_deg: Array) -> tuple[Array, Array]:
        """Return the Sun-centred radiant and the logarithm of the speed at each date."""
        place = self.place_at(later_deg)
        return offset_by_deg(self.origin, place[..., :2]), place[..., 2] / DEG_PER_LN_SPEED

    def sigmas(self, places: Array, later_deg: Array, blur: Array | float = 0.0) -> Array:
        """Return the Mahalanobis distance of each place from the stream on its date."""
        off = places - self.place_at(later_deg)
        return np.sqrt(np.einsum("ni,ni->n", off @ np.linalg.inv(self.scatter + blur), off))

    def density(self, sigmas: Array) -> Array:
        """Return the probability density of one member, per cubic degree, at these distances."""
        peak = 0.0727 / np.sqrt(np.linalg.det(self.scatter))  # Gamma(4) / (Gamma(5/2) (5 pi)^(3/2))
        return np.asarray(peak * (1 + sigmas**2 / FREEDOM) ** (-(FREEDOM + 3) / 2))

    def volume(self, sigmas: float) -> float:
        return float(4 / 3 * np.pi * sigmas**3 * np.sqrt(np.linalg.det(self.scatter)))


@dataclass(frozen=True, eq=False)
class StreamFit:
    drift: RadiantDrift
    index: Array
    """The indexes of the meteors that may belong."""
    dates: Array
    probability: Array
    is_member: Array
    """Whether each is more likely a member than not, and belongs to no stronger stream."""

    @property
    def members(self) -> Array:
        return np.asarray(self.index[self.is_member])

    @cached_property
    def mean_probability(self) -> float:
        return float(self.probability.mean())


def cell_volume(seed: OverdenseCells) -> float:
    return float(np.pi * seed.radius_deg**2 * 2 * seed.speed_fraction * DEG_PER_LN_SPEED)


def fit_stream(sample: OrbitSample, free: Array, claimed: Array, seed: OverdenseCells, inside: Array) -> StreamFit:
    """Fit a stream over an even background by expectation-maximisation (Dempster et al. 1977), starting from the seed's
    meteors.
    """
    drift = _first_drift(sample.subset(inside), seed)
    is_near = sample.radiant @ seed.radiant > np.cos(np.radians(max(REACH_DEG, 3 * float(seed.radius_deg))))
    index = np.flatnonzero(free & is_near & (np.abs(sample.ln_speed - seed.ln_speed) < REACH_LN_SPEED))
    near = _Neighbours(sample.subset(index), drift, coverage_about(sample, free & ~is_near, drift.sol_lon_deg), seed)
    prior = drift.scatter
    probability = 1.0 * (np.isin(index, inside) & (drift.sigmas(near.places, near.later_deg) < 3))
    most_deg = max(MOST_SPREAD_DEG, 0.55 * float(seed.radius_deg))
    for _ in range(_ROUNDS):
        before = probability
        drift = _refitted(drift, near, probability, prior, most_deg)
        drift, probability = near.weighed(drift, probability)
        if np.abs(probability - before).sum() <= 0.01 * probability.sum():
            break
    index, probability = index[probability > 0], probability[probability > 0]
    return StreamFit(drift, index, sample.date[index], probability, (probability > 0.5) & ~claimed[index])


def coverage_about(sample: OrbitSample, sporadic: Array, sol_lon_deg: float) -> Array:
    """Count the sporadics on each date of the year, with this solar longitude in the middle."""
    counts = np.bincount(sample.date, sporadic, YEAR_BINS)
    return np.roll(counts, YEAR_BINS // 2 - round(sol_lon_deg * BINS_PER_DEG))


def bins_of(later_deg: Array) -> Array:
    return np.floor(later_deg * BINS_PER_DEG + YEAR_BINS // 2).astype(np.int64) % YEAR_BINS


def activity(later_deg: Array, weight: Array, coverage: Array) -> Array:
    """Return the number of members for each sporadic on each date, smoothed by a kernel of Silverman's (1986) width."""
    mean_deg = np.average(later_deg, weights=weight)
    spread_deg = np.average(np.abs(later_deg - mean_deg), weights=weight)
    width = max(spread_deg * weight.sum() ** -0.2 * BINS_PER_DEG, 1)
    members, sporadics = gaussian_filter1d(
        [np.bincount(bins_of(later_deg), weight, YEAR_BINS), coverage], width, mode="wrap"
    )
    # A few sporadics more in each kernel keep a date that was barely watched from becoming the peak.
    return np.asarray(members / (sporadics + 2 / width))


def strongest_deg(profile: Array) -> float:
    """Return the date of an activity profile's maximum."""
    return float(_DATES_DEG[profile.argmax()] + 0.5 / BINS_PER_DEG)


def _first_drift(inside: OrbitSample, seed: OverdenseCells) -> RadiantDrift:
    """Start narrow and at the densest place, since a wide cell may hold two streams, like the branches
    of the Taurids.
    """
    later_deg = wrap_deg(inside.sol_lon_deg - inside.sol_lon_deg[0])
    sol_lon_deg = round(float(inside.sol_lon_deg[0] + np.median(later_deg)) * BINS_PER_DEG) / BINS_PER_DEG
    spread_deg = FIRST_SPREAD_DEG * np.sqrt(seed.radius_deg / SIZES[1].radius_deg)
    drift = RadiantDrift(seed.radiant, sol_lon_deg, np.zeros(3), np.zeros(3), spread_deg**2 * np.eye(3), 0, 0)
    places = drift.places_of(inside.radiant, inside.ln_speed)[:: len(inside) // 300 + 1]
    density = np.exp(-0.5 * cdist(places, places, "sqeuclidean") / spread_deg**2).sum(axis=1)
    return replace(drift, place=places[density.argmax()])


class _Neighbours:
    """The free meteors near a seed, at all dates."""

    def __init__(self, near: OrbitSample, drift: RadiantDrift, coverage: Array, seed: OverdenseCells) -> None:
        self.places = drift.places_of(near.radiant, near.ln_speed)
        self.later_deg = drift.later_deg(near.sol_lon_deg)
        self._bins = bins_of(self.later_deg)
        self._searched = near.searched
        # One more sporadic in all, so that a catalogue of one shower alone still has a coverage.
        self._coverage = coverage + np.bincount(self._bins, minlength=YEAR_BINS) / len(near)
        first_deg = drift.later_deg(seed.first_date / BINS_PER_DEG)
        self._seed_bins = (bins_of(first_deg + 0.5 / BINS_PER_DEG) + np.arange(int(seed.n_dates))) % YEAR_BINS
        self._by_sky = bool(seed.by_sky)
        self._seed_density = float(seed.expected) / cell_volume(seed) / self._coverage[self._seed_bins].sum()

    def weighed(self, drift: RadiantDrift, probability: Array) -> tuple[RadiantDrift, Array]:
        """Do the expectation step: return the drift with its dates found anew, and each meteor's probability of
        belonging.
        """
        held_deg = np.clip(self.later_deg, drift.begin_deg - 10, drift.end_deg + 10)
        sigmas = drift.sigmas(self.places, held_deg)
        core = np.bincount(self._bins[sigmas < CORE_SIGMAS], minlength=YEAR_BINS)
        density = self._background_density(drift, core)
        own = np.bincount(self._bins[(sigmas < CORE_SIGMAS) & self._searched], minlength=YEAR_BINS)
        begin_deg, end_deg = _active_span_deg(own, density * drift.volume(CORE_SIGMAS) * self._coverage)
        possible = (
            (sigmas < MEMBER_SIGMAS) & (self.later_deg >= begin_deg) & (self.later_deg < end_deg) & self._searched
        )
        # New dates start with some members, or the activity could never spread to them.
        weight = np.maximum(probability, 0.3 * (sigmas < CORE_SIGMAS))[possible]
        if not weight.any():
            return drift, probability
        stream = activity(self.later_deg[possible], weight, self._coverage)[self._bins[possible]]
        stream *= drift.density(sigmas[possible])
        probability = np.zeros(len(sigmas))
        probability[possible] = stream / (stream + density)
        return replace(drift, begin_deg=begin_deg, end_deg=end_deg), probability

    def _background_density(self, drift: RadiantDrift, core: Array) -> float:
        """Return the density of sporadics here, per cubic degree and for each sporadic elsewhere on the sky."""
        beyond_deg = np.maximum(drift.begin_deg - _DATES_DEG, _DATES_DEG - drift.end_deg)
        for reach_deg in () if self._by_sky else (BACKGROUND_REACH_DEG, 180):
            off = (beyond_deg > 10) & (beyond_deg < reach_deg)
            if core[off].sum() >= 20 or (reach_deg == 180 and self._coverage[off].sum() > 0.2 * self._coverage.sum()):
                return float((core[off].sum() + 0.5) / self._coverage[off].sum() / drift.volume(CORE_SIGMAS))
        return self._seed_density


def _active_span_deg(counts: Array, expected: Array) -> tuple[float, float]:
    """Extend the activity from the middle date in both directions, to where the Poisson likelihood ratio is best."""
    score = counts * np.log(ACTIVE_CONTRAST) - (ACTIVE_CONTRAST - 1) * expected - GAP_COST_PER_DEG / BINS_PER_DEG
    reach = []
    for side in (score[YEAR_BINS // 2 - 1 :: -1], score[YEAR_BINS // 2 :]):
        total = np.cumsum(side)
        noise = np.sqrt(np.mean(side[: 2 * BINS_PER_DEG].clip(None, 0) ** 2) * 2 * BINS_PER_DEG)
        lost = np.maximum.accumulate(total) - total > GIVE_UP_SCORE + noise
        reach.append((1 + int(total[: lost.argmax() if lost.any() else None].argmax())) / BINS_PER_DEG)
    return -reach[0], reach[1]


def _refitted(
    drift: RadiantDrift, near: _Neighbours, probability: Array, prior: Array, most_deg: float
) -> RadiantDrift:
    """Do the maximisation step: fit the drift and the spread to the weighted meteors."""
    held = probability > 0
    places = near.places[held]
    later_deg = near.later_deg[held]
    probability = probability[held]
    weight = probability * (FREEDOM + 3) / (FREEDOM + drift.sigmas(places, later_deg) ** 2)
    design = np.column_stack([np.ones(len(places)), later_deg])
    ridge = np.diag([0, np.trace(drift.scatter) / 3 / DRIFT_PRIOR**2])
    terms = np.linalg.solve((design.T * weight) @ design + ridge, (design.T * weight) @ places)
    off = places - design @ terms
    scatter = ((off.T * weight) @ off + SPREAD_PRIOR_METEORS * prior) / (probability.sum() + SPREAD_PRIOR_METEORS)
    variances, axes = np.linalg.eigh(scatter)
    scatter = (axes * np.clip(variances, LEAST_SPREAD_DEG**2, most_deg**2)) @ axes.T
    return replace(
        drift, place=terms[0], rate=terms[1], scatter=scatter, begin_deg=later_deg.min(), end_deg=later_deg.max()
    )
