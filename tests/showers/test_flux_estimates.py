"""The estimators behind `flux` and `stats`, on samples whose truth is known."""

import numpy as np
import pytest
from scipy.special import expit
from support import gmn_text, one

from sposhcat.injection.efficiency import DetectionEfficiency, efficiency_of
from sposhcat.injection.meteor_layer import PredictedTrails
from sposhcat.showers.flux.conversions import limiting_mass_g, zhr
from sposhcat.showers.flux.peak import peak_of
from sposhcat.showers.flux.population import fit_population_through
from sposhcat.showers.flux.survey import MAGS, FluxSurvey
from sposhcat.showers.magnitudes import fit_population, too_bright
from sposhcat.showers.means import mean_orbit, mean_radiant
from sposhcat.sky.ecliptic import from_sun_centred


def test_published_check_values():
    assert zhr([0.02248, 0.01860], [2.0, 1.9]) == pytest.approx([112.56, 120.83], rel=0.001)
    assert np.isnan(zhr(1, 1.2))
    assert np.log10(limiting_mass_g(2.84, 10)) == pytest.approx(0, abs=1e-9)
    assert limiting_mass_g(6.5, 60) < limiting_mass_g(6.5, 30) < limiting_mass_g(4, 30)


def test_r_and_the_flux_are_not_bent_by_bright_meteors_being_seen_further():
    """Meteors over a plane 100 km up, each seen if it is brighter than magnitude 2 from where it is."""
    rng, found, plain = np.random.default_rng(0), [], []
    area = np.pi * np.clip(1e4 * 10 ** (0.4 * (2 - MAGS)) - 1e4, 1e-9, 400**2)
    for _ in range(40):
        mags = 2 - rng.exponential(1 / np.log(3.0), 3000)
        ranges_km = np.hypot(100, 400 * np.sqrt(rng.random(len(mags))))
        mags = mags[mags + 5 * np.log10(ranges_km / 100) < 2]
        mags += rng.normal(0.1, 0.15, len(mags))
        survey = FluxSurvey([None], area[None], np.zeros(len(mags), int), mags, rng.normal(0.1, 0.15, 200), 0.01)
        population = fit_population_through(survey)
        km2_h, _ = population.typical(population.effective_km2_h(area, 0))
        found.append([*population.interval, len(mags) / km2_h])
        plain.append(fit_population(mags).r)
    r, low, high, flux = np.transpose(found)
    assert r.mean() == pytest.approx(3.0, abs=0.06) and np.mean(plain) < 2.85
    assert 0.5 < np.mean((low < 3) & (high > 3)) < 0.85
    assert flux.mean() == pytest.approx(3000 / 3.0**2 / (np.pi * 400**2), rel=0.05)


def test_the_chance_follows_the_planted_meteors_and_not_its_prior():
    rng = np.random.default_rng(1)
    second = np.log(4.5) + rng.exponential(1.1, 1500)
    trails = PredictedTrails(
        np.column_stack([second + 0.5, second]), np.log(rng.uniform(30, 80, (1500, 2))), np.zeros((1500, 2))
    )
    true = 0.8 * expit((second - np.log(15)) / 0.2)
    fitted = efficiency_of(DetectionEfficiency.fitted(trails, rng.random(1500) < true).terms, trails)
    assert np.abs(fitted - true).mean() < 0.03


