"""One calibration from all the samples of a span."""

from dataclasses import asdict, astuple, dataclass

import numpy as np
from scipy.spatial import KDTree

from sposhcat.camera.calibration import PHOTOMETRIC_TERMS
from sposhcat.camera.lens import LENS_TERMS
from sposhcat.camera.psf import Psf
from sposhcat.camera.response import Response
from sposhcat.catalogue.rows import Row
from sposhcat.reduce.calibrate.astrometry import Fit, fit_camera, match, tolerance_for
from sposhcat.reduce.calibrate.night import Sample, Sky
from sposhcat.reduce.calibrate.optics import LitStars, Optics, measure_optics
from sposhcat.reduce.calibrate.photometry import Photometry
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.atmosphere import airmass
from sposhcat.sky.vectors import Array, az_alt_from_enu, norm

MAX_POINTS = 12000
MAX_STARS_KEPT = 1500


@dataclass(frozen=True, eq=False)
class _Points:
    """Matched stars, a row for each star in each sample."""

    sample: Array
    star: Array
    seen_enu: Array
    sources: Array
    source_number: Array

    def subset(self, index: Array) -> "_Points":
        return _Points(
            self.sample[index], self.star[index], self.seen_enu[index], self.sources[index], self.source_number[index]
        )


def pooled_rows(fit: Fit, samples: list[Sample], sky: Sky) -> dict[str, list[Row]]:
    """Rows of `calibrations`, `zero_points` and `calibration_stars`, still without their names and times."""
    psf = np.median([sample.psf for sample in samples if sample.psf], axis=0)
    points, share = _matched(fit, samples, sky, psf[0])
    placed = points.subset(np.unique(np.linspace(0, len(points.star) - 1, MAX_POINTS).astype(int)))
    fit = fit_camera(fit.camera, placed.seen_enu, placed.sources[:, :2], placed.sources[:, 2], slack=3)
    lit = points.subset(points.sources[:, 4] > 0)
    linear, shape = all(sample.linear for sample in samples), (fit.camera.height_px, fit.camera.width_px)
    optics = measure_optics(_lit_stars(lit, fit, samples, sky), Psf(*psf), linear, shape)
    light = optics.photometry
    stars = _star_rows(fit, placed, lit, light, sky)
    row = _geometry(fit, len(stars), len(placed.star)) | _optics_row(optics) | {"matched_share": share}
    row["systematic_px"] = _shared_miss_px(
        np.array([[s[k] for k in ("x_px", "y_px", "dx_px", "dy_px")] for s in stars])
    )
    if light:
        row |= dict(zip(PHOTOMETRIC_TERMS, light.terms), colour_index=light.colour_index, scatter_mag=light.scatter_mag)
    zero_points = _zero_point_rows(light, samples, optics.response) if light and optics.response else []
    return {"calibrations": [row], "zero_points": zero_points, "calibration_stars": stars[:MAX_STARS_KEPT]}


def _lit_stars(lit: _Points, fit: Fit, samples: list[Sample], sky: Sky) -> LitStars:
    geometry = lit.sources[:, :2], airmass(lit.seen_enu), fit.camera.off_axis_rad(lit.seen_enu)
    exposure_s = np.array([sample.exposure_s for sample in samples])[lit.sample]
    return LitStars(
        sky.stars.subset(lit.star),
        lit.star,
        lit.sample,
        *geometry,
        lit.sources[:, 4],
        exposure_s,
        _stamps(lit, samples),
    )


def _stamps(lit: _Points, samples: list[Sample]) -> Stamps | None:
    parts = []
    for number in np.unique(lit.sample):
        if (stamps := samples[number].stamps) is None:
            return None
        place = np.cumsum(np.isfinite(samples[number].sources[:, 4])) - 1
        parts.append(stamps.subset(place[lit.source_number[lit.sample == number]]))
    return Stamps.joined(parts) if parts else None


def _optics_row(optics: Optics) -> Row:
    shapelets = optics.shape.shapelets
    row = {
        "psf": list(astuple(optics.psf)),
        "psf_shape": shapelets and shapelets.coefficients,
        "psf_error": optics.shape.error,
    }
    return row | (asdict(optics.response) if optics.response else {})


