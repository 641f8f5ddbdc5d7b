"""Small cut-outs of a known meteor, as the solve stage takes them, drawn without frames, stars or a catalogue."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from support import NORTH, SOUTH, gaussian_image

from sposhcat.camera.calibration import ZeroPoint
from sposhcat.camera.response import Response
from sposhcat.catalogue.settings import defaults
from sposhcat.catalogue.setups import Setup
from sposhcat.images.line import Line
from sposhcat.reduce.core.patch import Patch
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.measure.records import Judgement, Measurement
from sposhcat.reduce.measure.trail_pixels import ends_on_sky
from sposhcat.reduce.pair.records import Detection, Track
from sposhcat.reduce.solve.stage import SOLVE
from sposhcat.reduce.solve.work import solve_event
from sposhcat.simulate.scene import Station
from sposhcat.simulate.sources import Meteor
from sposhcat.sky.earth import Site, ecef_km
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import enu_from_az_alt, separation_deg, to_angles, unit

START = datetime(2016, 8, 12)
MIDDLE = Site(37.46, 22.44, 0)
SKY_DN, NOISE_DN = 600.0, 22.0
HALF_WIDTH_PX, MARGIN_PX = 6, 25


def meteor(start_s=0.5, speed_kms=40, duration_s=0.6, abs_mag=-2.0, az_deg=55, alt_deg=40, place=None, **more):
    """The angles are the radiant's. `place` is where it begins: latitude, longitude and height in km."""
    velocity_kms = -enu_from_az_alt(az_deg, alt_deg) @ MIDDLE.ecef_to_enu * speed_kms
    begin_km = ecef_km(*(place or (37.5, 22.75, 105)))
    return Meteor(start_s, after(START, start_s), begin_km, velocity_kms, duration_s, abs_mag, **more)


def square_breaks(cycles, _flown_fraction):
    return cycles % 1 < 0.5


@dataclass(frozen=True)
class Camera:
    """A station, and the ways in which its picture or its records differ from the ideal."""

    station: Station
    is_turning: bool = True
    """False leaves the declared shutter standing open."""
    breaks: object = square_breaks
    """A function of the shutter's cycles and of the fraction of the flight, which gives the light that gets through."""
    spoil: object = None
    """A function of the noiseless image that gives another."""
    full_dn: float = np.inf
    calibration: tuple = ()
    """Pairs of a field of the calibration and its value."""

    def detection(self, true, rng):
        station = replace(self.station, halo_share=0.0)
        emitted = true.emitted(1000)
        xy_px, rate_dn_s = station.observe_places(emitted.position_ecef_km)
        cycles = emitted.time_s * station.shutter_rpm * station.shutter_blades / 60 + rng.random()
        passed = self.breaks(cycles, np.linspace(0, 1, len(cycles))) if station.shutter_rpm and self.is_turning else 1
        counts_dn = rate_dn_s * emitted.light_s * passed
        lit_px = xy_px[counts_dn > 0.1 * counts_dn.max()]
        line = Line(lit_px[0], lit_px[-1])

        size_px = np.array([station.width_px, station.height_px])
        corner = np.clip(lit_px.min(axis=0) - MARGIN_PX, 0, size_px).astype(int)
        shape = (np.clip(lit_px.max(axis=0) + MARGIN_PX, 0, size_px).astype(int) - corner)[::-1]
        light_dn = gaussian_image(xy_px[counts_dn > 0] - corner, counts_dn[counts_dn > 0], station.psf_px, shape)
        light_dn = self.spoil(light_dn) if self.spoil else light_dn
        noisy_dn = np.minimum(rng.normal(light_dn, np.sqrt(NOISE_DN**2 + light_dn)), self.full_dn - SKY_DN)
        y, x = np.indices(shape) + corner[::-1, None, None].astype(float)
        near = np.abs(line.coordinates(x.ravel(), y.ravel())[1]).reshape(shape) < HALF_WIDTH_PX
        ones = np.ones(near.sum())
        patch = Patch(x[near], y[near], noisy_dn[near], SKY_DN * ones, NOISE_DN**2 * ones)

        trail = Trail(
            detection_id=station.name, frame_id=station.name, station=station.name,
            frame_start_utc=after(true.time_utc, -0.5), exposure_s=2.0,
            x1_px=line.start[0], y1_px=line.start[1], x2_px=line.end[0], y2_px=line.end[1], bow_px=0.0,
            snr=np.linalg.norm(light_dn) / NOISE_DN, sigma_px=station.psf_px, shape="line", recurrence_snr=0.0,
            cutout=patch.packed(frame_size=size_px),
        )  # fmt: skip
        known = {
            "measured_response": Response(),
            "zero_points": [ZeroPoint(START, station.observer.zero_point_mag, 0.02)],
        }
        calibration = replace(station.observer.calibration, **known | dict(self.calibration))
        measured = Measurement(trail.detection_id, Judgement(), "true", *ends_on_sky([trail], calibration))
        return Detection.of(trail, measured, setup_of(station), calibration)


def setup_of(station):
    shutter = {"shutter_rpm": station.shutter_rpm, "shutter_blades": station.shutter_blades}
    return Setup(station.name, station.lat_deg, station.lon_deg, station.height_m, **shutter)


def video_points(true, site, rng, part=slice(None)):
    """The meteor's age, right ascension and declination in each video frame, with noise."""
    age_s = np.arange(0, true.duration_s, 0.04)[part]
    enu = (true.places_km(age_s) - site.ecef_km) @ site.ecef_to_enu.T
    return age_s, *to_angles(site.star_icrs_during(enu, true.time_utc, age_s) + rng.normal(0, 1e-4, enu.shape))


def track(true, station, rng, **more):
    """The meteor as another network's video camera reports it."""
    age_s, ra_deg, dec_deg = video_points(true, station.site, rng)
    return Track(station.name, station.name, true.time_utc, age_s, ra_deg, dec_deg, setup_of(station), **more)


def solve_input(detections=(), tracks=(), **break_shapes):
    observations = {"detections": list(detections), "tracks": list(tracks)}
    return SOLVE.input_from(defaults(), **observations, clock_offsets_s={}, shutters={}, break_shapes=break_shapes)


def seen(true, north=Camera(NORTH), south=Camera(SOUTH), seed=0):
    rng = np.random.default_rng(seed)
    return [camera.detection(true, rng) for camera in (north, south)]


def solved(detections=(), tracks=()):
    return solve_event(solve_input(detections, tracks)).result


def as_seen(true, station):
    """The meteor's mean angular speed in degrees a second, and its apparent magnitude at the peak."""
    emitted = true.emitted(500)
    offsets_km = emitted.position_ecef_km - station.site.ecef_km
    intensity = emitted.light_s * 500 / true.duration_s * (100 / np.linalg.norm(offsets_km, axis=1)) ** 2
    return separation_deg(*unit(offsets_km[[0, -1]])) / np.ptp(emitted.time_s), -2.5 * np.log10(intensity.max())
