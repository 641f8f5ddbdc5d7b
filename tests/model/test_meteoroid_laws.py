"""The published formulae, against the equations that they solve and against values worked by hand."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sposhcat.model import strength
from sposhcat.model.alpha_beta import AlphaBeta, fit_alpha_beta
from sposhcat.model.luminous_efficiency import ceplecha_efficiency, photometric_masses, revelle_efficiency


def flown(mass_kg, speed_kms, slope_deg, ablation_s2_km2):
    """The heights, speeds and masses of a stony sphere in an exponential atmosphere, by the equations of motion."""

    def rates(_, state):
        height_m, speed_ms, left_kg = state
        drag_n = 0.5 * 1.3 * 1.21 * (left_kg / 3500) ** (2 / 3) * 1.29 * np.exp(-height_m / 7160) * speed_ms**2
        return -speed_ms * np.sin(np.radians(slope_deg)), -drag_n / left_kg, -1e-6 * ablation_s2_km2 * drag_n * speed_ms

    def has_slowed(_, state):
        return state[1] - 4e3

    has_slowed.terminal = True
    start = 150e3, 1e3 * speed_kms, mass_kg
    return solve_ivp(rates, (0, 100), start, events=has_slowed, max_step=0.05, rtol=1e-9).y / [[1], [1e3], [1]]


@pytest.mark.parametrize(
    ("mass_kg", "speed_kms", "slope_deg", "ablation_s2_km2", "meteorite"),
    [(20, 14, 42, 0.014, "likely"), (3, 20, 60, 0.03, "possible"), (0.1, 25, 20, 0.04, None)],
)
def test_alpha_and_beta_give_back_the_body(mass_kg, speed_kms, slope_deg, ablation_s2_km2, meteorite):
    height_m, speeds_kms, masses_kg = flown(mass_kg, speed_kms, slope_deg, ablation_s2_km2)
    fit = fit_alpha_beta(1.29 * 7160 * np.exp(-height_m / 7160), speeds_kms, speed_kms)
    assert fit.beta == pytest.approx(ablation_s2_km2 * speed_kms**2 / 6, rel=1e-3)
    assert (fit.mass_kg(slope_deg), fit.mass_kg(slope_deg, 4)) == pytest.approx((mass_kg, masses_kg[-1]), rel=3e-3)
    assert fit.meteorite(slope_deg) == meteorite


def test_the_masses_that_the_desert_fireball_network_gives_for_dn150417():
    assert AlphaBeta(249.6, 1.806, 18.0).mass_kg(15.17) == pytest.approx(0.112, rel=0.01)


def test_ceplechas_criteria_in_his_own_units():
    # log 1e-9 + 2.5 log 4e6 - 0.5 log 0.5, and log 1e-5 - 0.42 log 1e3 + 1.49 log 20 - 1.29 log 0.5.
    assert strength.kb_of(1e-6, 40, 0.5) == pytest.approx(7.6557, abs=1e-4)
    assert strength.pe_of(1e-2, 1, 20, 0.5) == pytest.approx(-3.9331, abs=1e-4)
    assert list(map(strength.kb_group, (6.5, 6.6, 7.2, 7.3, 8.0))) == ["D", "C", "B", "A", "asteroidal"]
    assert list(map(strength.pe_type, (-5.7, -5.25, -4.6, -4.5))) == ["IIIB", "IIIA", "II", "I"]


@pytest.mark.parametrize("law", [ceplecha_efficiency, revelle_efficiency])
def test_the_pieces_of_each_efficiency_meet(law):
    efficiency = law(np.linspace(9, 72, 5000))
    assert np.abs(np.diff(np.log(efficiency))).max() < 0.06 and 0.001 < efficiency.min() < efficiency.max() < 0.2


def test_a_second_at_magnitude_zero():
    masses = photometric_masses(np.array([0.0, 1.0]), np.ones(2), np.full(2, 30.0), 0.01)
    assert masses.mass_constant_kg == pytest.approx(2 * 840 / 0.01 / 30e3**2)
    # Ceplecha and McCrosky's tau is 10^-13.69 v in cgs units, for a light of magnitude 0.
    assert 1e3 * masses.mass_ceplecha_kg == pytest.approx(2 / (10**-13.69 * 30) / 30e5**2)
