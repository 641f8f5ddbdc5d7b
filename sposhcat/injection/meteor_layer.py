"""Sample trajectories over the layer in which meteors shine, and predict the trail of each in each camera."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sposhcat.catalogue.records import as_row
from sposhcat.injection.light_curve_model import LightCurveModel
from sposhcat.injection.steps import Step
from sposhcat.model.light import SteadyMeteor
from sposhcat.model.observer import Observer
from sposhcat.model.snr import counts_over_noise, sample_snr2, steps_px
from sposhcat.sky.earth import MEAN_RADIUS_KM, ecef_km, up_at
from sposhcat.sky.showers import Shower
from sposhcat.sky.stars import MAG_PER_LN
from sposhcat.sky.vectors import Array, dot, east_north, to_angles, unit

REACH_KM, CORE_KM = 800.0, 70.0
"""The layer is 5 degrees above the horizon at the first distance.

Places are drawn evenly within the second, and ever more thinly beyond.
"""
N_DIMENSIONS = 5
_N_SAMPLES = 7
"""The number of samples along each path. The square of its light curve is summed exactly by so few."""


@dataclass(frozen=True, eq=False)
class SampledTrajectories:
    """Monte Carlo samples, each of which stands for a part of a step's area and time."""

    interval: Array
    """The number of its observing interval within the step."""
    peak_km: Array
    velocity_kms: Array
    length_km: Array
    km2_h: Array
    """The area that it stands for, facing the radiant, times the time."""

    def subset(self, index: Array) -> "SampledTrajectories":
        return SampledTrajectories(*(values[index] for values in as_row(self).values()))


@dataclass(frozen=True, eq=False)
class PredictedTrails:
    """Each meteor's trail at the station that sees it best, and at the best station of another site."""

    ln_snr: Array
    ln_length_px: Array
    chopped: Array

    def subset(self, index: Array) -> "PredictedTrails":
        return PredictedTrails(*(values[index] for values in as_row(self).values()))

    def fainter(self, by_mag: Array, light_curve_model: LightCurveModel) -> "PredictedTrails":
        """Return the trails of meteors that are fainter by `by_mag`, which broadcasts against them.

        A trail's SNR goes as its light and as the root of its length.
        """
        by_mag = by_mag[..., None]
        longer = light_curve_model.length_terms[1] * by_mag
        return PredictedTrails(self.ln_snr - by_mag / MAG_PER_LN + longer / 2, self.ln_length_px + longer, self.chopped)


def sample_trajectories(
    step: Step, shower: Shower, light_curve_model: LightCurveModel, uniform: Array
) -> SampledTrajectories:
    """Make a trajectory of the usual magnitude from each row of N_DIMENSIONS numbers between 0 and 1."""
    outward, around, when, higher, longer = np.clip(uniform, 1e-4, 1 - 1e-4).T
    middle = step.middle
    up = up_at(middle.middle_km)
    stretch = np.arcsinh(REACH_KM / CORE_KM)
    angle_rad = CORE_KM * np.sinh(stretch * outward) / MEAN_RADIUS_KM
    east, north = east_north(up)
    level = np.outer(np.cos(2 * np.pi * around), east) + np.outer(np.sin(2 * np.pi * around), north)
    ups = np.outer(np.cos(angle_rad), up) + level * np.sin(angle_rad)[:, None]
    height_km = light_curve_model.height_km(light_curve_model.usual_mag, ndtri(higher))
    peak_km = ecef_km(*to_angles(ups)[::-1], height_km)
    velocity_kms = middle.velocity_kms(shower, peak_km)
    facing = np.maximum(-dot(unit(velocity_kms), ups), 0)
    ring_rad = CORE_KM * stretch * np.cosh(stretch * outward) / MEAN_RADIUS_KM
    area_km2 = 2 * np.pi * (MEAN_RADIUS_KM + height_km) ** 2 * np.sin(angle_rad) * ring_rad / len(uniform)
    seconds = np.cumsum([interval.seconds * interval.stated_fraction for interval in step.intervals])
    length_km = light_curve_model.length_km(light_curve_model.usual_mag, facing, ndtri(longer))
    interval = np.searchsorted(seconds, when * seconds[-1])
    return SampledTrajectories(interval, peak_km, velocity_kms, length_km, area_km2 * facing * seconds[-1] / 3600)


def predict_trails(step: Step, trajectories: SampledTrajectories, abs_mag: Array | float) -> PredictedTrails:
    stations = step.intervals[0].stations
    seen = np.array([_predict_at_station(step, number, trajectories) for number in range(len(stations))])
    ln_snr = seen[:, 0].T - np.asarray(abs_mag)[..., None] / MAG_PER_LN
    ln_length_px = seen[:, 1].T
    best = ln_snr.argmax(axis=1)
    apart = np.array([[station.is_apart_from(other) for other in stations] for station in stations])
    order = np.column_stack([best, np.where(apart[best], ln_snr, -np.inf).argmax(axis=1)])
    chopped = np.array([station.setup.shutter is not None for station in stations])
    return PredictedTrails(
        np.take_along_axis(ln_snr, order, 1), np.take_along_axis(ln_length_px, order, 1), chopped[order]
    )


def _predict_at_station(step: Step, number: int, trajectories: SampledTrajectories) -> tuple[Array, Array]:
    """Return the logarithms of each trail's SNR at absolute magnitude 0, and of its length in view, at one station.

    The SNR is that of the trail's mean light. What a shutter's breaks add or cost is a term of the detection
    efficiency.
    """
    coverages = [interval.stations[number] for interval in step.intervals]
    calibration = coverages[0].calibration
    light = SteadyMeteor(trajectories.peak_km, trajectories.velocity_kms, trajectories.length_km, 0.0).emitted(
        _N_SAMPLES
    )
    # Only the geometry is needed, since the limiting magnitudes hold the zero point and the shutter's loss.
    sight = Observer(calibration, shutter=None, zero_point_mag=0.0).sight(light.position_ecef_km)
    interval = trajectories.interval[:, None]
    limiting_mag = np.array([c.depth.limiting_mag for c in coverages])[interval, *coverages[0].cells_of(sight.xy_px)]
    exposure_s = np.array([coverage.frame_exposure_s for coverage in coverages])[interval]
    sigma_px = calibration.psf_sigma_px(sight.xy_px)
    counts = counts_over_noise(light.light_s * sight.dilution * sight.in_view, limiting_mag, exposure_s, sigma_px)
    snr2 = sample_snr2(counts, sight.xy_px, sigma_px, 1.0).sum(axis=1)
    length_px = (steps_px(sight.xy_px) * (counts > 0)).sum(axis=1)
    return np.log(snr2 + 1e-30) / 2, np.log(length_px + 0.1)
