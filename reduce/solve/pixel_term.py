"""One camera's part of the fit: the forward model of its cut-outs."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sposhcat.model.light_curve import ORDER, LightCurveSpline
from sposhcat.model.path import GEOMETRY, N_PATH, TIMING, Path
from sposhcat.model.render import Canvas, PsfSamples, TrailSamples
from sposhcat.reduce.solve.camera_parameters import (
    CAMERA,
    CUTS,
    DUTY_CYCLE,
    EDGE,
    GAINS,
    N_GAINS,
    PHASE,
    SHIFTS,
    WIDTH,
)
from sposhcat.reduce.solve.exposure import UNCUT_KM, Exposure, edge_cycles, fitted_cuts
from sposhcat.reduce.solve.profiles import Profiles
from sposhcat.reduce.solve.resampling import stretches_of
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array, dot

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
_GAIN_FACTORS = 2.0 ** np.arange(-2, 8.1, 0.5)
"""Tried on the counts a photon that the sky implies. Read noise and compression hide much of the true figure."""
LINEAR_KM = 0.1
"""While a path has moved by less, its pixels follow from their Jacobian, to 0.001 px at 100 km."""
_STEP_KM = 1e-4
_NEGLIGIBLE = 1e-6
_MEAN_AND_STEPS = np.vstack([np.full(N_GAINS, 1 / N_GAINS), np.diff(np.eye(N_GAINS), axis=0)])


@dataclass(frozen=True, eq=False)
class _Projection:
    position_km: Array
    xy_px: Array
    jacobian: Array


class PixelTerm:
    """Its own values are those of CAMERA."""

    def __init__(
        self, view: View, profiles: Profiles, path: Path, curve: LightCurveSpline, phase: float | None
    ) -> None:
        self.view, self.profiles, self.curve, self.s = view, profiles, curve, profiles.s
        self.shutter = view.shutter if phase is not None else None
        self.exposure = Exposure(profiles, self.shutter)
        self.step_km = self.s[1] - self.s[0]
        position_km = path.position_km(self.s)
        self.response = view.observer.response_dn_s(position_km) * self.step_km
        if view.shutter and not self.shutter:
            self.response *= view.shutter.duty_cycle
        self.first_basis, self.basis = curve.basis(self.s)
        fraction = np.clip(self.s / path.length_km, 0, 1)
        self._gain_basis = np.maximum(1 - np.abs(fraction[:, None] * (N_GAINS - 1) - np.arange(N_GAINS)), 0)
        self._end_basis = np.column_stack([1 - self.s / path.length_km, self.s / path.length_km])
        self._view_of_path = self._projected(path, position_km)
        self._psf = PsfSamples.along(view.calibration, self._view_of_path.xy_px)
        self._basis_places = self.first_basis[:, None] + np.arange(ORDER)
        self._place_covariance = view.calibration.place_covariance_px2(
            view.observer.enu_and_range_km(path.position_km(np.array([0, path.length_km])))[0]
        )
        self._select_pixels()
        self.model_error = max(MODEL_ERROR, view.calibration.psf_error)
        self.values = np.concatenate([CAMERA.starts(), np.tile([-UNCUT_KM, UNCUT_KM], len(view.cutouts))])
        self.values[[PHASE, DUTY_CYCLE]] = phase or 0, view.shutter.duty_cycle if view.shutter else 1
        self.expected, self.gain_sigmas = self.values.copy(), CAMERA.sigmas()[GAINS]
        self.model = np.maximum(self.net_counts, 0)
        self.dn_per_photon = self.usual_dn_per_photon
        self.weight = 1 / self._variance(self.dn_per_photon)

    def _select_pixels(self) -> None:
        self._indexes, self._corners, patches, count, beside = [], [], [], 0, []
        for cutout, nearest in zip(self.view.cutouts, self.profiles.nearest):
            patch, corner = cutout.patch, np.array([cutout.patch.x.min(), cutout.patch.y.min()])
            index = np.full((int(np.ptp(patch.y)) + 1, int(np.ptp(patch.x)) + 1), -1, np.int64)
            patch = patch.subset((nearest >= 0) & ~cutout.saturated)
            index[(patch.y - corner[1]).astype(int), (patch.x - corner[0]).astype(int)] = count + np.arange(
                len(patch.x)
            )
            count += len(patch.x)
            beside.append(nearest[(nearest >= 0) & ~cutout.saturated])
            self._indexes.append(index)
            self._corners.append(corner)
            patches.append(patch)
        self.net_counts, self.sky_variance = (
            np.concatenate([vars(p)[name] for p in patches]) for name in ("net_counts", "variance")
        )
        self.xy_px = np.vstack([np.column_stack([p.x, p.y]) for p in patches])
        self._beside = np.concatenate(beside)
        sky = np.median(self.view.cutouts[0].patch.background), np.median(self.view.cutouts[0].patch.variance)
        self.usual_dn_per_photon = float(sky[1] / max(sky[0], LEAST_SKY_SNR * np.sqrt(sky[1])))

    def loosen(self, path: Path, fraction: float) -> None:
        """Let each end of the trail slide along it, by this fraction of its length."""
        chord_px = np.diff(self.view.observer.pixels(path.position_km(np.array([0, path.length_km]))), axis=0)
        self._place_covariance = self._place_covariance + np.kron(np.eye(2), fraction**2 * chord_px.T @ chord_px)

    def within_bounds(self, values: Array) -> Array:
        return CAMERA.within_bounds(values)

    def stretches(self) -> Array:
        return stretches_of(self._beside, self.model * np.sqrt(self.weight) + 1e-9)

    def prior(self) -> Array:
        """The inverse covariance of the values about `expected`."""
        cut_sigmas_km = np.full(len(self.values[CUTS]), CUT_SIGMA_BLURS * self.profiles.blur_km.mean())
        inverse = np.diag(np.concatenate([CAMERA.sigmas(), cut_sigmas_km]) ** -2.0)
        inverse[SHIFTS, SHIFTS] = np.linalg.inv(self._place_covariance + 1e-8 * np.eye(4))
        steps = _MEAN_AND_STEPS / self.gain_sigmas[:, None]
        inverse[GAINS, GAINS] = steps.T @ steps
        return inverse

    def gain(self, values: Array) -> Array:
        return np.exp(self._gain_basis @ values[GAINS])

    def lit_gain(self) -> float:
        """The logarithm of the gain, averaged over the light that was seen."""
        weight = np.maximum(self.profiles.merged()[0], 0) + 1e-30
        return float(np.average(self._gain_basis @ self.values[GAINS], weights=weight))

    def move_cuts_into_dashes(self, path: Path) -> bool:
        """Just inside the edge of the dash that each cut-out ends or begins with. Returns whether any cut moved."""
        if not self.shutter:
            return False
        cycles = self.exposure.cycles(path)
        edge = edge_cycles(self.values[EDGE], self.shutter.period_s, cycles)
        is_open, cuts = self.shutter.transmission(cycles + self.values[PHASE], edge) > 0.8, self.values[CUTS].copy()
        for number in fitted_cuts(self.values):
            inside = self.s[is_open & (self.s < cuts[number] if number % 2 else self.s > cuts[number])]
            if len(inside):
                cuts[number] = inside[-1 if number % 2 else 0]
        moved = bool(np.abs(cuts - self.values[CUTS]).max() > 2 * self.step_km)
        self.values, self.expected = (np.concatenate([old[: CUTS.start], cuts]) for old in (self.values, self.expected))
        self.gain_sigmas = self.gain_sigmas.copy()
        return moved

    def pixels(self, path: Path, values: Array) -> tuple[Array, Array]:
        """Of the samples, and their Jacobian for GEOMETRY and SHIFTS."""
        position_km = path.position_km(self.s)
        if np.abs(position_km - self._view_of_path.position_km).max() > LINEAR_KM:
            self._view_of_path = self._projected(path, position_km)
        near, across_km = self._view_of_path, (position_km - self._view_of_path.position_km) @ path.axes[1:].T
        moved_px = (near.jacobian[..., :2] * across_km[:, None]).sum(axis=-1)
        return near.xy_px + moved_px + self._end_basis @ values[SHIFTS].reshape(2, 2), near.jacobian

    def _projected(self, path: Path, position_km: Array) -> _Projection:
        xy, *moved = self.view.observer.pixels(
            position_km + np.vstack([np.zeros(3), _STEP_KM * path.axes[1:]])[:, None]
        )
        across = np.stack([(other - xy) / _STEP_KM for other in moved], axis=-1)
        shifts = np.einsum("ke,ab->kaeb", self._end_basis, np.eye(2)).reshape(-1, 2, 4)
        jacobian = np.concatenate([across, across * (self.s - path.length_km / 2)[:, None, None], shifts], axis=-1)
        return _Projection(position_km, xy, jacobian)

    def linearise(self, path: Path, light: Array, values: Array) -> tuple[Array, Array]:
        """Weighted residuals, and the model's weighted Jacobian for the path's values, the curve's and its own."""
        own = np.arange(N_PATH + self.curve.size, N_PATH + self.curve.size + len(values))
        (xy_px, xy_jacobian), scale = self.pixels(path, values), self.response * self.gain(values)
        whole_dn = scale * dot(self.basis, light[self._basis_places])
        fractions, varied, by_varied = self.exposure.linearised(path, values)
        cycles_jacobian = path.time_jacobian(self.s) / self.shutter.period_s if self.shutter else None
        # The parameters that change a sample's counts, and those that move it.
        brightening = np.concatenate([own[varied], own[GAINS], TIMING[: len(TIMING) * bool(self.shutter)]])
        moving = np.concatenate([GEOMETRY, own[SHIFTS]])
        canvas = Canvas(len(self.net_counts), len(brightening), len(moving), self.curve.size)
        for number, (fraction, by_own) in enumerate(zip(fractions, by_varied)):
            blocks = [by_own, fraction[:, None] * self._gain_basis]
            blocks += [] if cycles_jacobian is None else [by_own[:, varied == PHASE] * cycles_jacobian]
            counts_dn, by_counts = whole_dn * fraction, whole_dn[:, None] * np.concatenate(blocks, axis=1)
            weights = (scale * fraction)[:, None] * self.basis
            samples = TrailSamples(xy_px, counts_dn, by_counts, xy_jacobian, self.first_basis, weights)
            self.draw(number, values, samples, (np.abs(fraction) + np.abs(by_own).sum(axis=1)) > _NEGLIGIBLE, canvas)
        root, columns = np.sqrt(self.weight), [own[[WIDTH]], brightening, moving, np.arange(N_PATH, own[0])]
        return root * (self.net_counts - canvas.model_dn), canvas.jacobian(columns, own[-1] + 1, root)

    def draw(self, number: int, values: Array, samples: TrailSamples, used: Array, canvas: Canvas) -> None:
        """One cut-out, from the samples that it caught."""
        psf = self._psf.subset(used, np.exp(values[WIDTH]))
        canvas.draw(self._indexes[number], self._corners[number], samples.subset(used), psf)

    def stretch_images(
        self, path: Path, values: Array, stretch: Array, per_km: Array, shift_px: Array | float = 0
    ) -> Array:
        """A column for each stretch of the samples: its image alone, for this light per km."""
        xy_px, count = self.pixels(path, values)[0] + shift_px, len(stretch)
        canvas, still = Canvas(len(self.net_counts), 0, 0, stretch[-1] + 1), np.zeros((count, 2, 0))
        for number, fraction in enumerate(self.exposure.fractions(path, values)):
            counts_dn = (fraction * self.response * per_km)[:, None]
            samples = TrailSamples(xy_px, np.zeros(count), np.zeros((count, 0)), still, stretch, counts_dn)
            self.draw(number, values, samples, fraction != 0, canvas)
        return canvas.by_curve

    def reweigh(self, weighted_residuals: Array, path: Path) -> None:
        """Photon noise from the model, at the gain that the residuals show; and little trust in a wild pixel."""
        residuals = weighted_residuals / np.sqrt(self.weight)
        self.model = np.maximum(self.net_counts - residuals, 0)
        lit = self.model > np.sqrt(self.sky_variance)
        variances = self._variance(self.usual_dn_per_photon * _GAIN_FACTORS[:, None])[:, lit]
        deviance = (np.minimum(residuals[lit] ** 2 / variances, OUTLIER_SIGMA**2) + np.log(variances)).sum(axis=1)
        deviance += np.log(_GAIN_FACTORS) ** 2
        self.dn_per_photon = self.usual_dn_per_photon * _GAIN_FACTORS[deviance.argmin()]
        variance = self._variance(self.dn_per_photon)
        self.weight = 1 / np.maximum(variance, residuals**2 / OUTLIER_SIGMA**2)

    def modelled(self, path: Path, light: Array) -> tuple[Array, Array]:
        """The counts of each pixel that was fitted, and their variance."""
        residuals = self.linearise(path, light, self.values)[0] / np.sqrt(self.weight)
        return self.net_counts - residuals, self._variance(self.dn_per_photon)

    def _variance(self, dn_per_photon: float | Array) -> Array:
        return self.sky_variance + dn_per_photon * self.model + (self.model_error * self.model) ** 2

    def reduced_chi2(self) -> float:
        """Reduced chi-square of the lit pixels, against the noise that the sky implies and the model's known error.

        That is a fraction of each pixel; and of the ridge beside it, the fraction by which the PSF misses on the stars.
        Tone curves and compression move light about within a trail's width, and do so to stars too.
        """
        lit, ridge = self.model > np.sqrt(self.sky_variance), np.zeros(len(self.s))
        np.maximum.at(ridge, self._beside, self.model)
        ridge = ndimage.maximum_filter1d(ridge, int(4 * self.profiles.blur_km.mean() / self.step_km) | 1)[self._beside]
        variance = self._variance(self.usual_dn_per_photon) + (TOLERATED_ERROR * self.model) ** 2
        variance += (BRIGHTER_THAN_STARS * (self.model_error - MODEL_ERROR) * ridge) ** 2
        return float(np.mean(np.minimum((self.net_counts - self.model) ** 2 / variance, 25)[lit])) if lit.any() else 1.0
