"""The population index of meteors from several sources. Each has its own cameras, and so its own limit."""

from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.rows import Row, plain
from sposhcat.errors import UnsolvableError
from sposhcat.showers.differences import SIGNIFICANT_P, Estimate, agreement_p
from sposhcat.showers.magnitudes import PopulationFit, distribution, fit_population, mass_index, mass_index_err
from sposhcat.showers.meteors import Meteors
from sposhcat.sky.vectors import Array

_FIT_KEYS = {
    **{"population_index": "r", "population_index_err": "r_err", "population_index_low": "r_low"},
    **{"population_index_high": "r_high", "mass_index": "s", "mass_index_err": "s_err"},
    **{"completeness_limit_mag": "limit_mag", "n_complete": "n_used", "straight_line_index": "line_r"},
    **{"power_law_p": "power_law_p", "n_in_index": "n_used", "n_too_bright": "n_too_bright"},
    **{"halves_r": "halves_r", "face_value_r": "face_value_r"},
}


@dataclass(frozen=True, eq=False)
class SourceIndex:
    source: str
    mags: Array
    fit: PopulationFit | None
    message: str | None
    """Why there is no fit."""

    def row(self) -> Row:
        fitted = {key: getattr(self.fit, name, None) for key, name in _FIT_KEYS.items()}
        return fitted | {"message": self.message, "index_method": self.fit and "limit"}


def source_indexes(meteors: Meteors, limit_mag: float | None) -> list[SourceIndex]:
    """Fit each source's `trusted_mag`, the richest first. A meteor that two sources share stays in both samples."""
    found = []
    for source, own in (meteors.split("source") or {"": meteors}).items():
        mags = own.distinct()["trusted_mag"]
        try:
            found.append(SourceIndex(str(source), mags[np.isfinite(mags)], fit_population(mags, limit_mag), None))
        except UnsolvableError as error:
            found.append(SourceIndex(str(source), mags[np.isfinite(mags)], None, str(error)))
    return sorted(found, key=lambda one: (-(one.fit.n_used if one.fit else 0), -len(one.mags)))


def magnitude_stats(meteors: Meteors, limit_mag: float | None) -> Row:
    """Return r under the keys of `stats`, with each source's own, and the counts by magnitude.

    The limit, the straight line and the test of the power law are those of the richest source.
    """
    sources, mags = source_indexes(meteors, limit_mag), meteors.distinct()["trusted_mag"]
    row = sources[0].row() | {"sources_agree_p": None}
    if len(fits := [one.fit for one in sources if one.fit]) > 1:
        row |= _pooled(fits, np.isfinite(mags).sum() / sum(len(one.mags) for one in sources))
    row["sources"] = [{"source": one.source, "n": len(one.mags)} | one.row() for one in sources if len(one.mags)]
    bins = zip(*map(plain, distribution(mags)))
    return row | {"magnitudes": [dict(zip(("up_to_mag", "n", "cumulative"), values)) for values in bins]}


def _pooled(fits: list[PopulationFit], distinct_fraction: float) -> Row:
    """Return the weighted mean of ln r. If the sources disagree, its interval covers them all."""
    estimates = [Estimate(np.log(fit.r), np.log(fit.r_high / fit.r_low) / 2, fit.n_used) for fit in fits]
    weights = np.array([one.error**-2 for one in estimates])
    mean, error = (
        np.average([one.value for one in estimates], weights=weights),
        (distinct_fraction * weights.sum()) ** -0.5,
    )
    r, low, high = np.exp([mean, mean - error, mean + error]).tolist()
    if (agree_p := agreement_p(estimates) or 0) < SIGNIFICANT_P:
        low, high = min(low, *(fit.r for fit in fits)), max(high, *(fit.r for fit in fits))
    count = round(distinct_fraction * sum(fit.n_used for fit in fits))
    return index_keys(r, low, high, count) | {
        "n_complete": count,
        "n_too_bright": sum(fit.n_too_bright for fit in fits),
        "sources_agree_p": agree_p,
    }


def index_keys(r: float, low: float, high: float, count: int) -> Row:
    """Return a population index with its 68% interval under the keys of `stats`."""
    row = {"population_index": r, "population_index_err": (high - low) / 2, "n_in_index": count}
    row |= {"population_index_low": low, "population_index_high": high}
    return row | {"mass_index": mass_index(r), "mass_index_err": mass_index_err(low, high)}
