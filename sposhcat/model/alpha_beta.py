"""The two numbers that describe how the air slows a fireball (Gritsevich 2012; Sansom et al. 2019).

With v the speed over the entry speed, and e^-y the mass of the air above over that at sea level, a single body obeys
2 alpha e^-y = e^-beta (Ei(beta) - Ei(beta v^2)). Gravity and the curvature of the Earth are neglected.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expi

from sposhcat.sky.vectors import Array

SEA_LEVEL_COLUMN_KG_M2 = 1.29 * 7160
"""The density and the scale height of the exponential atmosphere in which alpha is defined."""
DRAG_COEFFICIENT, SPHERE_SHAPE, STONE_KG_M3 = 1.3, 1.21, 3500.0
"""The body that Sansom et al. assume. The shape is the cross-section over the volume to the power 2/3."""
KEEPS_SHAPE, KEEPS_FRONT = 2 / 3, 0.0
"""The range of mu, the power of the mass that the cross-section follows: a spinning body's, and an oriented one's."""
LEAST_METEORITE_KG = 0.05
BETA_RANGE = 1e-3, 50.0


def sphere_mass_kg(drag_m2_kg: float) -> float:
    """Return the mass of a stony sphere whose ln v falls by this for each kg/m^2 of air that it meets.

    It goes as the density to the power -2, and as the cube of the drag coefficient and of the shape.
    """
    return float((DRAG_COEFFICIENT * SPHERE_SHAPE / (2 * drag_m2_kg)) ** 3 / STONE_KG_M3**2)


@dataclass(frozen=True)
class AlphaBeta:
    alpha: float
    beta: float
    entry_speed_kms: float

    def mass_kg(self, slope_deg: float, speed_kms: float | None = None, mu: float = KEEPS_SHAPE) -> float:
        """Return the mass at entry, or when the body has slowed to a speed."""
        drag_m2_kg = self.alpha * np.sin(np.radians(slope_deg)) / SEA_LEVEL_COLUMN_KG_M2
        lost = 0.0 if speed_kms is None else self.beta / (1 - mu) * (1 - (speed_kms / self.entry_speed_kms) ** 2)
        return float(sphere_mass_kg(drag_m2_kg) * np.exp(-lost))

    def meteorite(self, slope_deg: float) -> str | None:
        """Return likely if a meteorite is left however the body turned, possible if only at best, and else None."""
        spinning_kg, oriented_kg = (self.mass_kg(slope_deg, 0, mu) for mu in (KEEPS_SHAPE, KEEPS_FRONT))
        return (
            "likely" if spinning_kg > LEAST_METEORITE_KG else "possible" if oriented_kg > LEAST_METEORITE_KG else None
        )


def fit_alpha_beta(column_kg_m2: Array, speed_kms: Array, entry_speed_kms: float) -> AlphaBeta:
    """Fit the speeds against the mass of the air above, by least squares on the equation itself, as the papers do."""
    air, squares = 2 * column_kg_m2 / SEA_LEVEL_COLUMN_KG_M2, (speed_kms / entry_speed_kms) ** 2

    def alpha_and_misfit(ln_beta: float) -> tuple[float, float]:
        beta = np.exp(ln_beta)
        slowing = np.exp(-beta) * (expi(beta) - expi(beta * squares))
        alpha = slowing @ air / (air @ air)
        return float(alpha), float(np.sum((alpha * air - slowing) ** 2))

    # Both sides of the equation vanish as beta grows, so the minimum that counts is the first from below.
    trials = np.log(np.geomspace(*BETA_RANGE, 60))
    misfits = [alpha_and_misfit(ln_beta)[1] for ln_beta in trials]
    first = int(np.append(np.diff(misfits) > 0, True).argmax())
    bounds = trials[max(first - 1, 0)], trials[min(first + 1, len(trials) - 1)]
    best = minimize_scalar(lambda ln_beta: alpha_and_misfit(ln_beta)[1], bounds=bounds, options={"xatol": 1e-9}).x
    return AlphaBeta(alpha_and_misfit(best)[0], float(np.exp(best)), entry_speed_kms)
