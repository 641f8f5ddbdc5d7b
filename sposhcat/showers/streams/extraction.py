"""Extract streams from the overdense cells, the strongest first, and take their members out of the sample."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.showers.streams.drift import MEMBER_SIGMAS, RadiantDrift, StreamFit, cell_volume, fit_stream
from sposhcat.showers.streams.sample import BINS_PER_DEG, YEAR_BINS, OrbitSample
from sposhcat.showers.streams.scan import FEWEST, OverdenseCells, Scanner, recounted
from sposhcat.sky.vectors import Array, wrap_deg

RECOUNT_MARGIN = 2.0
"""A cell whose p-value is too high by less than this logarithm is counted again, with a cleaner background."""
TAIL_FRACTION, TAIL_REACH_DEG = 0.3, 40.0
"""In real video orbits, errors throw up to this fraction of a stream's members beyond it, thinning as distance^-4 out
to this angle.
"""
JOIN_SIGMAS, JOIN_GAP_DEG = 2.2, 6.0


@dataclass(frozen=True, eq=False)
class StreamSegment:
    """The part of a stream that grew from one seed. A stream has one or more."""

    fit: StreamFit
    ln_n_by_chance: float
    """The logarithm of the number of cells as unlikely as its seed that a whole search of sporadics would give."""
    by_sky: bool


class StreamExtraction:
    def __init__(self, sample: OrbitSample, scanner: Scanner) -> None:
        self._sample = sample
        self._scanner = scanner
        self._ln_trials = float(np.log(max(scanner.n_trials, 1)))
        self._draws = np.random.default_rng(0).random(len(sample))
        self._claimed = np.zeros(len(sample), bool)
        self.free = np.ones(len(sample), bool)
        self.streams: list[list[StreamSegment]] = []

    def extract(self, most_by_chance: float, with_sky: bool) -> bool:
        """Scan once for streams of which sporadics would give at most so many, and return whether a new
        one was found.
        """
        limit = np.log(most_by_chance) - self._ln_trials
        before = len(self.streams)
        seeds = self._scanner.scan(self._sample, self.free, limit + RECOUNT_MARGIN, with_sky)
        queue = _SeedQueue(seeds)
        for number in queue:
            seed, inside, ln_p_value = self._tested(seeds.subset(number), limit)
            queue.drop_overlapping(seed, only_alike=ln_p_value >= limit)
            if ln_p_value < limit:
                fit = fit_stream(self._sample, self.free, self._claimed, seed, inside)
                self._take(StreamSegment(fit, ln_p_value + self._ln_trials, bool(seed.by_sky)))
                queue.drop_on(fit.drift)
        return len(self.streams) > before

    def _tested(self, seed: OverdenseCells, limit: float) -> tuple[OverdenseCells, Array, float]:
        """Test a seed again, without the meteors that stronger streams have taken, and with their outliers as
        background.
        """
        inside = self._sample.during(int(seed.first_date), int(seed.n_dates))
        inside = inside[seed.holds(self._sample, inside)]
        inside = inside[self.free[inside] & self._sample.searched[inside]]
        if len(inside) < FEWEST:
            return seed, inside, 0.0
        seed = replace(seed, on=np.minimum(len(inside) - 1, seed.on))
        strays = sum(self._strays(part.fit, seed) for stream in self.streams for part in stream)
        if _ln_p_value_with(strays, seed) < limit + RECOUNT_MARGIN:
            seed = recounted(seed, self._sample, self.free)
        return seed, inside, _ln_p_value_with(strays, seed)

    def _strays(self, part: StreamFit, seed: OverdenseCells) -> float:
        """Return the number of a stream's members that errors may have thrown into the seed's cell."""
        drift = part.drift
        if drift.origin @ seed.radiant < np.cos(np.radians(TAIL_REACH_DEG)):
            return 0.0
        start, stop = np.searchsorted(part.dates, [seed.first_date, (seed.first_date + seed.n_dates) % YEAR_BINS])
        count = stop - start + len(part.dates) * (seed.first_date + seed.n_dates >= YEAR_BINS)
        if not count:
            return 0.0
        later_deg = drift.later_deg(part.dates[[(start + count // 2) % len(part.dates)]] / BINS_PER_DEG)
        off = max(drift.sigmas(drift.places_of(seed.radiant[None], seed.ln_speed), later_deg)[0], MEMBER_SIGMAS)
        density = TAIL_FRACTION / 3 / drift.volume(MEMBER_SIGMAS) * (MEMBER_SIGMAS / off) ** 4
        return float(count * part.mean_probability * density * cell_volume(seed))

    def _take(self, segment: StreamSegment) -> None:
        fit = segment.fit
        self._claimed[fit.members] = True
        # Members go at random by their probability, so that the sporadics among them stay as background.
        self.free[fit.index[self._draws[fit.index] < fit.probability]] = False
        known = (s for s in self.streams if any(_joins(part.fit.drift, fit.drift) for part in s))
        if earlier := next(known, None):
            earlier.append(segment)
        elif len(fit.members) >= FEWEST:
            self.streams.append([segment])


class _SeedQueue:
    """The seeds that are still to be tested. One that is dropped wrongly comes back in the next scan."""

    def __init__(self, seeds: OverdenseCells) -> None:
        self._seeds = seeds
        self._left = np.arange(len(seeds))
        self._middles_deg = (seeds.first_date + seeds.n_dates / 2) / BINS_PER_DEG

    def __iter__(self) -> "_SeedQueue":
        return self

    def __next__(self) -> int:
        if not len(self._left):
            raise StopIteration
        first = self._left[0]
        self._left = self._left[1:]
        return int(first)

    def drop_overlapping(self, seed: OverdenseCells, only_alike: bool) -> None:
        seeds = self._seeds
        drop = seeds.radiant[self._left] @ seed.radiant > np.cos(np.radians(1.2 * seed.radius_deg))
        near = self._left[drop]
        apart_deg = np.abs(wrap_deg(self._middles_deg[near] - (seed.first_date + seed.n_dates / 2) / BINS_PER_DEG))
        same = apart_deg <= np.maximum(seeds.n_dates[near], seed.n_dates) / 2 / BINS_PER_DEG
        same &= np.abs(seeds.ln_speed[near] - seed.ln_speed) < 1.1 * seed.speed_fraction
        drop[drop] = same & ((seeds.radius_deg[near] == seed.radius_deg) | (not only_alike))
        self._left = self._left[~drop]

    def drop_on(self, drift: RadiantDrift) -> None:
        later_deg = drift.later_deg(self._middles_deg[self._left])
        radiant = self._seeds.radiant[self._left]
        on = (later_deg >= drift.begin_deg) & (later_deg <= drift.end_deg)
        on &= radiant @ drift.origin > np.cos(np.radians(TAIL_REACH_DEG))
        places = drift.places_of(radiant[on], self._seeds.ln_speed[self._left[on]])
        on[on] = drift.sigmas(places, later_deg[on]) < MEMBER_SIGMAS
        self._left = self._left[~on]


def _ln_p_value_with(strays: float, seed: OverdenseCells) -> float:
    return float(replace(seed, off=seed.off + strays * seed.around_off / (seed.around_on + 1)).ln_p_value)


def _joins(earlier: RadiantDrift, later: RadiantDrift) -> bool:
    """Tell whether the second drift only continues or widens the first: on their nearest dates they lie within their
    spreads.
    """
    if earlier.origin @ later.origin < np.cos(np.radians(TAIL_REACH_DEG)):
        return False
    shift_deg = float(earlier.later_deg(later.sol_lon_deg))
    begin_deg = max(earlier.begin_deg, later.begin_deg + shift_deg)
    end_deg = min(earlier.end_deg, later.end_deg + shift_deg)
    if begin_deg - end_deg > JOIN_GAP_DEG:
        return False
    meeting_deg = np.array([(begin_deg + end_deg) / 2])
    places = earlier.places_of(*later.orbit_at(meeting_deg - shift_deg))
    return bool(earlier.sigmas(places, meeting_deg, later.scatter)[0] < JOIN_SIGMAS)
