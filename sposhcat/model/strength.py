"""Ceplecha's two measures of how strong a meteoroid was, from where it began and where it ended."""

from bisect import bisect_left, bisect_right

import numpy as np

KB_BOUNDS, KB_GROUPS = (6.6, 7.1, 7.3, 8.0), ("D", "C", "B", "A", "asteroidal")
"""The groups of Ceplecha (1988), by K_B alone. He also asks of group B that its perihelion lies within 0.3 au."""
PE_BOUNDS, PE_TYPES = (-5.70, -5.25, -4.60), ("IIIB", "IIIA", "II", "I")
KB_POWERS, PE_POWERS = np.array([1, 2.5, -0.5]), np.array([1, -0.42, 1.49, -1.29])
"""The powers of the arguments of `kb_of` and of `pe_of`, which also carry their relative errors."""


def kb_of(begin_density_kg_m3: float, speed_kms: float, cos_zenith: float) -> float:
    """Return K_B (Ceplecha 1958), which is defined in g/cm^3 and cm/s."""
    return float(KB_POWERS @ np.log10([begin_density_kg_m3 / 1e3, speed_kms * 1e5, cos_zenith]))


def pe_of(end_density_kg_m3: float, mass_kg: float, speed_kms: float, cos_zenith: float) -> float:
    """Return PE (Ceplecha & McCrosky 1976), which is defined in g/cm^3, g and km/s. The mass must be by their law."""
    return float(PE_POWERS @ np.log10([end_density_kg_m3 / 1e3, mass_kg * 1e3, speed_kms, cos_zenith]))


def kb_group(kb: float) -> str:
    return KB_GROUPS[bisect_right(KB_BOUNDS, kb)]


def pe_type(pe: float) -> str:
    return PE_TYPES[bisect_left(PE_BOUNDS, pe)]
