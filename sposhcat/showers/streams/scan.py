"""Count the meteors in overlapping cells of radiant, speed and date, and keep the cells that hold too many."""

from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from sposhcat.showers.streams.sample import BINS_PER_DEG, YEAR_BINS, OrbitSample
from sposhcat.showers.streams.significance import ln_p_value
from sposhcat.sky.vectors import Array, from_angles


@dataclass(frozen=True)
class CellSize:
    radius_deg: float
    speed_fraction: float
    """The cell reaches this far in speed on either side of its middle."""
    fastest_kms: float = np.inf


SIZES = CellSize(1.5, 0.05), CellSize(2.6, 0.08), CellSize(4.5, 0.12), CellSize(8.0, 0.18, fastest_kms=25.0)
"""From a well measured stream to a diffuse one. The same spread of velocities makes a slow stream's radiant wider."""
DURATIONS_DEG = 0.3, 1.5, 4.0, 10.0, 20.0, 36.0
FEWEST = 5
LEAST_GUARD_DEG, BACKGROUND_SPANS_DEG = 4.0, (25.0, 60.0)
"""The background starts beyond a stream's wings. It is taken from the nearest dates that hold enough, or else all."""
ENOUGH_BACKGROUND = 40
AROUND_DEG, AROUND_FEWEST = 20.0, 1500
"""The surroundings that measure a cell's coverage rise and set with it. Where meteors are few they reach further."""
RING_RADII, SOURCE_CONTRAST = 4.0, 4.0
"""With no other dates, the background is a ring. The middle of a sporadic source may be this much denser than that."""
_REGION_SPACING_DEG, _SPACING_RADII, _MOST_PLACES = 12.0, 0.9, 5
_N_SPEEDS = 256
_CHUNK = 100_000


@dataclass(frozen=True, eq=False)
class OverdenseCells:
    """Cells with too many meteors, which seed the streams. Each field has a value for each cell.

    `on` and `off` count a cell's meteors on its own dates and on those of the background. The `around` counts are the
    same for the sky around it.
    """

    radiant: Array
    ln_speed: Array
    radius_deg: Array
    speed_fraction: Array
    first_date: Array
    n_dates: Array
    reach: Array
    """How far the background's dates reach on either side of the cell's own."""
    on: Array
    """The count leaves out the meteor that the window starts at, which is there by construction."""
    off: Array
    around_on: Array
    around_off: Array
    by_sky: Array
    """Whether the background is a ring on the sky."""

    def __len__(self) -> int:
        return len(self.on)

    def subset(self, index: Array | int) -> "OverdenseCells":
        return OverdenseCells(*(getattr(self, field.name)[index] for field in fields(self)))

    def holds(self, sample: OrbitSample, index: Array) -> Array:
        """For a single cell, tell whether each of these meteors lies in it, on whatever date."""
        near = sample.radiant.take(index, 0) @ self.radiant >= np.cos(np.radians(self.radius_deg))
        return np.asarray(near & (np.abs(sample.ln_speed[index] - self.ln_speed) <= self.speed_fraction))

    @property
    def ln_p_value(self) -> Array:
        return ln_p_value(self.on, self.off, self.around_on, self.around_off)

    @property
    def expected(self) -> Array:
        return np.asarray((self.off + 0.5) * (self.around_on + 0.5) / (self.around_off + 1))


@dataclass(frozen=True, eq=False)
class Scanner:
    """The cells of each meteor, found once for any number of scans."""

    places: list[Array]
    n_trials: int
    """Each size and duration is tried once for each meteor. Shuffles show that half as many are independent."""

    @classmethod
    def of(cls, sample: OrbitSample, with_sky: bool) -> "Scanner":
        places = [_places_of(sample, size) for size in SIZES]
        n_cells = sum(int(np.count_nonzero(own[sample.searched, 0] >= 0)) for own in places)
        return cls(places, n_cells * (len(DURATIONS_DEG) + with_sky))

    def subset(self, index: Array) -> "Scanner":
        return Scanner([own[index] for own in self.places], self.n_trials)

    def scan(self, sample: OrbitSample, chosen: Array, most_ln_p_value: float, with_sky: bool) -> OverdenseCells:
        """Return the overdense cells among the chosen meteors of the scanner's sample, the least likely first."""
        some = sample.subset(chosen)
        found = []
        coverage = _coverage(some)
        searched = np.bincount(sample.date, sample.searched, YEAR_BINS) > 0
        for size, places in zip(SIZES, self.places):
            for keys in _chunks(_keys(some, places[chosen], size)):
                cells = _Cells(keys, size)
                tried = [cells.against_dates(days, coverage, searched) for days in DURATIONS_DEG]
                tried += [cells.against_sky(some)] if with_sky else []
                found += [seeds.subset(seeds.ln_p_value < most_ln_p_value) for seeds in tried]
        seeds = OverdenseCells(
            *(np.concatenate([getattr(part, f.name) for part in found]) for f in fields(OverdenseCells))
        )
        return seeds.subset(np.argsort(seeds.ln_p_value, kind="stable"))


