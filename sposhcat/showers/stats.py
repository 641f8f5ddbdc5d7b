"""A shower's numbers, as plain values: what `sposhcat stats` prints and the browser shows."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from sposhcat.catalogue.classifier import METEOR_INPUTS, classifier_of
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection, Row, fetch, plain
from sposhcat.errors import check_range
from sposhcat.showers.common_date import SunCentredDrift
from sposhcat.showers.contamination import expected_sporadics, fraction_of_members
from sposhcat.showers.differences import SIGNIFICANT_P, Estimate, agreement_p
from sposhcat.showers.listed import parent_orbit
from sposhcat.showers.means import ORBIT, RADIANT, mean_orbit, mean_radiant
from sposhcat.showers.medians import (
    ANGLES,
    METEOROID_COLUMNS,
    median_of,
    meteoroid_stats,
    orbit_medians,
    with_meteoroids,
)
from sposhcat.showers.meteors import GROUP_KEYS, TRUSTED_MAG, Meteors, group_key
from sposhcat.showers.selection import Selection
from sposhcat.sky.matching.by_orbit import has_precise_radiant
from sposhcat.sky.matching.records import INPUTS, Radiants
from sposhcat.sky.vectors import Array

ERRORS = {
    **{"ra_geo_deg": "ra_geo_err_deg", "dec_geo_deg": "dec_geo_err_deg", "v_geo_kms": "v_geo_err_kms"},
    **{"a_au": "a_err_au", "q_au": "q_err_au", "e": "e_err", "i_deg": "i_err_deg"},
    **{"peri_deg": "peri_err_deg", "node_deg": "node_err_deg"},
}
"""The columns of the paper's table, each with its error's."""
NO_ORBIT, LARGE_ERRORS = "with no orbit, from the means", "with errors over 2 deg or 10%, from the means"
IMPOSSIBLE = "with impossible values or a mistake in their night's set-up, from the means"
OUTLYING, TOO_BRIGHT = "over 5 sigma from the rest, from the means", "too bright for the others' r, from r"
REPEATED = "repeating another row, from everything"
"""These texts are keys of the JSON output, and so cannot be reworded. `report/shower.py` has their sentences."""
_IMPOSSIBLE = """CASE WHEN source = 'sposhcat' THEN event_id IN (SELECT unnest(event_ids) FROM findings)
    ELSE imported_flag_codes(time_utc, sol_lon_deg, NULL, v_geo_kms, v_geo_err_kms, q_au, e, i_deg, begin_height_km,
        end_height_km) != '' END AS impossible"""
"""A low convergence is no impossibility. Asking `meteor_flags` instead would judge every row of the catalogue."""
FOR_MEANS = (*INPUTS, *ORBIT, _IMPOSSIBLE)
_TESTED_MEANS = "ra_geo_deg", "dec_geo_deg", "v_geo_kms", "q_au", "e", "i_deg", "peri_deg"
_TESTED_MEDIANS = "begin_height_km", "end_height_km", "f_parameter", "kb", "pe"


@dataclass(frozen=True, eq=False)
class MeanOrbit:
    row: Row
    """The mean radiant and orbit, at the meteors' own mean solar longitude."""
    used: dict[str, Array]
    """The radiants and elements that it is the mean of."""
    left_out: dict[str, int]


@dataclass(frozen=True, eq=False)
class _Sample:
    """The whole selection, or one group of it."""

    rows: Meteors
    mean: MeanOrbit
    n_by_decoys: float | None


