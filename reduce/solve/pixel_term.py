"""One camera's part of the fit: the forward model of its cut-outs."""

import numpy as np
from scipy import ndimage

from sposhcat.camera import breaks
from sposhcat.model.light_curve import ORDER, LightCurveSpline
from sposhcat.model.path import GEOMETRY, N_PATH, TIMING, Path
from sposhcat.model.render import Canvas, PsfSamples, TrailSamples
from sposhcat.reduce.solve.exposure import (
    BEND,
    CAMERA,
    GAINS,
    N_GAINS,
    PHASE,
    RATE,
    ROUGH_MODEL_ERROR,
    SHIFTS,
    SLIDES,
    UNCUT_KM,
    WIDTH,
    Exposure,
)
from sposhcat.reduce.solve.profiles import Profiles
from sposhcat.reduce.solve.tolerances import Tolerance
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array, dot, unit

MODEL_ERROR = 0.01
"""The fraction of a pixel's counts that the flat field and the PSF's true shape are off by at least."""
TOLERATED_ERROR = 0.05
"""A model that is off by this fraction of each pixel's counts still gives a good path."""
BRIGHTER_THAN_STARS = 1.5
"""By this factor the PSF may miss a trail more than the fainter stars that it was measured on."""
OUTLIER_SIGMA = 4.0
"""A pixel farther off, such as a cosmic ray, pulls no harder than one this far off."""
CUT_SIGMA_BLURS = 10.0
"""The prior width of a cut, in widths of the PSF along the path."""
LEAST_SKY_SNR = 5.0
"""A darker background has had its bias taken off, and says nothing of the camera's gain."""
GAIN_STEPS, SLIDES_PX = np.geomspace(0.01, 1, 5), np.geomspace(0.03, 30, 7)
"""The widths to choose from, for the gain's change over a third of the path as a logarithm, and for the slides."""
HELD = 1e-4
"""A prior this narrow holds the gain of the camera that sets the scale, and the slides of one that times the meteor."""
LINEAR_KM = 0.1
"""While a path has moved by less, its pixels follow from their Jacobian, to 0.001 px at 100 km."""
_PHOTON_FACTORS = 2.0 ** np.arange(-2, 8.1, 0.5)
"""These are tried on the counts a photon that the sky implies. Read noise and compression hide much of the true figure.
"""
_STEP_KM, _NEGLIGIBLE = 1e-4, 1e-6
_UNITS = np.eye(len(CAMERA))