def _matched(fit: Fit, samples: list[Sample], sky: Sky, sigma_px: float) -> tuple[_Points, float]:
    single = _unblended(sky, 4.5 * sigma_px / fit.camera.focal_px)
    parts, shares = [], []
    for number, sample in enumerate(samples):
        view, up = sky.view(sample)
        found = match(view, fit.camera, tolerance_for(fit))
        keep = single[up[found.stars]]
        stars, sources = (found.stars[keep], found.sources[keep]) if keep.sum() > 40 else (found.stars, found.sources)
        parts.append((np.full(len(stars), number), up[stars], view.seen_enu[stars], sample.sources[sources], sources))
        shares.append(found.share)
    return _Points(*map(np.concatenate, zip(*parts))), max(shares)


def _unblended(sky: Sky, radius_rad: float) -> Array:
    """Stars with no neighbour bright enough to pull their centre or add to their light."""
    pairs = KDTree(sky.icrs, balanced_tree=False).query_pairs(radius_rad, output_type="ndarray")
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    disturbed = pairs[sky.stars.v_mag[pairs[:, 1]] - sky.stars.v_mag[pairs[:, 0]] < 3, 0]
    return np.bincount(disturbed, minlength=len(sky.icrs)) == 0


def _geometry(fit: Fit, n_stars: int, n_points: int) -> Row:
    camera = fit.camera
    az_deg, alt_deg = az_alt_from_enu(camera.enu_to_camera[2])
    return dict(zip(LENS_TERMS, camera.lens)) | {
        **{"width_px": camera.width_px, "height_px": camera.height_px, "mirrored": camera.mirrored},
        **{"axis_az_deg": az_deg, "axis_alt_deg": alt_deg, "rotation": camera.enu_to_camera},
        # A star's unseen neighbours pull it alike in every sample, so repeats of it are not independent.
        "covariance": fit.covariance * n_points / n_stars,
        "n_stars": n_stars,
        "residual_px": np.median(norm(fit.misses_px)),
    }


def _star_rows(fit: Fit, placed: _Points, lit: _Points, light: Photometry | None, sky: Sky) -> list[Row]:
    stars, first, which, counts = np.unique(placed.star, return_index=True, return_inverse=True, return_counts=True)
    dx_px, dy_px = (np.bincount(which, fit.misses_px[:, axis]) / counts for axis in (0, 1))
    size = len(sky.icrs)
    times_lit = np.bincount(lit.star, minlength=size).astype(float)
    total_mag = np.bincount(lit.star, light.misses_mag, size) if light else np.full(size, np.nan)
    v_mag = sky.stars.v_mag[stars]
    measured = v_mag + total_mag[stars] / np.where(times_lit > 0, times_lit, np.nan)[stars]
    columns = np.column_stack([placed.sources[first, :2], dx_px, dy_px, v_mag, measured]).tolist()
    return [dict(zip(("x_px", "y_px", "dx_px", "dy_px", "v_mag", "measured_mag"), values)) for values in columns]


def _shared_miss_px(stars: Array) -> float:
    """From the correlation between each star's miss and its neighbours': what the lens model fails to follow."""
    limit = 3 * np.median(norm(stars[:, 2:]))
    misses = np.clip(stars[:, 2:], -limit, limit)
    _, near = KDTree(stars[:, :2]).query(stars[:, :2], 7)
    return float(np.sqrt(max(np.mean(misses[:, None] * misses[near[:, 1:]]), 0.005**2)))


def _zero_point_rows(light: Photometry, samples: list[Sample], response: Response) -> list[Row]:
    return [
        {
            **{"time_utc": samples[index].time_utc, "zero_point_mag": level, "zero_point_err_mag": error},
            "limiting_mag": level - light.terms[0] - 2.5 * np.log10(5 * _linear_noise_dn_s(samples[index], response)),
            "n_stars": count,
        }
        for index, (level, error, count) in light.zero_points.items()
    ]


def _linear_noise_dn_s(sample: Sample, response: Response) -> float:
    slope = float(response.slope(np.median(sample.stamps.sky))) if sample.stamps else 1.0
    return slope * (sample.noise_dn_s or np.nan)
