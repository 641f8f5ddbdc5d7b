"""How much of each place's light each cut-out caught: through the shutter, and while nothing hid the meteor."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sposhcat.camera import breaks
from sposhcat.camera.shutter import Shutter
from sposhcat.images.compiled import compiled
from sposhcat.model.parameters import MEASURED, Parameter, ParameterLayout
from sposhcat.model.path import Path
from sposhcat.reduce.solve.profiles import Profiles
from sposhcat.sky.vectors import Array

N_GAINS = 4
CAMERA = ParameterLayout()
SHIFTS = CAMERA.block(4, Parameter("px: the calibration's error in x and y, at the begin and at the end", 0, MEASURED))
BEND = CAMERA.one(Parameter("px: the calibration's further error across the trail, at its middle", 0, MEASURED))
SLIDES = CAMERA.block(
    2, Parameter("px: a further shift along the trail at each end, as from a wrong site", 0, MEASURED)
)
WIDTH = CAMERA.one(Parameter("ln of the PSF's width over the stars'", 0, 0.15, bounds=(-0.7, 1.5)))
GAINS = CAMERA.block(N_GAINS, Parameter("ln of the sensitivity, at even places along the path", 0, MEASURED))
PHASE = CAMERA.one(Parameter("cycles of the shutter at the begin point", 0, 1))
RATE = CAMERA.one(Parameter("fraction by which the shutter runs faster than is thought", 0, MEASURED, (-0.8, 4)))

UNCUT_KM = 1e6
"""A cut this far beyond the path stands for none."""
_TIE_CHI2 = 1e-6
CUT_SOFTNESS_SAMPLES, EDGE_SOFTNESS_SAMPLES = 0.5, 0.35
"""Cuts and the shutter's edges are blurred by these. Anything sharper than the samples would alias."""
SWITCH_CHI2 = 10.0
"""What it costs for a meteor to be hidden, or to show again: odds of about 1 in 150 for any one place."""
ROUGH_MODEL_ERROR, ROUGH_MODEL_BLURS = 0.15, 6.0
"""The fraction by which a profile's model may miss the light of one dash, or of so many widths of the PSF."""


