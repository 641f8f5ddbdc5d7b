"""A shower's numbers, as plain values: what `sposhcat stats` prints and the browser shows."""

from dataclasses import replace
from typing import Any

import numpy as np

from sposhcat.catalogue.classifier import METEOR_INPUTS, classifier_of
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection, Row, fetch, plain
from sposhcat.errors import SposhcatError, UnsolvableError
from sposhcat.showers.contamination import sporadic_fraction
from sposhcat.showers.magnitudes import distribution, fit_population
from sposhcat.showers.means import mean_orbit, mean_radiant
from sposhcat.showers.selection import Selection
from sposhcat.sky.matching.by_orbit import has_precise_radiant
from sposhcat.sky.matching.records import INPUTS, Radiants
from sposhcat.sky.vectors import Array

RADIANT = ("sol_lon_deg", "ra_geo_deg", "dec_geo_deg", "v_geo_kms")
ORBIT = ("q_au", "e", "i_deg", "peri_deg", "node_deg")
ERRORS = {
    **{
        "ra_geo_deg": "ra_geo_err_deg",
        "dec_geo_deg": "dec_geo_err_deg",
        "v_geo_kms": "v_geo_err_kms",
        "a_au": "a_err_au",
    },
    **{"q_au": "q_err_au", "e": "e_err", "i_deg": "i_err_deg", "peri_deg": "peri_err_deg", "node_deg": "node_err_deg"},
}
"""The columns of the paper's table, each with its error's."""
_FIT_KEYS = {
    **{"population_index": "r", "population_index_err": "r_err", "population_index_low": "r_low"},
    **{"population_index_high": "r_high", "mass_index": "s", "mass_index_err": "s_err"},
    **{"completeness_limit_mag": "limit_mag", "n_complete": "n_used", "straight_line_index": "line_r"},
    **{"power_law_p": "power_law_p", "n_in_index": "n_used", "n_too_bright": "n_too_bright"},
}
NO_ORBIT, LARGE_ERRORS = "with no orbit, from the means", "with errors over 2 deg or 10%, from the means"
IMPOSSIBLE = "with impossible values or a mistake in their night's set-up, from the means"
OUTLYING, TOO_BRIGHT = "over 5 sigma from the rest, from the means", "too bright for the others' r, from r"
"""These five texts are keys of the JSON output, and so cannot be reworded. `report/shower.py` has their sentences."""
_IMPORTED = "source != 'sposhcat' AS imported"
_IMPOSSIBLE = """event_id IN (
    SELECT event_id FROM meteor_flags WHERE origin = 'night' OR (origin = 'import' AND code != 'low_convergence')
) AS impossible"""


def shower_stats(
    db: Connection, selection: Selection, limit_mag: float | None = None, by: str | None = None, bin_deg: float = 1.0
) -> Row:
    """Return a shower's statistics, grouped too if `by` is year, campaign or sol-lon.

    A value that too few meteors cannot give is None, and `message` says why.
    """
    meteors = _meteors(db, selection, *["coalesce(campaign, '') AS campaign"] * (by == "campaign"))
    stats: Row = {"shower": selection.code or "all", "n": len(meteors["year"])}
    stats["iau"] = next(iter(fetch(db, "SELECT * FROM showers WHERE code = ?", [selection.code])), None)
    means, left_out = _means(db, meteors, is_stream=selection.code not in (None, "SPO"))
    stats |= {key: plain(value) for key, value in means.items()} | magnitude_stats(meteors["abs_mag"], limit_mag)
    stats["left_out"] = {why: int(n) for why, n in (left_out | {TOO_BRIGHT: stats.pop("n_too_bright")}).items() if n}
    stats["sporadic_fraction"] = plain(sporadic_fraction(db, selection))
    stats["median_errors"] = {name: _median(meteors[name]) for name in ERRORS.values()}
    groups = _groups(meteors, limit_mag, by, bin_deg) if by else []
    if stats["iau"] and limit_mag is None and selection.is_of_time_alone and not meteors["imported"].all():
        _correct_indexes(db, selection, stats, groups, bin_deg if by == "sol-lon" else 360)
    return stats | ({"groups": groups} if by else {})


def shower_means(db: Connection, selection: Selection) -> Row:
    """Return only a shower's mean radiant and orbit."""
    return {key: plain(value) for key, value in _means(db, _meteors(db, selection), is_stream=True)[0].items()}