@cache
def _lattice(spacing_deg: float) -> cKDTree:
    """Return a Fibonacci lattice, whose points lie evenly on the sphere."""
    count = round(4 * np.pi / np.radians(spacing_deg) ** 2)
    number = np.arange(count)
    return cKDTree(from_angles(number * 180 * (3 - np.sqrt(5)), np.degrees(np.arcsin((2 * number + 1) / count - 1))))


def _places_of(sample: OrbitSample, size: CellSize) -> Array:
    """Return the lattice points within the cell's radius of each meteor. Unused places of a row are -1."""
    lattice = _lattice(_SPACING_RADII * size.radius_deg)
    slow = sample.ln_speed < np.log(size.fastest_kms)
    places = np.full((len(sample), _MOST_PLACES), -1, np.int32)
    nearest = lattice.query(sample.radiant[slow], _MOST_PLACES, 0, 2, np.radians(size.radius_deg), workers=-1)[1]
    places[slow] = np.where(nearest < lattice.n, nearest, -1)
    return places


def _keys(sample: OrbitSample, places: Array, size: CellSize) -> Array:
    """Encode each meteor in each of its cells as one number, and sort them by cell and then by date."""
    speed = np.clip(sample.ln_speed // size.speed_fraction, 0, _N_SPEEDS - 2).astype(np.int64)
    keys = ((places.astype(np.int64) * _N_SPEEDS + speed[:, None]) * YEAR_BINS + sample.date[:, None])[places >= 0]
    keys = np.concatenate([keys, keys + YEAR_BINS])
    keys.sort()
    return keys


def _chunks(keys: Array) -> list[Array]:
    """Split the keys between cells, into parts that are small enough to be searched in the processor's cache."""
    return np.split(keys, np.unique(np.searchsorted(keys, keys[_CHUNK::_CHUNK] // YEAR_BINS * YEAR_BINS)))


def _coverage(sample: OrbitSample) -> Array:
    """Count the meteors around each region of the sky before each date."""
    radiants = sample.radiant.astype(np.float32)
    rows = []
    for centre in _lattice(_REGION_SPACING_DEG).data.astype(np.float32):
        dates = sample.date[_is_around(radiants @ centre)]
        rows.append(np.r_[0, np.cumsum(np.bincount(dates, minlength=YEAR_BINS))])
    return np.array(rows)


def _is_around(cosine: Array) -> Array:
    near = cosine > np.cos(np.radians(AROUND_DEG))
    rank = max(len(cosine) - AROUND_FEWEST, 0)
    return near if np.count_nonzero(near) >= len(cosine) - rank else cosine >= np.partition(cosine, rank)[rank]


def _guard(n_dates: int) -> int:
    return max(round(LEAST_GUARD_DEG * BINS_PER_DEG), n_dates // 2)


def recounted(seed: OverdenseCells, sample: OrbitSample, free: Array) -> OverdenseCells:
    """Count a cell's background and coverage again, since a stream that was extracted since may have swollen either.

    Days on which streams outnumber the sporadics nearby give no background, because much of what is left then is their
    outliers.
    """
    if seed.by_sky:
        return seed
    # The slow and the fast meteors from one direction have seasons of their own, so the speed counts as an angle.
    cosine = sample.radiant @ seed.radiant
    slower = (sample.ln_speed - seed.ln_speed) ** 2 / 2
    near = np.flatnonzero(_is_around(np.where(free, cosine - slower, -9)) & free)
    later = (sample.date[near] - seed.first_date) % YEAR_BINS
    beyond = np.minimum(later - seed.n_dates + 1, YEAR_BINS - later)
    is_off = (beyond > _guard(int(seed.n_dates))) & (beyond <= seed.reach)
    close = cosine > np.cos(np.radians(AROUND_DEG))
    members, sporadics = (np.bincount(sample.date[close & own] // BINS_PER_DEG, minlength=360) for own in (~free, free))
    is_off &= ~(members > sporadics)[sample.date[near] // BINS_PER_DEG]
    inside = seed.holds(sample, near)
    off, around_on, around_off = map(np.count_nonzero, (inside & is_off, ~inside & (beyond <= 0), ~inside & is_off))
    return replace(seed, off=np.array(off), around_on=np.array(around_on), around_off=np.array(around_off))


@cache
def _regions(size: CellSize) -> Array:
    """Return the region of the sky that holds each place of the lattice."""
    return np.asarray(_lattice(_REGION_SPACING_DEG).query(_lattice(_SPACING_RADII * size.radius_deg).data)[1])


class _Cells:
    def __init__(self, keys: Array, size: CellSize) -> None:
        self._keys, self._size = keys, size
        self._cell, self._date = np.divmod(keys, YEAR_BINS)
        counts = np.diff(np.r_[np.flatnonzero(np.diff(self._cell, prepend=-1)), len(keys)])
        self._total = np.repeat(counts, counts)
        self._region = _regions(size)[self._cell // _N_SPEEDS]

    def against_dates(self, duration_deg: float, coverage: Array, searched: Array) -> OverdenseCells:
        """Compare windows of dates with the other dates.

        A window starts at each meteor, or at the first of several close ones.
        """
        n_dates = round(duration_deg * BINS_PER_DEG)
        starts = np.diff(self._keys - self._date % (n_dates // 4 + 1), prepend=-1) > 0
        at = np.flatnonzero(starts & (self._total >= FEWEST) & searched[self._date])
        on = self._before(at, n_dates) - at
        at, on = at[on >= FEWEST], on[on >= FEWEST]
        around_on = self._around(coverage, at, 0, n_dates)
        rough = self._total[at] * around_on / coverage[self._region[at], -1]
        at, on, around_on = (values[on > rough + 2 * np.sqrt(rough)] for values in (at, on, around_on))
        off, around_off, reach = self._background(coverage, at, n_dates)
        counts = on - 1, off, np.maximum(around_on - on, 0), np.maximum(around_off - off, 0)
        return OverdenseCells(
            *self._shapes(at), self._date[at], np.full(len(at), n_dates), reach, *counts, np.zeros(len(at), bool)
        )

    def against_sky(self, sample: OrbitSample) -> OverdenseCells:
        """Compare each cell with a ring around it, for a sample that has no other dates."""
        at = np.flatnonzero((np.diff(self._cell, prepend=-1) > 0) & (self._total >= FEWEST))
        shapes = self._shapes(at)
        on = self._total[at]
        size = self._size
        ringed = np.zeros(len(at), int)
        for ln_speed in np.unique(shapes[1]):
            tree = cKDTree(sample.radiant[np.abs(sample.ln_speed - ln_speed) <= size.speed_fraction])
            own = shapes[1] == ln_speed
            ringed[own] = tree.query_ball_point(
                shapes[0][own], np.radians(RING_RADII * size.radius_deg), return_length=True
            )
        # Areas take the place of the counts around, and are known exactly.
        areas = np.full(len(at), 1e7 * SOURCE_CONTRAST), np.full(len(at), 1e7 * (RING_RADII**2 - 1))
        dates = self._date[at], np.full(len(at), YEAR_BINS), np.zeros(len(at), int)
        return OverdenseCells(*shapes, *dates, on - 1, np.maximum(ringed - on, 0), *areas, np.ones(len(at), bool))

    def _shapes(self, at: Array) -> tuple[Array, Array, Array, Array]:
        size = self._size
        place, speed = np.divmod(self._cell[at], _N_SPEEDS)
        radiant = _lattice(_SPACING_RADII * size.radius_deg).data[place]
        same = np.ones(len(at))
        return radiant, speed * size.speed_fraction, same * size.radius_deg, same * size.speed_fraction

    def _background(self, coverage: Array, at: Array, n_dates: int) -> Array:
        """Return the background counts in the cell and around it, and how far their dates reach."""
        guard = _guard(n_dates)
        reaches = np.full(len(at), YEAR_BINS // 2)

        def counts(some: Array, reach: int) -> Array:
            span = -reach, n_dates + reach
            inside = self._before(some, span[1]) - self._before(some, span[0])
            return np.array([inside, self._around(coverage, some, *span)])

        guarded = counts(at, guard)
        found = np.array([self._total[at], coverage[self._region[at], -1]]) - guarded
        for span_deg in reversed(BACKGROUND_SPANS_DEG):
            rich = np.flatnonzero(found[0] > ENOUGH_BACKGROUND)
            reach = guard + round(span_deg * BINS_PER_DEG)
            nearer = counts(at[rich], reach) - guarded[:, rich]
            enough = nearer[0] >= ENOUGH_BACKGROUND
            found[:, rich[enough]] = nearer[:, enough]
            reaches[rich[enough]] = reach
        return np.vstack([found, reaches])

    def _before(self, at: Array, later: int) -> Array:
        """Return a running count through each meteor's cell, up to a date that is reckoned from its own."""
        years, date = self._dates(at, later)
        return np.asarray(np.searchsorted(self._keys, self._cell[at] * YEAR_BINS + date) + years * self._total[at])

    def _around(self, coverage: Array, at: Array, first: int, stop: int) -> Array:
        region = self._region[at]
        first_year, first_date = self._dates(at, first)
        year, date = self._dates(at, stop)
        return np.asarray(
            coverage[region, date] - coverage[region, first_date] + (year - first_year) * coverage[region, -1]
        )

    def _dates(self, at: Array, later: int) -> tuple[Array, Array]:
        date = self._date[at] + later
        years = date // YEAR_BINS
        return years, date - years * YEAR_BINS