@dataclass(eq=False)
class Exposure:
    """A camera's values are those of CAMERA, then two cuts for each cut-out, and then the shape of its breaks.

    A cut is the km along the path at which the meteor first shows, or last does: an exposure's end, a hill or a cloud.
    """

    profiles: Profiles
    shutter: Shutter | None
    """None if the trail is fitted without breaks."""
    hidden: Array
    """The samples between each cut-out's cuts that it did not see, such as a dot that a coding shutter left out."""

    @property
    def cuts(self) -> slice:
        return slice(len(CAMERA), len(CAMERA) + 2 * len(self.hidden))

    @property
    def shape(self) -> slice:
        return slice(self.cuts.stop, None)

    def fitted_cuts(self, values: Array) -> Array:
        """Return the numbers of those cuts that do cut the trail."""
        return np.flatnonzero(np.abs(values[self.cuts]) < UNCUT_KM / 2)

    def penalty_chi2(self, values: Array) -> float:
        return SWITCH_CHI2 * (len(self.fitted_cuts(values)) + np.count_nonzero(np.diff(self.hidden)))

    def cycles(self, path: Path, values: Array) -> Array:
        period_s = self.shutter.period_s if self.shutter else np.inf
        return (1 + values[RATE]) * path.time_s(self.profiles.s) / period_s + self.profiles.sweep_cycles + values[PHASE]

    def chop(self, path: Path, values: Array) -> tuple[Array, Array]:
        """Return the shutter's transmission at each sample, and its Jacobian by the phase and by the shape."""
        if not self.shutter:
            return np.ones(len(self.profiles.s)), np.zeros((len(self.profiles.s), 0))
        cycles = self.cycles(path, values)
        fraction = np.clip(self.profiles.s / path.length_km, 0, 1)
        blur_cycles = EDGE_SOFTNESS_SAMPLES * abs(cycles[1] - cycles[0])
        chop, by_phase, by_shape = breaks.transmission(values[self.shape], cycles, fraction, blur_cycles)
        return self.shutter.duty_cycle * chop, self.shutter.duty_cycle * np.column_stack([by_phase, by_shape])

    def blurred_chop(self, path: Path, values: Array) -> Array:
        """Return the transmission as a profile shows it, through the PSF."""
        blur_samples = min(self.profiles.blur_km.mean() / self.profiles.step_km, len(self.profiles.s))
        return np.asarray(ndimage.gaussian_filter1d(self.chop(path, values)[0], blur_samples))

    def gates(self, values: Array) -> tuple[Array, Array]:
        """Return how far each cut-out saw each sample, and the derivatives by its opening and by its closing cut."""
        scale_km = CUT_SOFTNESS_SAMPLES * self.profiles.step_km
        steps = np.tanh((self.profiles.s - values[self.cuts].reshape(-1, 2, 1)) / scale_km)
        sides = (1 + steps * [[1], [-1]]) / 2
        by_cuts = (1 - steps**2) / (2 * scale_km) * [[-1], [1]] * sides[:, ::-1]
        return sides.prod(axis=1) * ~self.hidden, by_cuts * ~self.hidden[:, None]

    def fractions(self, path: Path, values: Array) -> Array:
        """Return the fraction of each sample's light that was caught, with a row for each cut-out."""
        return np.asarray(self.gates(values)[0] * self.chop(path, values)[0])

    def find_cuts(self, path: Path, values: Array, per_km: Array) -> Array:
        """Find where each cut-out missed light that the model has. Set `hidden`, and return the cuts."""
        profiles, s, chop = self.profiles, self.profiles.s, self.chop(path, values)[0]
        model = per_km * self.blurred_chop(path, values)
        is_open = chop > chop.max() / 2
        n_alike = ROUGH_MODEL_BLURS * profiles.blur_km.mean() / profiles.step_km
        if self.shutter:
            n_alike = is_open.sum() / max(np.ptp(self.cycles(path, values)), 1)
        weight = profiles.weight / (1 + profiles.weight * n_alike * (ROUGH_MODEL_ERROR * model) ** 2)
        savings = weight * np.maximum(model, 0) * (model - 2 * profiles.light)
        savings[profiles.is_saturated] = -SWITCH_CHI2
        # Where no pixel tells, as under the last frame's trail in the background, a cut lies where the trail ends.
        savings += np.where((s < profiles.spans_km[:, :1]) | (s > profiles.spans_km[:, 1:]), _TIE_CHI2, -_TIE_CHI2)
        # One exposure has ended by the middle of the next one's trail.
        middles_km = np.concatenate([[-np.inf], profiles.spans_km.mean(axis=1), [np.inf]])[:, None]
        savings[(s < middles_km[:-2]) | (s > middles_km[2:])] = SWITCH_CHI2
        cuts_km = np.tile([-UNCUT_KM, UNCUT_KM], (len(savings), 1))
        for number, is_seen in enumerate(~_likeliest_hidden(row, SWITCH_CHI2) for row in savings):
            # A cut in a break starts at the dash beside it. A dash that was cut short would else pass for a whole one.
            seen_km = s[is_seen & is_open] if np.any(is_seen & is_open) else profiles.spans_km[number]
            cuts_km[number] = np.where(is_seen[[0, -1]], cuts_km[number], seen_km[[0, -1]])
            self.hidden[number] = ~is_seen & (s > seen_km[0]) & (s < seen_km[-1])
        return cuts_km.ravel()


@compiled
def _likeliest_hidden(savings: Array, switch_cost: float) -> Array:
    """Choose the samples to hide that save the most chi-square, less a cost for each switch (Viterbi 1967)."""
    lead = np.zeros(len(savings))
    for n in range(len(savings)):
        lead[n] = min(max(lead[n - 1], -switch_cost), switch_cost) + savings[n]
    hidden = lead > 0
    for n in range(len(savings) - 2, -1, -1):
        hidden[n] = hidden[n + 1] if abs(lead[n]) <= switch_cost else lead[n] > 0
    return hidden
