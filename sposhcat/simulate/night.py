"""Render a scene as FITS frames, with its truth beside them."""

import json
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy import ndimage

from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError
from sposhcat.export.rows import jsonable
from sposhcat.model.light import ImagedLight
from sposhcat.model.render import render_image
from sposhcat.progress import Progress, silent
from sposhcat.simulate import faults
from sposhcat.simulate.scene import HORIZON_SINE, Scene
from sposhcat.simulate.sources import Meteor, Mover, Random, draw_meteors, draw_movers
from sposhcat.sky.stars import SOLAR_V_I, bundled_stars
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, from_angles

BIAS_DN = 200
N_STARS = 16000
COLOUR_TERM = -0.2
TWINKLE = 0.03
_SHUTTER_EDGE_S = 0.001
_CLOUD_CELL_PX, _WIND_PX_S = 8, (1.5, 0.4)


class _Camera:
    def __init__(self, scene: Scene, number: int, sources: Sequence[Meteor | Mover]) -> None:
        self.scene = scene
        self.number = number
        self.station = scene.stations[number]
        self.sources = sources
        rng = np.random.default_rng([scene.seed, number])
        stars = bundled_stars().subset(slice(N_STARS))
        self.shape = (self.station.height_px, self.station.width_px)
        self.shutter_phase = rng.random()
        self.icrs = stars.icrs_at(scene.start_utc)
        self.star_light = 10 ** (-0.4 * (stars.v_mag + COLOUR_TERM * np.clip(stars.v_i - SOLAR_V_I, -1.5, 1.5)))
        self.open_s = scene.exposure_s * self.station.duty_cycle
        self.pixels_xy = np.moveaxis(np.indices(self.shape)[::-1], 0, -1).astype(np.float32)
        y, x = np.indices(self.shape) / self.station.focal_px
        self.sky = self.station.sky_dn_s * self.open_s * (1 + 0.25 * ((x - x.mean()) ** 2 + (y - y.mean()) ** 2))
        self.sky.ravel()[rng.integers(self.sky.size, size=60)] += rng.uniform(100, 1500, 60)
        field = ndimage.gaussian_filter(rng.standard_normal((128, 128)), 6, mode="wrap")
        self.cloud = 3 * np.maximum(
            (field - np.quantile(field, 1 - scene.cloud_cover)) / field.std() + (scene.cloud_cover == 1) * 3, 0
        )

    def frame(self, index: int) -> tuple[float, Array]:
        """Return the time at which an exposure starts, and its pixels."""
        rng = np.random.default_rng([self.scene.seed, self.number, index])
        station = self.station
        begin_s = station.first_frame_s + index * self.scene.cadence_s
        xy, counts = (np.concatenate(parts) for parts in zip(self._stars(begin_s, rng), *self._trails(begin_s)))
        xy, counts = xy[counts > 0], (counts * self._clearness(xy, begin_s))[counts > 0]
        xy = faults.rippled(station, faults.after_knock(station, xy, begin_s))
        xy, counts = faults.with_coma(station, *(values[np.isfinite(xy[:, 0])] for values in (xy, counts)))
        light = render_image(station.observer.calibration, xy, counts, self.shape)
        light += self._sky(begin_s) * self._flicker(begin_s, self.pixels_xy)
        for _ in range(rng.poisson(self.scene.cosmic_rays)):
            track = (
                rng.uniform(0, 1, 2) * self.shape
                + np.arange(rng.integers(1, 8))[:, None] * from_angles(rng.uniform(0, 360), 0)[:2]
            )
            light[tuple((track.astype(int) % self.shape).T)] += rng.uniform(200, 1200)
        noisy = (
            light + BIAS_DN + np.sqrt(light + station.read_noise_dn**2) * rng.standard_normal(self.shape, np.float32)
        )
        return begin_s, np.clip(np.rint(noisy), 0, station.saturation_dn).astype(np.uint16)

    def _stars(self, begin_s: float, rng: Random) -> tuple[Array, Array]:
        enu = self.station.site.star_enu(self.icrs, after(self.scene.start_utc, begin_s + self.scene.exposure_s / 2))
        up = enu[:, 2] > HORIZON_SINE
        xy, rate = self.station.observe(enu[up])
        return xy, rate * self.star_light[up] * self.open_s * self._flicker(begin_s, xy) * np.exp(
            TWINKLE / enu[up, 2] * rng.standard_normal(len(xy))
        )

    def _flicker(self, begin_s: float, xy: Array) -> Array | float:
        """Return each pixel's open time over the usual one.

        A shutter with no sweep and no error of rate is given no flicker.
        """
        station = self.station
        if not (station.shutter and (station.shutter_sweep_cycles or station.shutter_rate_error)):
            return 1.0
        return (
            faults.open_fraction(station, begin_s, self.scene.exposure_s, xy, self.shutter_phase) / station.duty_cycle
        )

    def _trails(self, begin_s: float) -> Iterator[tuple[Array, Array]]:
        """Yield the pixels and counts of each source's samples in one exposure. A wake repeats them with a delay."""
        for source in self.sources:
            for delay_s, fraction in faults.wake_steps(self.scene) if source.kind == "meteor" else [(0.0, 1.0)]:
                if emitted := source.during(begin_s - delay_s, begin_s + self.scene.exposure_s - delay_s):
                    xy_px, rate_dn_s = self.station.observe_places(emitted.position_ecef_km)
                    imaged = ImagedLight(emitted.time_s + delay_s, xy_px, rate_dn_s * emitted.light_s * fraction)
                    phase = self.shutter_phase + faults.shutter_phase_error(self.station, imaged.time_s, xy_px)
                    yield xy_px, imaged.chopped(self.station.shutter, phase, _SHUTTER_EDGE_S).counts_dn

    def _clearness(self, xy: Array, time_s: float) -> Array:
        cells = (np.nan_to_num(xy) + np.multiply(_WIND_PX_S, time_s)).T[::-1] / _CLOUD_CELL_PX
        return np.exp(-ndimage.map_coordinates(self.cloud, cells, order=1, mode="grid-wrap"))

    def _sky(self, time_s: float) -> Array:
        if not self.scene.cloud_cover:
            return self.sky
        xy = self.pixels_xy.reshape(-1, 2)
        return np.asarray(self.sky * (1.4 - 0.4 * self._clearness(xy, time_s).reshape(self.shape)))

    def write(self, index: int, folder: Path) -> None:
        begin_s, pixels = self.frame(index)
        stamp = after(self.scene.start_utc, faults.stamp_s(self.station, begin_s))
        header = fits.Header(
            {
                "DATE-OBS": stamp.isoformat(timespec="milliseconds"),
                "EXPTIME": self.scene.exposure_s,
                "ORIGIN": "sposhcat simulate",
            }
        )
        fits.writeto(folder / self.station.name / f"{index:06d}.fits", pixels, header)


def simulate(scene: Scene, folder: Path, progress: Progress = silent, meteors: list[Meteor] | None = None) -> list[Row]:
    """Write a folder of frames for each station, and truth.json. Return the meteors' true values."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SposhcatError(f"{folder}: is not empty; give a new folder")
    rng = np.random.default_rng(scene.seed)
    meteors = draw_meteors(scene, rng) if meteors is None else meteors
    truth = [meteor.truth(scene.stations) for meteor in meteors]
    sources: list[Meteor | Mover] = [*meteors, *draw_movers(scene, rng)]
    cameras = [_Camera(scene, number, sources) for number in range(len(scene.stations))]
    for station in scene.stations:
        (folder / station.name).mkdir(parents=True)
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        jobs = [pool.submit(camera.write, index, folder) for camera in cameras for index in range(scene.frames)]
        for done, job in enumerate(jobs, 1):
            job.result()
            progress("simulate", done, len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    (folder / "truth.json").write_text(json.dumps(jsonable({"scene": asdict(scene), "meteors": truth}), indent=1))
    return truth
