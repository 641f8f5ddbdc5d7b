import json

import numpy as np
import pytest
from scipy.special import expit, ndtr
from support import one

from sposhcat.errors import UnsolvableError
from sposhcat.showers.magnitudes import distribution, fit_population
from sposhcat.showers.means import mean_orbit, mean_radiant


def sample(rng, r, count, soft):
    mags = 5 - rng.exponential(1 / np.log(r), 150 * count)
    return mags[rng.random(len(mags)) < soft(1 - mags)][:count]


SOFT = {
    "logistic": lambda depth: expit(depth / 0.35),
    "normal": lambda depth: ndtr(depth / 0.6),
    "sharp": lambda depth: depth > 0,
}


@pytest.mark.parametrize("soft", SOFT)
@pytest.mark.parametrize("r", [2.0, 3.0])
def test_r_is_unbiased_at_2000_meteors(r, soft):
    rng = np.random.default_rng(1)
    assert np.mean([fit_population(sample(rng, r, 2000, SOFT[soft])).r for _ in range(40)]) == pytest.approx(
        r, rel=0.03
    )


@pytest.mark.parametrize("soft", SOFT)
def test_the_interval_covers_the_truth_at_70_meteors(soft):
    rng, covered = np.random.default_rng(2), []
    for _ in range(500):
        try:
            fit = fit_population(sample(rng, 2.3, 70, SOFT[soft]))
        except UnsolvableError:
            continue
        covered.append(fit.r_low < 2.3 < fit.r_high)
    assert len(covered) > 450 and 0.6 < np.mean(covered) < 0.78


def test_a_given_limit_the_mass_index_and_the_straight_line():
    mags = 2 + np.log(np.linspace(0, 1, 5001)[1:]) / np.log(2.5)
    fit = fit_population(mags, 1.0)
    assert (fit.r, fit.s, fit.line_r, fit.n_used) == pytest.approx((2.5, 1.995, 2.5, 2000), rel=0.03)
    assert fit.power_law_p > 0.5 > 1e-6 > fit_population(np.linspace(-5, 1, 1000), 1.0).power_law_p
    assert [list(column) for column in distribution(np.array([-1.2, -1.0, 0.1, np.nan]))] == [
        [-1, -0.5, 0, 0.5],
        [2, 0, 0, 1],
        [2, 2, 2, 3],
    ]


def test_the_mean_orbit_is_safe_at_zero_degrees_and_at_a_parabola():
    columns = {"q_au": [1, 1], "e": [0.98, 1.01], "i_deg": [50, 52], "peri_deg": [359, 3], "node_deg": [358, 0]}
    mean = mean_orbit({name: np.array(values, float) for name, values in columns.items()})
    assert [mean[name] for name in ("a_au", "e", "i_deg", "peri_deg", "node_deg")] == pytest.approx(
        [200, 0.995, 51, 1, 359], abs=0.05
    )


def test_drift_and_spread_across_zero():
    rng = np.random.default_rng(0)
    later = rng.uniform(-4, 4, 4000)
    radiant = {
        "ra_geo_deg": (1.2 * later + rng.normal(0, 1, 4000)) % 360,
        "dec_geo_deg": 60 - 0.3 * later + rng.normal(0, 0.2, 4000),
    }
    mean = mean_radiant(radiant | {"sol_lon_deg": later % 360, "v_geo_kms": rng.normal(40, 2, 4000)}).row
    names = ("ra_drift", "dec_drift", "east_spread_deg", "north_spread_deg", "speed_spread_kms")
    assert [mean[name] for name in names] == pytest.approx([1.2, -0.3, 0.5, 0.2, 2], rel=0.06)


def test_stats_as_json_and_as_a_table(mixed, cli):
    stats = json.loads(cli("stats", "per", "--format", "json", "--by", "year").out)
    assert (stats["n"], [group["n"] for group in stats["groups"]]) == (240, [120, 120])
    assert stats["population_index"] == pytest.approx(2.2, abs=3 * stats["population_index_err"])
    assert (stats["ra_drift"], stats["v_geo_kms"]) == pytest.approx((1.4, 59), abs=0.15)
    assert "IAU at 140" in cli("stats", "PER").out
    assert mixed.stats("PER", sol_lon_deg=(350, 140))["n"] == one(
        mixed, "SELECT count(*) FROM meteors WHERE shower = 'PER' AND sol_lon_deg <= 140"
    )
    assert (
        json.loads(
            cli("stats", "all", "--from", "2021-01-01", "--source", "GMN", "--quality", "good", "--format", "json").out
        )["n"]
        == 150
    )


def test_too_few_meteors_give_a_message_and_no_number(reduced, cli):
    printed = cli("stats", "all", "--format", "json")
    assert json.loads(printed.out)["population_index"] is None and "too few" in printed.err
    assert "no meteors" in cli("stats", "LEO").out
    assert "no shower has this code" in cli("stats", "XXX", status=1).err


def test_the_papers_selection(mixed, cli):
    cli("sql", "--write", "UPDATE imported_meteors SET v_geo_kms = 40 WHERE published_id IN ('id1', 'id2')")
    cli("sql", "--write", "UPDATE imported_meteors SET dec_geo_deg = 50 WHERE published_id IN ('id3', 'id4')")
    query = "FROM meteors WHERE published_shower = 'PER' AND v_geo_kms > 40 AND dec_geo_deg > 50"
    assert set(mixed.select_around(45, 55, sigmas=2)) == {row["event_id"] for row in mixed.sql(query)}
    assert len(json.loads(cli("showers", "select", "--ra", 48, "--dec", 58, "--format", "json").out)) > 225
    assert "radiant" in cli("showers", "select", "--ra", 48, "--dec", 58).err
    assert "only 0 radiants" in cli("showers", "select", "--ra", 300, "--dec", -80, status=1).err
