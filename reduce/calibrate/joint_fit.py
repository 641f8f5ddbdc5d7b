"""One calibration from all the samples of a span."""

from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from sposhcat.camera.calibration import Calibration, Losses, ZeroPoint
from sposhcat.camera.depth import LIMIT_SNR
from sposhcat.camera.psf import Psf
from sposhcat.camera.response import Response
from sposhcat.images.frame import Frame
from sposhcat.reduce.calibrate.astrometry import CameraFit, fit_camera, match, tolerance_for
from sposhcat.reduce.calibrate.distortion import with_distortion_map
from sposhcat.reduce.calibrate.night import ReferenceSky
from sposhcat.reduce.calibrate.optics import Optics, PhotometricStars, measure_optics, measure_response
from sposhcat.reduce.calibrate.photometry import Photometry
from sposhcat.reduce.calibrate.records import Calibrated, FitQuality, StarResidual
from sposhcat.reduce.calibrate.sky_map import sky_map
from sposhcat.reduce.stars.records import APERTURE_FLUX, ERROR_PX, XY_PX, StarSample
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.atmosphere import airmass
from sposhcat.sky.vectors import Array

MAX_POINTS = 12000
MAX_STARS_KEPT = 1500
BLEND_SIGMAS, BLEND_MAG = 4.5, 3.0
"""A neighbour within so many widths of the PSF, and no more than this much fainter, spoils a star."""


@dataclass(frozen=True, eq=False)
class _MatchedStars:
    """Matched stars, a row for each star in each sample."""

    sample: Array
    star: Array
    seen_enu: Array
    sources: Array
    source_number: Array

    def subset(self, index: Array) -> "_MatchedStars":
        return _MatchedStars(
            self.sample[index], self.star[index], self.seen_enu[index], self.sources[index], self.source_number[index]
        )


def span_response(fit: CameraFit, samples: list[StarSample], sky: ReferenceSky) -> Response | None:
    """Measure the tone curve on a span's stars, or return None if they cannot tell."""
    psf = _usual_psf(samples)
    points = _matched(fit, samples, sky, psf.sigma_px)[0]
    lit = _photometric_stars(points.subset(points.sources[:, APERTURE_FLUX] > 0), fit, samples, sky)
    return measure_response(lit, psf, (fit.camera.height_px, fit.camera.width_px))


def _usual_psf(samples: list[StarSample]) -> Psf:
    return Psf(*np.median([astuple(sample.psf) for sample in samples if sample.psf], axis=0))


def calibrate_span(
    fit: CameraFit, samples: list[StarSample], sky: ReferenceSky, response: Response | None, first: Frame, last: Frame
) -> Calibrated:
    psf = _usual_psf(samples)
    points, fraction = _matched(fit, samples, sky, psf.sigma_px)
    placed = points.subset(np.unique(np.linspace(0, len(points.star) - 1, MAX_POINTS).astype(int)))
    matches = placed.seen_enu, placed.sources[:, XY_PX], placed.sources[:, ERROR_PX]
    mapped = with_distortion_map(fit_camera(fit.camera, *matches, slack=3), *matches, placed.star)
    fit = mapped.fit
    lit = points.subset(points.sources[:, APERTURE_FLUX] > 0)
    response = Response() if all(sample.linear for sample in samples) else response
    shape = (fit.camera.height_px, fit.camera.width_px)
    optics = measure_optics(_photometric_stars(lit, fit, samples, sky), psf, response, shape)
    stars = _star_residuals(fit, placed, lit, optics.photometry, sky)
    calibration = Calibration(
        f"{first.station}/{first.start_utc:%Y-%m-%dT%H:%M:%S}",
        first.station,
        first.start_utc,
        last.start_utc,
        sky.site,
        fit.camera,
        # A star's unseen neighbours pull it alike in every sample, so repeats of it are not independent.
        covariance=fit.covariance * len(placed.star) / len(stars),
        systematic_px=mapped.systematic_px,
        psf=optics.psf,
        shapelets=optics.shape.shapelets,
        psf_error=optics.shape.error,
        measured_response=optics.response,
        losses=optics.photometry.losses if optics.photometry else Losses(),
        zero_points=_zero_points(optics, samples),
    )
    calibration = replace(calibration, sky_map=sky_map(calibration, samples))
    quality = FitQuality(len(stars), fraction, mapped.residual_px)
    return Calibrated(calibration, quality, stars[:MAX_STARS_KEPT], first.frame_id, last.frame_id)