class PixelTerm:
    """One still camera in the fit. `Exposure` describes its own values."""

    rate_index = RATE

    def __init__(self, view: View, profiles: Profiles, path: Path, curve: LightCurveSpline, timed: bool) -> None:
        """`path` is the reference line that the profiles were taken along. Unless `timed`, no breaks are drawn."""
        self.view, self.profiles, self.curve, self.s = view, profiles, curve, profiles.s
        self.station, self.site = view.first.station, view.calibration.site
        self.shutter = view.shutter if timed else None
        self.timed = bool(self.shutter)
        self.exposure = Exposure(profiles, self.shutter, np.zeros(profiles.light.shape, bool))
        position_km = path.position_km(self.s)
        self.mean_transmission = view.shutter.duty_cycle if view.shutter and not timed else 1.0
        self.response = view.observer.response_dn_s(position_km) * profiles.step_km * self.mean_transmission
        self._first_basis, self._basis = curve.basis(self.s)
        self._end_basis = np.column_stack([1 - self.s / path.length_km, self.s / path.length_km])
        knots = np.clip(self._end_basis[:, 1:], 0, 1) * (N_GAINS - 1) - np.arange(N_GAINS)
        self._gain_basis = np.maximum(1 - np.abs(knots), 0)
        self._project(path, position_km)
        self._psf = PsfSamples.along(view.calibration, self._xy_px)
        self._shifts_by_slides = np.kron(np.eye(2), unit(self._xy_px[-1] - self._xy_px[0] + _NEGLIGIBLE)[:, None])
        ends_enu = view.observer.enu_and_range_km(path.reference_ends_km)[0]
        self._place_covariance = view.calibration.place_covariance_px2(ends_enu)
        self._select_pixels()

        shape = self.shutter.shape_prior.means if self.shutter else ()
        self.values = np.concatenate([CAMERA.starts(), [-UNCUT_KM, UNCUT_KM] * len(view.cutouts), shape])
        self.expected, self.gain_sigma = self.values.copy(), HELD
        self.drift = Tolerance(np.diff(_UNITS[GAINS], axis=0), GAIN_STEPS, GAIN_STEPS[0])
        self.slide = Tolerance(_UNITS[SLIDES], SLIDES_PX, HELD)
        self.tolerances: list[Tolerance] = []
        """Those of the two whose widths are learnt."""
        self.rate_sigma = HELD
        self.model_error = max(MODEL_ERROR, view.calibration.psf_error)
        self.model, self.dn_per_photon = np.maximum(self.net_counts, 0), self._usual_dn_per_photon
        # The first steps start far from the truth, and must not chase the brightest pixels.
        self.weight = 1 / (self.variance + (ROUGH_MODEL_ERROR * self.model) ** 2)

    def _select_pixels(self) -> None:
        self._indexes, self._corners, patches, beside = [], [], [], list[Array]()
        for cutout, nearest in zip(self.view.cutouts, self.profiles.nearest):
            patch, corner = cutout.patch, np.array([cutout.patch.x.min(), cutout.patch.y.min()])
            index = np.full((int(np.ptp(patch.y)) + 1, int(np.ptp(patch.x)) + 1), -1, np.int64)
            patch = patch.subset(used := (nearest >= 0) & ~cutout.saturated)
            rows = sum(map(len, beside)) + np.arange(len(patch.x))
            index[(patch.y - corner[1]).astype(int), (patch.x - corner[0]).astype(int)] = rows
            beside.append(nearest[used])
            self._indexes.append(index)
            self._corners.append(corner)
            patches.append(patch)
        self.net_counts = np.concatenate([patch.net_counts for patch in patches])
        self.sky_variance = np.concatenate([patch.variance for patch in patches])
        self.xy_px = np.vstack([np.column_stack([patch.x, patch.y]) for patch in patches])
        self._beside = np.concatenate(beside)
        sky_dn, variance = np.median(
            [self.view.cutouts[0].patch.background, self.view.cutouts[0].patch.variance], axis=1
        )
        self._usual_dn_per_photon = float(variance / max(sky_dn, LEAST_SKY_SNR * np.sqrt(variance)))

    def stated_rate_err(self, path: Path) -> float:
        """Return the relative error of the shutter's rate along this trail, with that of its sweep."""
        duration_s = float(np.ptp(path.time_s(self.s)))
        return max(self.shutter.speed_err(self._xy_px, duration_s) if self.shutter else 0, HELD)

    def within_bounds(self, values: Array) -> Array:
        values = CAMERA.within_bounds(values)
        if self.shutter:
            values[self.exposure.shape] = breaks.within_bounds(values[self.exposure.shape])
        return values

    def prior(self) -> Array:
        """Return the inverse covariance of the values about `expected`."""
        cut_sigmas_km = np.full(2 * len(self.view.cutouts), CUT_SIGMA_BLURS * self.profiles.blur_km.mean())
        sigmas = np.concatenate(
            [CAMERA.sigmas(), cut_sigmas_km, self.shutter.shape_prior.sigmas if self.shutter else ()]
        )
        sigmas[RATE], sigmas[BEND] = self.rate_sigma, np.sqrt(np.diag(self._place_covariance).mean()) + HELD
        precision = np.diag(np.nan_to_num(sigmas**-2.0))
        precision[SHIFTS, SHIFTS] = np.linalg.inv(self._place_covariance + HELD**2 * np.eye(4))
        precision[GAINS, GAINS] = (N_GAINS * self.gain_sigma) ** -2
        self.drift.add_to(precision)
        self.slide.add_to(precision)
        return precision

    def penalty_chi2(self) -> float:
        return self.exposure.penalty_chi2(self.values)

    def find_cuts(self, path: Path, light: Array) -> None:
        cuts_km = self.exposure.find_cuts(path, self.values, self.mean_transmission * self.per_km(light, self.values))
        self.values[self.exposure.cuts] = self.expected[self.exposure.cuts] = cuts_km

    def gain(self, values: Array) -> Array:
        return np.exp(self._gain_basis @ values[GAINS])

    def per_km(self, light: Array, values: Array) -> Array:
        """Return the shared light curve at each sample, as this camera sees it."""
        return self.gain(values) * dot(self._basis, light[self._first_basis[:, None] + np.arange(ORDER)])

    def lit_gain(self) -> float:
        """Return the logarithm of the gain, averaged over the light that was seen."""
        weight = np.maximum(self.profiles.merged()[0], 0) + 1e-30
        return float(np.average(self._gain_basis @ self.values[GAINS], weights=weight))

    def pixels(self, path: Path, values: Array) -> Array:
        position_km = path.position_km(self.s)
        if np.abs(position_km - self._position_km).max() > LINEAR_KM:
            self._project(path, position_km)
        across_km = (position_km - self._position_km) @ path.axes[1:].T
        shifts_px = (values[SHIFTS] + self._shifts_by_slides @ values[SLIDES]).reshape(2, 2)
        xy_px = self._xy_px + (self._xy_jacobian[..., :2] * across_km[:, None]).sum(axis=-1)
        return np.asarray(xy_px + self._end_basis @ shifts_px + values[BEND] * self._xy_jacobian[..., -1])

    def _project(self, path: Path, position_km: Array) -> None:
        """Keep the samples' pixels, and their Jacobian for GEOMETRY, SHIFTS and BEND."""
        nudges_km = np.vstack([np.zeros(3), _STEP_KM * path.axes[1:]])[:, None]
        self._position_km, (self._xy_px, *moved) = position_km, self.view.observer.pixels(position_km + nudges_km)
        across = np.stack([(other - self._xy_px) / _STEP_KM for other in moved], axis=-1)
        shifts = np.einsum("ke,ab->kaeb", self._end_basis, np.eye(2)).reshape(-1, 2, 4)
        tilts = across * (self.s - path.length_km / 2)[:, None, None]
        aside = unit(self._xy_px[-1] - self._xy_px[0] + _NEGLIGIBLE)[::-1] * [-1, 1]
        bend = np.outer(4 * self._end_basis.prod(axis=1), aside)[..., None]
        self._xy_jacobian = np.concatenate([across, tilts, shifts, bend], axis=-1)

    def linearise(self, path: Path, light: Array, values: Array) -> tuple[Array, Array]:
        """Return weighted residuals, and the weighted Jacobian for the path's values, the curve's and its own."""
        own = N_PATH + self.curve.size + np.arange(len(values))
        xy_px = self.pixels(path, values)
        whole_dn = self.response * self.per_km(light, values)
        (chop, by_chop) = self.exposure.chop(path, values)
        (gates, by_cuts) = self.exposure.gates(values)
        cuts = self.exposure.fitted_cuts(values)
        # Some values change a sample's counts, and the others move it.
        brightening, moving = [own[self.exposure.cuts][cuts], own[GAINS]], np.r_[GEOMETRY, own[SHIFTS], own[BEND]]
        brightening += [own[[PHASE]], own[self.exposure.shape]] * self.timed
        canvas = Canvas(len(self.net_counts), sum(map(len, brightening)), len(moving), self.curve.size)
        for number, gate in enumerate(gates):
            by_own_cuts = by_cuts[number, cuts % 2].T * (cuts // 2 == number)
            blocks = [chop[:, None] * by_own_cuts, (gate * chop)[:, None] * self._gain_basis, gate[:, None] * by_chop]
            by_counts = whole_dn[:, None] * np.hstack(blocks)
            by_light = (self.response * self.gain(values) * gate * chop)[:, None] * self._basis
            samples = TrailSamples(
                xy_px, whole_dn * gate * chop, by_counts, self._xy_jacobian, self._first_basis, by_light
            )
            self._draw(number, values, samples, gate > _NEGLIGIBLE, canvas)
        root = np.sqrt(self.weight)
        columns = [own[[WIDTH]], np.concatenate(brightening), moving, np.r_[N_PATH : own[0]]]
        jacobian = canvas.jacobian(columns, own[-1] + 1, root)
        jacobian[:, own[SLIDES]] = jacobian[:, own[SHIFTS]] @ self._shifts_by_slides
        if self.shutter:
            # The timing acts only through the phase, which it changes evenly over the few samples that light a pixel.
            by_timing = np.column_stack([path.time_jacobian(self.s) * (1 + values[RATE]), path.time_s(self.s)])
            by_timing = by_timing[self._beside] / self.shutter.period_s
            jacobian[:, np.append(TIMING, own[RATE])] = jacobian[:, own[[PHASE]]] * by_timing
        return root * (self.net_counts - canvas.model_dn), jacobian

    def _draw(self, number: int, values: Array, samples: TrailSamples, used: Array, canvas: Canvas) -> None:
        """Draw one cut-out, from the samples that it caught."""
        psf = self._psf.subset(used, np.exp(values[WIDTH]))
        canvas.draw(self._indexes[number], self._corners[number], samples.subset(used), psf)

    def stretch_images(
        self, path: Path, values: Array, stretch: Array, per_km: Array, shift_px: Array | float = 0
    ) -> Array:
        """Return a column for each stretch of the samples: its image alone, for this light per km."""
        xy_px = self.pixels(path, values) + shift_px
        count = len(stretch)
        canvas = Canvas(len(self.net_counts), 0, 0, stretch[-1] + 1)
        still = np.zeros((count, 2, 0))
        for number, fraction in enumerate(self.exposure.fractions(path, values)):
            counts_dn = (fraction * self.response * per_km)[:, None]
            samples = TrailSamples(xy_px, np.zeros(count), np.zeros((count, 0)), still, stretch, counts_dn)
            self._draw(number, values, samples, fraction != 0, canvas)
        return canvas.by_curve

    def reweigh(self, weighted_residuals: Array, path: Path) -> None:
        """Take the photon noise from the model, at the gain that suits the residuals best. Distrust wild pixels."""
        self.residuals_dn = weighted_residuals / np.sqrt(self.weight)
        self.model = np.maximum(self.net_counts - self.residuals_dn, 0)
        lit = self.model > np.sqrt(self.sky_variance)
        variances = self._variance(self._usual_dn_per_photon * _PHOTON_FACTORS[:, None])[:, lit]
        deviance = (np.minimum(self.residuals_dn[lit] ** 2 / variances, OUTLIER_SIGMA**2) + np.log(variances)).sum(
            axis=1
        )
        self.dn_per_photon = (
            self._usual_dn_per_photon * _PHOTON_FACTORS[(deviance + np.log(_PHOTON_FACTORS) ** 2).argmin()]
        )
        self.weight = 1 / np.maximum(self.variance, self.residuals_dn**2 / OUTLIER_SIGMA**2)

    @property
    def variance(self) -> Array:
        return self._variance(self.dn_per_photon)

    def _variance(self, dn_per_photon: float | Array) -> Array:
        return self.sky_variance + dn_per_photon * self.model + (self.model_error * self.model) ** 2

    def reduced_chi2(self) -> float:
        """Return the reduced chi-square of the lit pixels, against the sky's noise and the model's known error.

        That is a fraction of each pixel; and of the ridge beside it, the fraction by which the PSF misses on the stars.
        Tone curves and compression move light about within a trail's width, and do so to stars too.
        """
        lit = self.model > np.sqrt(self.sky_variance)
        ridge = np.zeros(len(self.s))
        np.maximum.at(ridge, self._beside, self.model)
        size = int(4 * self.profiles.blur_km.mean() / self.profiles.step_km) | 1
        ridge = ndimage.maximum_filter1d(ridge, size)[self._beside]
        variance = self._variance(self._usual_dn_per_photon) + (TOLERATED_ERROR * self.model) ** 2
        variance += (BRIGHTER_THAN_STARS * (self.model_error - MODEL_ERROR) * ridge) ** 2
        squares = np.minimum(self.residuals_dn**2 / variance, (OUTLIER_SIGMA + 1) ** 2)
        return float(squares[lit].mean()) if lit.any() else 1.0
