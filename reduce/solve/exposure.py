"""How much of each place's light each cut-out caught, for the shutter, the exposure's ends and the wake."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.shutter import Shutter, transmission, wake_transmission
from sposhcat.model.path import Path
from sposhcat.reduce.solve.camera_parameters import CAMERA, CUTS, DUTY_CYCLE, EDGE, PHASE, WAKE, WAKE_TIME
from sposhcat.reduce.solve.profiles import Profiles
from sposhcat.sky.vectors import Array

UNCUT_KM = 1e6
GATE_SAMPLES, LEAST_EDGE_SAMPLES = 0.7, 0.4
"""The softness of an exposure's cut, and the least of a blade's edge. Anything sharper than the samples would alias."""
MOST_E_FOLDINGS = 100.0
"""Nothing is left by then, and the exponential of far more is slow."""
_STEP = 1e-6


def edge_cycles(ln_edge_s: Array, period_s: float, cycles: Array) -> Array:
    """The softness of a blade's edge at each sample."""
    return np.asarray(np.sqrt((np.exp(ln_edge_s) / period_s) ** 2 + (LEAST_EDGE_SAMPLES * np.gradient(cycles)) ** 2))


def fitted_cuts(values: Array) -> Array:
    """The numbers, among a camera's CUTS, of those that do cut its trail."""
    return np.flatnonzero(np.abs(values[CUTS]) < UNCUT_KM / 10)


@dataclass(frozen=True, eq=False)
class Exposure:
    profiles: Profiles
    shutter: Shutter | None
    """None if the trail is fitted without breaks."""

    def cycles(self, path: Path) -> Array:
        """Of the shutter at each sample, but for the phase."""
        return (
            path.time_s(self.profiles.s) / (self.shutter.period_s if self.shutter else 1) + self.profiles.sweep_cycles
        )

    def fractions(self, path: Path, values: Array) -> Array:
        """A row for each cut-out. `values` may hold several sets, along its first axis."""
        s, values = self.profiles.s, values[..., None, :]
        wake, decay_s = values[..., WAKE, None], np.exp(values[..., WAKE_TIME, None])
        head, glow = np.ones((2, values[..., CUTS].shape[-1] // 2, len(s)))
        if np.any(np.abs(cuts_km := values[..., 0, CUTS, None]) < UNCUT_KM / 10) or np.any(cuts_km[..., ::2, :] > 0):
            passed = 0.5 + 0.5 * np.tanh((s - cuts_km) / (GATE_SAMPLES * (s[1] - s[0])))
            head = passed[..., ::2, :] * (1 - passed[..., 1::2, :])
            # The part of each place's wake that is still to come at each cut.
            to_come = np.maximum(cuts_km - s, 0) / (decay_s * np.abs(path.speed_kms(s)))
            glowing = np.exp(-np.minimum(to_come, MOST_E_FOLDINGS))
            glow = np.maximum(glowing[..., ::2, :] - glowing[..., 1::2, :], 0)
        if self.shutter:
            period_s, cycles = self.shutter.period_s, self.cycles(path)
            edge = edge_cycles(values[..., EDGE, None], period_s, cycles)
            cycles, duty_cycle = cycles + values[..., PHASE, None], values[..., DUTY_CYCLE, None]
            head = head * transmission(cycles, duty_cycle, edge)
            glow = glow * wake_transmission(cycles, duty_cycle, decay_s / period_s)
        return np.asarray((1 - wake) * head + wake * glow)

    def linearised(self, path: Path, values: Array) -> tuple[Array, Array, Array]:
        """The fractions, the indexes of the camera's values that change them, and their Jacobian for those."""
        cuts = len(CAMERA) + fitted_cuts(values)
        varied = np.array([*[PHASE, DUTY_CYCLE, EDGE] * bool(self.shutter), WAKE, WAKE_TIME, *cuts])
        sets = np.tile(values, (len(varied) + 1, 1))
        sets[np.arange(1, len(sets)), varied] += _STEP
        fractions = self.fractions(path, sets)
        return fractions[0], varied, (fractions[1:] - fractions[0]).transpose(1, 2, 0) / _STEP