def _photometric_stars(
    lit: _MatchedStars, fit: CameraFit, samples: list[StarSample], sky: ReferenceSky
) -> PhotometricStars:
    geometry = lit.sources[:, XY_PX], airmass(lit.seen_enu), fit.camera.off_axis_rad(lit.seen_enu)
    exposure_s = np.array([sample.exposure_s for sample in samples])[lit.sample]
    return PhotometricStars(
        sky.stars.subset(lit.star),
        lit.star,
        lit.sample,
        *geometry,
        lit.sources[:, APERTURE_FLUX],
        exposure_s,
        _stamps(lit, samples),
    )


def _stamps(lit: _MatchedStars, samples: list[StarSample]) -> Stamps | None:
    parts = []
    for number in np.unique(lit.sample):
        if (stamps := samples[number].stamps) is None:
            return None
        place = np.cumsum(np.isfinite(samples[number].sources[:, APERTURE_FLUX])) - 1
        parts.append(stamps.subset(place[lit.source_number[lit.sample == number]]))
    return Stamps.joined(parts) if parts else None


def _matched(
    fit: CameraFit, samples: list[StarSample], sky: ReferenceSky, sigma_px: float
) -> tuple[_MatchedStars, float]:
    single = _unblended(sky, BLEND_SIGMAS * sigma_px / fit.camera.focal_px)
    parts, fractions = [], []
    for number, sample in enumerate(samples):
        view, up = sky.view(sample)
        found = match(view, fit.camera, tolerance_for(fit))
        keep = single[up[found.stars]]
        stars, sources = (found.stars[keep], found.sources[keep]) if keep.sum() > 40 else (found.stars, found.sources)
        parts.append((np.full(len(stars), number), up[stars], view.seen_enu[stars], sample.sources[sources], sources))
        fractions.append(found.fraction)
    return _MatchedStars(*map(np.concatenate, zip(*parts))), max(fractions)


def _unblended(sky: ReferenceSky, radius_rad: float) -> Array:
    """Stars with no neighbour bright enough to pull their centre or add to their light."""
    pairs = KDTree(sky.icrs, balanced_tree=False).query_pairs(radius_rad, output_type="ndarray")
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    disturbed = pairs[sky.stars.v_mag[pairs[:, 1]] - sky.stars.v_mag[pairs[:, 0]] < BLEND_MAG, 0]
    return np.bincount(disturbed, minlength=len(sky.icrs)) == 0


def _star_residuals(
    fit: CameraFit, placed: _MatchedStars, lit: _MatchedStars, light: Photometry | None, sky: ReferenceSky
) -> list[StarResidual]:
    stars, first, which, counts = np.unique(placed.star, return_index=True, return_inverse=True, return_counts=True)
    dx_px, dy_px = (np.bincount(which, fit.residuals_px[:, axis]) / counts for axis in (0, 1))
    size = len(sky.icrs)
    times_lit = np.bincount(lit.star, minlength=size).astype(float)
    total_mag = np.bincount(lit.star, light.residuals_mag, size) if light else np.full(size, np.nan)
    v_mag = sky.stars.v_mag[stars]
    measured = v_mag + total_mag[stars] / np.where(times_lit > 0, times_lit, np.nan)[stars]
    columns = np.column_stack([placed.sources[first, XY_PX], dx_px, dy_px, v_mag, measured]).tolist()
    return [StarResidual(*values) for values in columns]


def _zero_points(optics: Optics, samples: list[StarSample]) -> list[ZeroPoint]:
    if not (optics.photometry and optics.response):
        return []
    points = []
    for index, (level_mag, error_mag, count) in optics.photometry.zero_points.items():
        faintest_dn_s = LIMIT_SNR * _linear_noise_dn_s(samples[index], optics.response)
        limit_mag = level_mag - optics.photometry.losses.extinction_mag - 2.5 * np.log10(faintest_dn_s)
        points.append(ZeroPoint(samples[index].time_utc, level_mag, error_mag, limit_mag, count))
    return points


def _linear_noise_dn_s(sample: StarSample, response: Response) -> float:
    slope = float(response.slope(np.median(sample.stamps.sky))) if sample.stamps else 1.0
    return slope * (sample.noise_dn_s or np.nan)