def _meteors(db: Connection, selection: Selection, *more: str) -> dict[str, Array]:
    names = [*INPUTS, *ORBIT, *ERRORS.values(), "abs_mag", "year(time_utc) AS year", _IMPOSSIBLE, _IMPORTED, *more]
    return selection.columns(db, *dict.fromkeys(names), source=METEOR_INPUTS)


def _means(db: Connection, meteors: dict[str, Array], is_stream: bool) -> tuple[Row, dict[str, int]]:
    """Return the mean radiant and orbit, and the number of meteors that were left out for each reason."""
    radiants = from_row(Radiants, meteors)
    known = np.isfinite([meteors[name] for name in RADIANT]).all(axis=0)
    impossible = meteors["impossible"]
    usable = known & ~impossible & has_precise_radiant(radiants) if is_stream else known
    usable = usable if usable.any() else known
    left_out = {NO_ORBIT: (~known).sum(), IMPOSSIBLE: (known & impossible & ~usable).sum()}
    left_out[LARGE_ERRORS] = (known & ~impossible & ~usable).sum()
    if not usable.any():
        return dict.fromkeys(RADIANT + ORBIT), left_out
    chosen = {name: meteors[name][usable] for name in RADIANT + ORBIT}
    mean = mean_radiant(chosen, _covariance(db, radiants.subset(np.flatnonzero(usable))) if is_stream else None)
    left_out[OUTLYING] = np.count_nonzero(mean.weights == 0)
    whole = np.isfinite([chosen[name] for name in ORBIT]).all(axis=0) & (chosen["q_au"] > 0) & (mean.weights > 0)
    orbit = (
        mean_orbit({n: chosen[n][whole] for n in ORBIT}, mean.weights[whole]) if whole.any() else dict.fromkeys(ORBIT)
    )
    return mean.row | orbit | {"n_in_means": np.count_nonzero(mean.weights)}, left_out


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

    if sample := CoveredSample.of(db, selection, stats["n"], bin_deg):
        stats |= sample.index()
        for group in groups:
            number = round(group["from_sol_lon_deg"] / bin_deg) if "from_sol_lon_deg" in group else None
            if "campaign" not in group:
                group |= sample.index(group.get("year"), number)
            elif group["campaign"]:
                own = replace(selection, campaign=group["campaign"]).resolved(db)
                group |= part.index() if (part := CoveredSample.of(db, own, group["n"], bin_deg)) else {}


def magnitude_stats(mags: Array, limit_mag: float | None) -> Row:
    bins = zip(*map(plain, distribution(mags)))
    return _population(mags, limit_mag) | {
        "magnitudes": [dict(zip(("up_to_mag", "n", "cumulative"), values)) for values in bins]
    }


def _population(mags: Array, limit_mag: float | None) -> Row:
    try:
        fit = fit_population(mags, limit_mag)
    except UnsolvableError as error:
        return dict.fromkeys(_FIT_KEYS) | {"message": str(error), "index_method": None}
    return {key: getattr(fit, name) for key, name in _FIT_KEYS.items()} | {"message": None, "index_method": "limit"}


def _groups(meteors: dict[str, Array], limit_mag: float | None, by: str, bin_deg: float) -> list[Row]:
    """Fit r in each group.

    Each finds its own limit unless one is given, since cameras and skies differ between years.
    """
    if by not in ("year", "campaign", "sol-lon") or not 0 < bin_deg <= 360:
        raise SposhcatError("group with --by year or campaign, or with --by sol-lon and a --bin of up to 360 degrees")
    if by == "campaign":
        names = sorted(set(meteors["campaign"]), key=lambda name: (not name, name))
        named = ((name, meteors["abs_mag"][meteors["campaign"] == name]) for name in names)
        return [{"campaign": name or None, "n": len(mags)} | _population(mags, limit_mag) for name, mags in named]
    name, keys = (
        ("year", meteors["year"])
        if by == "year"
        else ("from_sol_lon_deg", np.round(meteors["sol_lon_deg"] // bin_deg * bin_deg, 6))
    )
    parts = ((key, meteors["abs_mag"][keys == key]) for key in np.unique(keys[np.isfinite(keys)]))
    return [{name: plain(key), "n": len(mags)} | _population(mags, limit_mag) for key, mags in parts]


def _median(values: Array) -> Any:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None
