"""Statistics that real catalogues do not bend, and comparisons of groups."""

import json

import numpy as np
import pytest
from scipy import stats as scipy_stats
from support import one

from sposhcat.showers.differences import Estimate, agreement_p
from sposhcat.showers.magnitudes import fit_population


def change(catalogue, *statements):
    with catalogue._store.write() as db:
        for statement in statements:
            db.execute(statement)
    catalogue.reduce(jobs=1)


def copied(name, changes):
    """SQL that publishes every imported meteor again."""
    replaced = f"event_id || '{name}' AS event_id, NULL AS classified_with, {changes}"
    return f"INSERT INTO imported_meteors SELECT * REPLACE ({replaced}) FROM imported_meteors WHERE source = 'gmn'"


@pytest.fixture
def imported(empty, with_imports):
    """The 300 imported meteors alone."""
    empty.import_orbits(with_imports / "gmn.txt")
    return empty


@pytest.mark.parametrize("stray_fraction", [0.01, 0.05])
def test_a_contaminated_bright_end_does_not_bend_r(stray_fraction):
    rng, count = np.random.default_rng(0), 4000
    mags = 1 - rng.exponential(1 / np.log(2.1), count)
    mags[: round(stray_fraction * count)] = rng.uniform(-12, -6, round(stray_fraction * count))
    fit = fit_population(mags, 1.0)
    assert np.exp(1 / np.mean(1 - mags)) < 2.03
    assert fit.r == pytest.approx(2.1, rel=0.06) and fit.r_low < 2.13 and fit.r_high > 2.07


def test_a_law_that_does_not_fit_gets_no_tight_r():
    rng = np.random.default_rng(0)
    depths = rng.exponential(1 / np.log(1.5), 5000)
    depths[depths > 1.5] = 1.5 + rng.exponential(1 / np.log(3.5), np.sum(depths > 1.5))
    fit = fit_population(-depths, 0.0)
    assert fit.power_law_p < 1e-6 and fit.r_low < 1.7 and fit.r_high > 3


def test_an_impossible_magnitude_is_flagged_and_left_out(imported):
    before = imported.stats("PER")
    change(imported, "UPDATE imported_meteors SET abs_mag = -20 WHERE published_id LIKE 'id_1'")
    assert one(imported, "SELECT list(DISTINCT quality) FROM meteors WHERE abs_mag = -20") == ["fair"]
    after = imported.stats("PER")
    assert after["population_index"] == pytest.approx(before["population_index"], abs=0.1)
    assert (after["n"], after["left_out"]["too bright for the others' r, from r"]) == (240, 9)


def test_a_meteor_counts_once_however_often_it_is_published(imported):
    before = imported.stats("PER")
    later = "time_utc + INTERVAL 200 MILLISECOND AS time_utc, dec_geo_deg + 0.3 AS dec_geo_deg"
    change(imported, copied("b", f"'other' AS source, {later}, 1 AS n_stations"), copied("c", "1 AS n_stations"))
    after = imported.stats("PER")
    assert (after["n"], after["left_out"]["repeating another row, from everything"]) == (240, 480)
    for name in ("dec_geo_deg", "dec_geo_err_deg", "population_index"):
        assert after[name] == pytest.approx(before[name])
    assert after["population_index_err"] == pytest.approx(before["population_index_err"], rel=0.1)


def test_sources_are_fitted_apart_and_said_to_disagree(imported, cli):
    values = "time_utc + INTERVAL 20 SECOND AS time_utc, 3 + 0.5 * abs_mag AS abs_mag, v_geo_kms + 0.5 AS v_geo_kms"
    change(imported, copied("b", f"'other' AS source, {values}"))
    stats = imported.stats("PER", by="source")
    gmn, other = stats["groups"]
    assert other["population_index"] == pytest.approx(gmn["population_index"] ** 2, rel=0.1)
    assert other["completeness_limit_mag"] > gmn["completeness_limit_mag"] + 2
    assert stats["population_index_low"] <= gmn["population_index"] and stats["sources_agree_p"] < 0.01
    assert {test["quantity"] for test in stats["differences"] if test["differ"]} == {"v_geo_kms", "population_index"}
    printed = cli("stats", "PER")
    assert "disagree" in printed.out + printed.err


def test_groups_are_compared_at_one_solar_longitude(imported, cli):
    """The Perseids of the test file have RA 48.2 + 1.4 and Dec 58 + 0.25 for each degree after 140."""
    change(imported, "DELETE FROM imported_meteors WHERE (year(time_utc) = 2020) = (sol_lon_deg > 140)")
    stats = json.loads(cli("stats", "PER", "--by", "year", "--at-sol-lon", 141, "--format", "json").out)
    early, late = stats["groups"]
    assert late["mean_sol_lon_deg"] - early["mean_sol_lon_deg"] > 1.5
    for row in (stats, early, late, stats["medians"]):
        assert (row["sol_lon_deg"], row["ra_geo_deg"], row["dec_geo_deg"]) == pytest.approx(
            (141, 49.6, 58.25), abs=0.35
        )
        assert row["node_deg"] == pytest.approx(141, abs=0.02)
    assert [
        test for test in stats["differences"] if test["quantity"].startswith(("ra", "dec")) and test["differ"]
    ] == []


def test_the_test_of_two_groups_is_welchs():
    theirs = scipy_stats.ttest_ind_from_stats(1.0, 0.3 * 8**0.5, 8, 2.1, 0.4 * 20**0.5, 20, equal_var=False).pvalue
    assert agreement_p([Estimate(1.0, 0.3, 8), Estimate(2.1, 0.4, 20)]) == pytest.approx(theirs)
    assert agreement_p([Estimate(359.5, 0.3, 8), Estimate(0.6, 0.4, 20)], is_angle=True) == pytest.approx(theirs)
    assert agreement_p([Estimate(1.0, 0.3, 8), Estimate(9.0, 0.4, 2)]) is None


def test_groups_of_one_population_differ_as_rarely_as_is_stated():
    rng = np.random.default_rng(0)
    draws = ([rng.normal(0, scale, n) for scale, n in ((1, 6), (3, 10), (0.5, 40))] for _ in range(1000))
    chances = [
        agreement_p([Estimate(g.mean(), g.std(ddof=1) / len(g) ** 0.5, len(g)) for g in groups]) for groups in draws
    ]
    assert np.mean(np.less(chances, 0.05)) == pytest.approx(0.05, abs=0.02)
