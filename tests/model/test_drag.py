"""The path's deceleration, against the equations of motion and of ablation integrated by scipy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sposhcat.model.path import DECELERATION, INVERSE_SPEED, SHRINKAGE, Path
from sposhcat.sky.air_density import air_density_kg_m3
from sposhcat.sky.earth import ecef_km, geodetic


@pytest.mark.parametrize(
    ("height_km", "density_kg_m3"), [(30, 1.841e-2), (50, 1.027e-3), (70, 8.283e-5), (90, 3.416e-6), (110, 9.708e-8)]
)
def test_the_air_is_near_the_us_standard_atmosphere_of_1976(height_km, density_kg_m3):
    assert air_density_kg_m3(height_km) == pytest.approx(density_kg_m3, rel=0.25)


@pytest.mark.parametrize(
    ("speed_kms", "heights_km", "mass_kg", "ablation_s2_km2"),
    [(15, (85, 32), 3.0, 0.014), (30, (98, 76), 1e-3, 0.04), (60, (112, 85), 1e-5, 0.05)],
    ids=["a fireball", "a slow meteor", "a fast meteor"],
)
def test_the_path_slows_as_a_single_ablating_body_does(speed_kms, heights_km, mass_kg, ablation_s2_km2):
    path = Path.between(ecef_km(50, 0, heights_km[0]), ecef_km(50.15, 0, heights_km[1]))

    def change_per_km(s_km, state):
        _, speed, ln_mass = state
        air = air_density_kg_m3(geodetic(path.origin_km + s_km * path.axes[0])[2])
        drag_kms2 = 1e3 * 0.7 * 1.21 * air * speed**2 / (np.exp(ln_mass) * 3000**2) ** (1 / 3)
        return np.array([1, -drag_kms2, -ablation_s2_km2 * speed * drag_kms2]) / speed

    s_km = np.linspace(0, path.length_km, 40)
    start = [0, speed_kms, np.log(mass_kg)]
    time_s, speeds_kms, ln_mass = solve_ivp(change_per_km, s_km[[0, -1]], start, t_eval=s_km, rtol=1e-9, atol=1e-9).y
    values = path.values.copy()
    values[[INVERSE_SPEED, DECELERATION]] = 1 / speed_kms, np.log(speed_kms / speeds_kms[-1])
    values[SHRINKAGE] = (ln_mass[0] - ln_mass[-1]) / 3
    lag_s = time_s - s_km / speed_kms
    assert speeds_kms[-1] < 0.995 * speed_kms
    assert path.with_values(values).lag_s(s_km) == pytest.approx(lag_s, abs=0.01 * lag_s[-1])
