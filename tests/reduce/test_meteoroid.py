"""What is said of the body gives back what was drawn, and rests on nothing that was not seen."""

from dataclasses import dataclass

import numpy as np
import pymsis
import pytest
from cutouts import Camera, meteor, seen, solved, track
from scipy.integrate import solve_ivp
from support import NORTH, SOUTH, bloomed, one

from sposhcat.simulate.sources import Meteor
from sposhcat.sky.earth import geodetic
from sposhcat.sky.vectors import norm


def height_km(true, age_s):
    return geodetic(true.places_km(np.asarray(age_s, float)))[2]


def air_kg_m3(true, heights_km):
    lat_deg, lon_deg, _ = map(float, geodetic(true.position_km))
    table = pymsis.calculate(np.datetime64(true.time_utc), lon_deg, lat_deg, heights_km, 150, 150, [[4] * 7])
    return table[..., 0].ravel()


@pytest.mark.parametrize("peak_share", [0.4, 0.55])
def test_f_and_the_pressures_of_a_smooth_meteor(peak_share):
    true = meteor(abs_mag=-3.5, peak_share=peak_share)
    result = solved(seen(true))
    shape, strength, begin = result.meteoroid.shape, result.meteoroid.strength, result.trajectory.begin
    assert shape.f_parameter == pytest.approx(peak_share, abs=0.06) and 0 < shape.f_parameter_err < 0.06
    assert shape.f_1mag == pytest.approx(0.5, abs=3 * shape.f_1mag_err)
    assert (shape.n_flares, result.fireball) == (0, None)
    at_begin, at_peak = air_kg_m3(true, [begin.height_km, height_km(true, 0.6 * peak_share)])
    assert strength.begin_pressure_pa == pytest.approx(at_begin * 40e3**2, rel=0.03)
    assert shape.peak_pressure_pa == pytest.approx(at_peak * 40e3**2, rel=0.15)
    kb = np.log10(at_begin / 1e3 * 40e5**2.5 / np.sin(np.radians(40)) ** 0.5)
    assert strength.kb == pytest.approx(kb, abs=0.02) and strength.pe_err > 0


def test_each_flare_has_its_height():
    true = meteor(abs_mag=-4, flares=((0.25, 2.5), (0.45, 2.5)))
    found = solved(seen(true)).meteoroid
    assert [flare.height_km for flare in found.flares] == pytest.approx(height_km(true, [0.25, 0.45]), abs=0.25)
    assert found.shape.n_flares == 2 and all(0.75 < flare.amplitude_mag < 2 for flare in found.flares)


def test_noise_makes_no_flare_and_the_masses_error_is_honest():
    true = meteor(abs_mag=-1)
    results = [solved(seen(true, seed=seed)) for seed in range(6)]
    assert [result.meteoroid.flares for result in results] == [[]] * 6
    true_kg, light = (
        2 * 840 * true.emitted(1000).light_s.sum() / 0.007 / 40e3**2,
        [r.trajectory.brightness for r in results],
    )
    assert all(abs(one.mass_kg - true_kg) < 3 * one.mass_err_kg < 0.3 * true_kg for one in light)


def by_tracks(true, **more):
    rng = np.random.default_rng(0)
    return solved(tracks=[track(true, station, rng, **more) for station in (NORTH, SOUTH)])


def test_nothing_rests_on_an_end_or_a_peak_that_was_not_seen():
    fading, rising = (by_tracks(meteor(), mag=np.linspace(*ends, 15).tolist()).meteoroid for ends in ((-1, 3), (3, -1)))
    assert (fading.strength.kb, fading.strength.begin_pressure_pa, rising.strength.pe) == (None, None, None)
    assert rising.strength.kb > 0
    blind = {"full_dn": 4095, "spoil": bloomed}
    blinded = solved(seen(meteor(abs_mag=-7), Camera(NORTH, **blind), Camera(SOUTH, **blind))).meteoroid
    for found in (fading, rising):
        assert (found.shape.peak_seen, found.shape.f_parameter, found.shape.n_flares) == (False, None, None)
    assert fading.masses is rising.masses is blinded.masses is None


@dataclass(frozen=True, eq=False)
class Stone(Meteor):
    """A sphere that NRLMSIS's air slows and ablates, by the equations of motion."""

    mass_kg: float = 5.0

    def flight(self, age_s):
        """Its distance, speed and mass."""
        heights_km = np.arange(10.0, 100.0)
        ln_air, heading = np.log(air_kg_m3(self, heights_km)), self.velocity_kms / norm(self.velocity_kms)

        def rates(_, state):
            s_km, speed_kms, left_kg = state
            air = np.exp(np.interp(geodetic(self.position_km + s_km * heading)[2], heights_km, ln_air))
            drag_kn = 0.5e3 * 1.3 * 1.21 * (left_kg / 3500) ** (2 / 3) * air * speed_kms**2
            return speed_kms, -drag_kn / left_kg, -0.014 * drag_kn * speed_kms

        start = 0, norm(self.velocity_kms), self.mass_kg
        return solve_ivp(rates, (0, self.duration_s), start, dense_output=True, rtol=1e-8).sol(age_s)

    def places_km(self, age_s):
        fallen_km = np.multiply.outer(9.7e-3 * age_s**2 / 2, self.position_km / norm(self.position_km))
        return (
            self.position_km
            + np.multiply.outer(self.flight(age_s)[0], self.velocity_kms / norm(self.velocity_kms))
            - fallen_km
        )


def test_a_stone_that_slows_gets_its_masses_and_its_end_state():
    true = Stone(**vars(meteor(speed_kms=15, duration_s=5.6, alt_deg=50, place=(37.6, 22.85, 85))))
    fireball, last_s = by_tracks(true).fireball, np.arange(0, 5.6, 0.04)[-1]
    _, last_kms, last_kg = true.flight(last_s)
    assert last_kms < 8 and fireball.last_speed_kms == pytest.approx(last_kms, abs=0.3)
    assert fireball.last_height_km == pytest.approx(height_km(true, last_s), abs=0.1)
    assert (fireball.last_heading_deg, fireball.last_slope_deg) == pytest.approx((235, 50), abs=1)
    assert (fireball.single_body_mass_kg, fireball.last_mass_kg) == pytest.approx((5, last_kg), rel=0.3)
    assert abs(np.log(fireball.dynamic_mass_kg / 5)) < 2 * np.log(fireball.dynamic_mass_err_factor) < 3
    assert fireball.meteorite == "likely"


def test_the_law_of_the_efficiency_is_a_setting(short, cli):
    query = "SELECT max(abs(mass_kg / {} - 1)) FROM meteors JOIN meteoroids USING (event_id)"
    assert one(short, query.format("mass_constant_kg")) == 0
    cli("config", "set", "light.efficiency_law", 3)
    short.reduce(jobs=1)
    assert one(short, query.format("mass_borovicka_kg")) == 0 < one(short, query.format("mass_constant_kg"))
    assert "K_B" in cli("show", one(short, "SELECT event_id FROM meteoroids WHERE kb IS NOT NULL")).out