def shower_stats(
    db: Connection,
    selection: Selection,
    limit_mag: float | None = None,
    by: str | None = None,
    bin_deg: float = 1.0,
    at_sol_lon_deg: float | None = None,
) -> Row:
    """Return a shower's statistics, and those of each group if `by` is year, source, campaign or sol-lon.

    A value that too few meteors cannot give is None, and `message` says why.
    """
    check_range("--at-sol-lon", at_sol_lon_deg, 0, 360)
    key, is_stream = group_key(by, bin_deg) if by else "0", selection.code not in (None, "SPO")
    names = *FOR_MEANS, *ERRORS.values(), *METEOROID_COLUMNS, TRUSTED_MAG, "abs_mag", "shower_probability"
    listed = next(iter(fetch(db, "SELECT * FROM showers WHERE code = ?", [selection.code])), None)
    # A second core counts the decoys, and then loads scipy for the population index.
    with db.cursor() as other, ThreadPoolExecutor(1) as pool:
        counting = pool.submit(expected_sporadics, other, selection, key)
        pool.submit(import_module, "sposhcat.showers.source_indexes")
        meteors = Meteors.load(db, selection, *names, f"{key} AS group_key", source=with_meteoroids(METEOR_INPUTS))
        mean, decoys = mean_of(db, meteors.distinct(), is_stream), counting.result()

    def sample_of(rows: Meteors, n_by_decoys: float | None) -> _Sample:
        return _Sample(rows, mean_of(db, rows.distinct(), is_stream), n_by_decoys)

    whole = _Sample(meteors, mean, None if decoys is None else sum(decoys.values()))
    parts = meteors.split("group_key") if by else {}
    samples = {name: sample_of(own, None if decoys is None else decoys.get(name, 0)) for name, own in parts.items()}
    drift = SunCentredDrift.of(whole.mean.row, listed) if whole.mean.row["ra_geo_deg"] is not None else None
    if at_sol_lon_deg is None and is_stream and by not in (None, "sol-lon"):
        at_sol_lon_deg = whole.mean.row["sol_lon_deg"]
    common = {"shower": selection.code or "all", "iau": listed, "parent": parent_orbit(db, listed)}
    stats = common | _figures(whole, limit_mag, drift, at_sol_lon_deg)
    groups = [
        {GROUP_KEYS[str(by)][0]: None if name == "" else name}
        | common
        | _figures(one, limit_mag, drift, at_sol_lon_deg)
        for name, one in samples.items()
    ]
    if listed and limit_mag is None and selection.is_of_time_alone and np.any(meteors["source"] == "sposhcat"):
        _correct_indexes(db, selection, stats, groups, bin_deg if by == "sol-lon" else 360)
    if not by:
        return stats
    # The drift's error is common to all groups, but for the days between their own dates.
    means = [one.mean.row for one in samples.values()]
    means = [drift.moved_mean(row, drift.mean["sol_lon_deg"]) for row in means] if drift and is_stream else means
    return stats | {"groups": groups, "differences": _differences(groups, means)}


def shower_means(db: Connection, selection: Selection) -> Row:
    """Return only a shower's mean radiant and orbit."""
    return mean_of(db, Meteors.load(db, selection, *FOR_MEANS, source=METEOR_INPUTS).distinct(), is_stream=True).row


def _figures(sample: _Sample, limit_mag: float | None, drift: SunCentredDrift | None, at_deg: float | None) -> Row:
    from sposhcat.showers.source_indexes import magnitude_stats

    meteors, mean, used = sample.rows.distinct(), sample.mean.row, sample.mean.used
    row: Row = {"n": len(meteors), "mean_sol_lon_deg": mean["sol_lon_deg"], "moved_by_drift": None}
    if drift and at_deg is not None and mean["ra_geo_deg"] is not None:
        mean, used = drift.moved_mean(mean, at_deg), drift.moved(used, at_deg)
        row["moved_by_drift"] = drift.origin
    row |= {name: plain(value) for name, value in mean.items()} | magnitude_stats(sample.rows, limit_mag)
    n_impossible = np.count_nonzero(np.isfinite(meteors["abs_mag"]) & np.isnan(meteors["trusted_mag"]))
    left_out = {REPEATED: len(sample.rows) - len(meteors)} | sample.mean.left_out
    left_out[TOO_BRIGHT] = (row.pop("n_too_bright") or 0) + int(n_impossible)
    row["left_out"] = {why: int(count) for why, count in left_out.items() if count}
    n_by_decoys, probabilities = sample.n_by_decoys, sample.rows["shower_probability"]
    row["sporadic_fraction"] = None if n_by_decoys is None else fraction_of_members(n_by_decoys, probabilities)
    row["median_errors"] = {name: median_of(meteors[name]) for name in ERRORS.values()}
    row["medians"], row["median_deviations"] = orbit_medians(used)
    return row | {"meteoroids": meteoroid_stats(meteors)}


