"""From the matched stars' stamps, the camera's response, its PSF, and the stars' light."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.camera.response import Response
from sposhcat.reduce.calibrate.photometry import Photometry, fit_photometry
from sposhcat.reduce.calibrate.psf_shape import PsfShape, fit_psf_shape
from sposhcat.reduce.calibrate.response_fit import fit_response
from sposhcat.reduce.stars.round_psf import fit_round_psf
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.stars import Stars
from sposhcat.sky.vectors import Array

MOST_PSF_PIXELS = 160_000
"""The PSF's shape is fitted to about 700 stars. More would add to the time, and little to the shape."""


@dataclass(frozen=True, eq=False)
class PhotometricStars:
    """The matched stars that are bright and not saturated: a row for each star in each sample."""

    stars: Stars
    number: Array
    sample: Array
    xy_px: Array
    airmass: Array
    off_axis_rad: Array
    rate_dn_s: Array
    exposure_s: Array
    stamps: Stamps | None
    """None for samples that were stored without them."""


@dataclass(frozen=True, eq=False)
class Optics:
    response: Response | None
    """None if it is not known to be linear and could not be measured. Then there is no photometry."""
    psf: Psf
    shape: PsfShape
    photometry: Photometry | None


def measure_optics(lit: PhotometricStars, psf: Psf, response: Response | None, shape: tuple[int, int]) -> Optics:
    """Measure the PSF and the photometry through a tone curve. `psf` is the round PSF of the counts as stored."""
    if lit.stamps is None:
        is_linear = response == Response()
        photometry = _photometry(lit, lit.rate_dn_s) if is_linear else None
        return Optics(response if is_linear else None, psf, PsfShape(None, 0.0), photometry)
    stamps, rate_dn_s = lit.stamps, lit.rate_dn_s
    if response and response.gamma != 1:
        stamps, brightest = stamps.linearised(response), np.argsort(-stamps.peak)[:150]
        psf = fit_round_psf(stamps.subset(brightest), lit.xy_px[brightest], psf.sigma_px, shape)
        rate_dn_s = stamps.aperture_flux(lit.xy_px, psf, shape) / lit.exposure_s
    some = np.unique(np.linspace(0, len(lit.number) - 1, MOST_PSF_PIXELS // stamps.net_counts[0].size).astype(int))
    measured = fit_psf_shape(stamps.subset(some), lit.xy_px[some], lit.number[some], psf, shape)
    return Optics(response, psf, measured, _photometry(lit, rate_dn_s) if response else None)


def _photometry(lit: PhotometricStars, rate_dn_s: Array) -> Photometry | None:
    positive = np.maximum(rate_dn_s, 1e-6 * np.abs(rate_dn_s).max(initial=1e-20))
    return fit_photometry(lit.stars, positive, lit.airmass, lit.off_axis_rad, lit.sample)


def measure_response(lit: PhotometricStars, psf: Psf, shape: tuple[int, int]) -> Response | None:
    if (stamps := lit.stamps) is None:
        return None

    def residuals_mag(response: Response) -> Array | None:
        fit = _photometry(lit, stamps.linearised(response).aperture_flux(lit.xy_px, psf, shape) / lit.exposure_s)
        return None if fit is None else fit.residuals_mag[complete]

    # Near the limit a star is among the lit ones only if chance made it brighter, which would pass for a curve.
    complete = lit.stars.v_mag <= np.percentile(lit.stars.v_mag, 75)
    return fit_response(residuals_mag, lit.stars.v_mag[complete], len(np.unique(lit.number[complete])))
