"""The shape of a light curve: where it peaked, and its flares."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sposhcat.reduce.solve.records import Brightness
from sposhcat.sky.stars import MAG_PER_LN
from sposhcat.sky.vectors import Array

N_PLACES, N_DRAWS = 600, 100
ONE_MAG_FAINTER = 10**-0.4
FLARE_FACTOR, FLARE_SIGMAS, FLARE_PATH_FRACTION = 2.0, 4.0, 0.25
"""A flare is this much brighter than the light beside it, by so many sigmas, for less than this fraction of the path.

A smooth curve that spans 5 mag rises by only a third within that fraction.
"""


@dataclass(frozen=True, eq=False)
class MeasuredLight:
    """A meteor's light at N_PLACES even steps along its path, with magnitude 0 as 1."""

    brightness: Brightness
    s_km: Array
    intensity: Array
    draws: Array
    """Rows of other intensities that the noise allows, from which each measure of the shape takes its error."""
    scale_err_mag: float
    """The error that all places share: that of the zero point, of cloud and of saturation."""
    is_clipped: bool = False
    """Whether the brightest magnitudes are only bounds."""
    is_clear: bool = True
    """False if cloud may have shaped the curve."""

    @property
    def peak(self) -> int:
        return int(self.intensity.argmax())

    def falls_from_peak(self) -> Array:
        """Tell for each end whether the light there is a magnitude below the peak."""
        return np.asarray(self.intensity[[0, -1]] < ONE_MAG_FAINTER * self.intensity.max())


def standard_draws(size: int) -> Array:
    """Return rows of Gaussian noise, the same at every call so that a reduction can be repeated."""
    return np.random.default_rng(0).standard_normal((N_DRAWS, size))


def f_one_mag(intensity: Array, height_km: Array) -> Array:
    """Return F between the outermost heights that are 1 mag below the peak (Fleming et al. 1993), for each row."""
    is_bright = intensity >= ONE_MAG_FAINTER * intensity.max(axis=-1, keepdims=True)
    begin_km, end_km = height_km[is_bright.argmax(axis=-1)], height_km[::-1][is_bright[..., ::-1].argmax(axis=-1)]
    return np.asarray((begin_km - height_km[intensity.argmax(axis=-1)]) / (begin_km - end_km))


@dataclass(frozen=True)
class Brightening:
    """A flare, as the light curve alone shows it."""

    place: int
    s_err_km: float
    intensity_err: float
    amplitude_mag: float
    amplitude_err_mag: float


def brightenings(light: MeasuredLight) -> list[Brightening]:
    """Find the flares above the curve's morphological opening, which is the curve with all narrower peaks cut off."""
    curves = np.vstack([light.intensity, light.draws])
    floors = ndimage.grey_opening(curves, (1, int(FLARE_PATH_FRACTION * N_PLACES)), mode="nearest")
    excess, noise = curves - floors, light.draws.std(axis=0)
    # Where the light beside a flare is lost in the noise, the flare's amplitude is counted from the noise.
    floors = np.maximum(floors, noise + 1e-30)
    is_flaring = (curves[0] > FLARE_FACTOR * floors[0]) & (excess[0] > FLARE_SIGMAS * excess[1:].std(axis=0))
    found = []
    for (span,) in ndimage.find_objects(ndimage.label(is_flaring)[0]):
        place = span.start + int(curves[0, span].argmax())
        amplitudes_mag = MAG_PER_LN * np.log(np.maximum(curves[:, place] / floors[:, place], 1))
        s_err_km = light.s_km[span][light.draws[:, span].argmax(axis=1)].std()
        found.append(Brightening(place, s_err_km, noise[place], amplitudes_mag[0], amplitudes_mag[1:].std()))
    return found