def mean_of(db: Connection, meteors: Meteors, is_stream: bool) -> MeanOrbit:
    """Return the mean radiant and orbit of meteors that have the columns FOR_MEANS."""
    radiants = from_row(Radiants, meteors.columns)
    known = np.isfinite([meteors[name] for name in RADIANT]).all(axis=0)
    impossible = meteors["impossible"]
    usable = known & ~impossible & has_precise_radiant(radiants) if is_stream else known
    usable = usable if usable.any() else known
    left_out = {NO_ORBIT: (~known).sum(), IMPOSSIBLE: (known & impossible & ~usable).sum()}
    left_out[LARGE_ERRORS] = (known & ~impossible & ~usable).sum()
    chosen = {name: meteors[name][usable] for name in RADIANT + ORBIT}
    if not usable.any():
        return MeanOrbit(dict.fromkeys(RADIANT + ORBIT), chosen, left_out)
    mean = mean_radiant(chosen, _covariance(db, radiants.subset(np.flatnonzero(usable))) if is_stream else None)
    left_out[OUTLYING] = np.count_nonzero(mean.weights == 0)
    whole = np.isfinite([chosen[name] for name in ORBIT]).all(axis=0) & (chosen["q_au"] > 0) & (mean.weights > 0)
    orbit = (
        mean_orbit({n: chosen[n][whole] for n in ORBIT}, mean.weights[whole]) if whole.any() else dict.fromkeys(ORBIT)
    )
    row = mean.row | orbit | {"n_in_means": np.count_nonzero(mean.weights)}
    used = {name: values[mean.weights > 0] for name, values in chosen.items()}
    return MeanOrbit({key: plain(value) for key, value in row.items()}, used, left_out)


def _covariance(db: Connection, radiants: Radiants) -> Array:
    """Return each meteor's covariance. One that states no errors gets the assumed ones, if any other meteor states
    some.

    If none does, the scatter cannot be split into errors and true spread.
    """
    stated = radiants.covariance(0, 0)
    limits = classifier_of(db).limits
    return (
        radiants.covariance(limits.assumed_radiant_err_deg, limits.assumed_speed_err_share) if stated.any() else stated
    )


def _correct_indexes(db: Connection, selection: Selection, stats: Row, groups: list[Row], bin_deg: float) -> None:
    """Replace each r by one that allows for the coverage, where the catalogue has the frames for that."""
    from sposhcat.showers.flux.index import CoveredSample

    def corrected(own: Selection, count: int) -> Row:
        return part.index() if (part := CoveredSample.of(db, own, count, bin_deg)) else {}

    sample = CoveredSample.of(db, selection, stats["n"], bin_deg)
    stats |= sample.index() if sample else {}
    for group in groups:
        if group.get("source") == "sposhcat":
            group |= corrected(selection, group["n"])
        elif sample and group.get("campaign"):
            group |= corrected(replace(selection, campaign=group["campaign"]).resolved(db), group["n"])
        elif sample and not group.keys() & {"source", "campaign"}:
            number = round(group["from_sol_lon_deg"] / bin_deg) if "from_sol_lon_deg" in group else None
            group |= sample.index(group.get("year"), number)


def _differences(groups: list[Row], means: list[Row]) -> list[Row]:
    """Test each quantity. `differ` allows for the number of tests, by Bonferroni's rule."""
    tests = [(name, agreement_p(list(_known(values)), name in ANGLES)) for name, values in _estimates(groups, means)]
    made = [(name, p) for name, p in tests if p is not None]
    return [{"quantity": name, "p": p, "differ": p * len(made) < SIGNIFICANT_P} for name, p in made]


def _estimates(groups: list[Row], means: list[Row]) -> Iterator[tuple[str, list[tuple[Any, Any, Any]]]]:
    for name in _TESTED_MEANS:
        yield name, [(row[name], row.get(ERRORS[name]), row.get("n_in_means")) for row in means]
    yield "population_index", [(g["population_index"], g["population_index_err"], g["n_in_index"]) for g in groups]
    for name in _TESTED_MEDIANS:
        yield name, [(own["median"], own["median_err"], own["n"]) for g in groups for own in [g["meteoroids"][name]]]


def _known(values: list[tuple[Any, Any, Any]]) -> Iterator[Estimate]:
    return (Estimate(*one) for one in values if None not in one)