def test_the_time_of_maximum_across_zero_with_uneven_coverage():
    rng, pulls, false = np.random.default_rng(2), [], 0
    later_deg = np.concatenate([night + np.linspace(0, 0.3, 8) for night in np.arange(-4, 4, 0.49)])
    exposure = np.tile(np.linspace(0.2, 1, 8), len(later_deg) // 8) * rng.uniform(0.3, 1, len(later_deg))
    for _ in range(25):
        profile = 30 * 10 ** np.where(later_deg < 0.4, 0.2 * (later_deg - 0.4), -0.45 * (later_deg - 0.4))
        peak = peak_of(later_deg % 360, rng.poisson(profile * exposure), exposure)
        pulls.append(((peak.sol_lon_deg + 180) % 360 - 180.4) / peak.sol_lon_err_deg)
        false += peak_of(later_deg % 360, rng.poisson(8 * 1.3**later_deg * exposure), exposure) is not None
    assert 0.55 < np.sqrt(np.mean(np.square(pulls))) < 1.4 and false <= 2


def stream(rng, n):
    """Speeds that err as 1/v does, with errors that follow the measured speed and go along with the radiant's."""
    fraction = np.exp(rng.uniform(np.log(0.002), np.log(0.09), n))
    shared, own = rng.standard_normal((2, n))
    east_deg = rng.normal(0, 0.8, n) + 20 * fraction * (0.8 * shared + 0.6 * own)
    speed_kms = rng.normal(59, 0.5, n) * (1 + fraction * shared)
    covariance = fraction[:, None, None] ** 2 * np.array([[400, 0, 16], [0, 100, 0], [16, 0, 1]])
    dec_deg = rng.normal(0, 0.4, n) + 10 * fraction * rng.standard_normal(n)
    meteors = {"ra_geo_deg": east_deg % 360, "dec_geo_deg": dec_deg, "v_geo_kms": speed_kms}
    return meteors | {"sol_lon_deg": np.full(n, 140.0)}, covariance


def test_means_are_weighted_and_the_true_spread_is_found():
    rng, names = np.random.default_rng(3), ("east_spread{}_deg", "north_spread{}_deg", "speed_spread{}_kms")
    rows = [mean_radiant(*stream(rng, 150)).row for _ in range(40)]
    for name, true in zip(names, (0.8, 0.4, 0.5)):
        spread, error = ([row["true_" + name.format(part)] for row in rows] for part in ("", "_err"))
        assert np.mean(spread) == pytest.approx(true, rel=0.04)
        assert np.std(spread) == pytest.approx(np.mean(error), rel=0.35)
    speed, error, seen = np.transpose(
        [[row[f"{n}_kms"] for n in ("v_geo", "v_geo_err", "speed_spread")] for row in rows]
    )
    assert speed.mean() == pytest.approx(59, abs=0.03) and speed.std() == pytest.approx(error.mean(), rel=0.3)
    assert error.mean() < 0.5 * seen.mean() / np.sqrt(150)


def test_an_alias_with_a_small_error_is_left_out_of_the_means():
    meteors, covariance = stream(np.random.default_rng(4), 60)
    meteors["v_geo_kms"][0], covariance[0] = 70, 1e-6 * np.eye(3)
    mean = mean_radiant(meteors, covariance)
    assert list(np.flatnonzero(mean.weights == 0)) == [0] and mean.row["v_geo_kms"] == pytest.approx(59, abs=0.3)
    orbits = {"q_au": 0.95, "e": 0.95, "i_deg": 113, "peri_deg": 150, "node_deg": 140}
    orbits = {name: np.full(60, value) for name, value in orbits.items()}
    orbits["e"][0] = 2
    assert mean_orbit(orbits, mean.weights)["e"] == pytest.approx(0.95)


def test_a_magnitude_of_the_sun_does_not_move_r_and_is_reported(mixed, cli):
    before = mixed.stats("PER")
    cli("sql", "--write", "UPDATE imported_meteors SET abs_mag = -26 WHERE published_id = 'id1'")
    after = mixed.stats("PER")
    assert after["population_index"] == pytest.approx(before["population_index"], abs=0.05)
    assert "1 meteor is implausibly bright and was left out" in cli("stats", "PER").out and before["left_out"] == {}


def test_true_fireballs_are_rarely_too_bright():
    rng = np.random.default_rng(5)
    assert sum(too_bright(-rng.exponential(1 / np.log(1.8), n)).any() for n in [15, 100, 3000] * 100) <= 4
    assert too_bright(np.r_[-rng.exponential(1 / np.log(2.2), 200), -20]).sum() == 1


def test_the_expected_sporadics_are_those_that_slipped_in(empty, cli, tmp_path):
    (tmp_path / "gmn.txt").write_text(gmn_text(5000), newline="")
    empty.import_orbits("gmn.txt")
    cli("sql", "--write", """
        UPDATE imported_meteors SET ra_geo_deg = 15 + hash(published_id, 1) % 6600 / 100, v_geo_kms = 59,
            dec_geo_deg = degrees(asin(0.65 + hash(published_id, 2) % 3100 / 1e4)) WHERE published_shower IS NULL
    """)  # fmt: skip
    empty.configure({"classify.max_distance": 3.9})
    slipped = one(empty, "SELECT avg((published_shower IS NULL)::INT) FROM meteors WHERE shower = 'PER'")
    assert slipped > 0.008 and empty.stats("PER")["sporadic_fraction"] == pytest.approx(slipped, rel=0.35)


@pytest.mark.parametrize(
    ("lon", "lat", "source"),
    [(345, 2, "helion"), (195, -4, "antihelion"), (268, -15, "apex"), (275, 55, "toroidal"), (90, 0, None)],
)
def test_a_sporadic_is_given_its_source_and_a_member_is_not(mixed, cli, lon, lat, source):
    sol_lon_deg = one(mixed, "SELECT sol_lon_deg FROM meteors WHERE published_id = 'id0'")
    ra, dec = from_sun_centred(lon, lat, sol_lon_deg)
    cli("sql", "--write", f"UPDATE imported_meteors SET ra_geo_deg = {ra}, dec_geo_deg = {dec}")
    assert mixed.sql("SELECT shower, sporadic_source FROM meteors WHERE published_id IN ('id0', 'id1') ORDER BY 1") == [
        {"shower": "PER", "sporadic_source": None},
        {"shower": None, "sporadic_source": source},
    ]
