"""One camera's part of the fit: the forward model of its cut-outs."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from sposhcat.reduce.solve.curve import Curve
from sposhcat.reduce.solve.path import BRAKING, N_PATH, SLOWNESS, STEEPNESS, Path
from sposhcat.reduce.solve.profiles import Profiles
from sposhcat.reduce.solve.render import draw
from sposhcat.reduce.solve.resampling import stretches_of
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array

SHIFTS, WIDTH, GAINS, PHASE, SHARE, EDGE, CUTS = slice(0, 4), 4, slice(5, 9), 9, 10, 11, slice(12, None)
N_GAINS = 4
MODEL_ERROR = 0.01
"""The share of a pixel's light that the flat field and the PSF's true shape are off by at least."""
BRIGHTER_THAN_STARS = 1.5
"""By this factor the PSF may miss a trail more than the fainter stars that it was measured on."""
SHAPE_STEP_PX = 40
_EDGE_S = 0.002
_OUTLIER_SIGMA = 4.0


class PixelTerm:
    """Its own values are the calibration's error in x and y at the begin and at the end; the logarithm of the PSF's
    scale; that of the gain at four places; the shutter's phase, open share and logarithm of its edge's length; and for
    each cut-out the places along the path where the exposure (or a hill, or a cloud) opened and closed on it.
    """

    def __init__(self, view: View, profiles: Profiles, path: Path, curve: Curve, phase: float | None) -> None:
        self.view, self.profiles, self.curve, self.s = view, profiles, curve, profiles.s
        self.shutter = view.shutter if phase is not None else None
        self.step_km = self.s[1] - self.s[0]
        position_km = path.position_km(self.s)
        self.response = view.response_dn_s(position_km) * self.step_km
        if view.shutter and not self.shutter:
            self.response *= view.shutter.open_share
        self.sigma_px = view.calibration.psf_sigma_px(view.pixels(position_km))
        self.first_basis, self.basis = curve.basis(self.s)
        share = np.clip(self.s / path.length_km, 0, 1)
        self._gain_basis = np.maximum(1 - np.abs(share[:, None] * (N_GAINS - 1) - np.arange(N_GAINS)), 0)
        self._end_basis = np.column_stack([1 - self.s / path.length_km, self.s / path.length_km])
        self._place_covariance = view.calibration.place_covariance_px2(
            view.enu_and_range_km(path.position_km(np.array([0, path.length_km])))[0]
        )
        self._select_pixels()
        self._select_shapes(view.pixels(position_km))
        self.model_error = max(MODEL_ERROR, view.calibration.psf_error)
        timing = [phase or 0, view.shutter.open_share if view.shutter else 1, np.log(_EDGE_S)]
        self.values = np.concatenate([np.zeros(9), timing, np.tile([-1e6, 1e6], len(view.cutouts))])
        self.expected, self.gain_doubts = self.values.copy(), np.full(N_GAINS, 1e-4)
        self.model = np.maximum(self.light, 0)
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
        self.light, self.sky_variance = (
            np.concatenate([vars(p)[name] for p in patches]) for name in ("light", "variance")
        )
        self._beside = np.concatenate(beside)
        sky = np.median(self.view.cutouts[0].patch.background), np.median(self.view.cutouts[0].patch.variance)
        self.usual_dn_per_photon = float(sky[1] / max(sky[0], 5 * np.sqrt(sky[1])))

    def _select_shapes(self, xy_px: Array) -> None:
        """The PSF's shape changes slowly, so a few tables serve the whole trail."""
        shapelets, count = self.view.calibration.shapelets, int(np.ptp(xy_px, axis=0).max() / SHAPE_STEP_PX) + 1
        self._table_of = np.arange(len(xy_px)) * count // len(xy_px)
        middles = ((np.arange(count) + 0.5) * len(xy_px) / count).astype(int)
        self._tables = shapelets.tables(xy_px[middles]) if shapelets else np.zeros((0, 1, 1))

    def stretches(self) -> Array:
        return stretches_of(self._beside, self.model * np.sqrt(self.weight) + 1e-9)

    def prior(self) -> Array:
        """The inverse covariance of the values about `expected`."""
        doubts = np.concatenate(
            [
                np.ones(4),
                [0.15],
                np.ones(4),
                [1, 0.015, 0.7],
                np.full(len(self.values) - 12, 10 * self.profiles.blur_km.mean()),
            ]
        )
        inverse = np.diag(doubts**-2.0)
        inverse[SHIFTS, SHIFTS] = np.linalg.inv(self._place_covariance + 1e-8 * np.eye(4))
        steps = np.vstack([np.full(N_GAINS, 1 / N_GAINS), np.diff(np.eye(N_GAINS), axis=0)]) / self.gain_doubts[:, None]
        inverse[GAINS, GAINS] = steps.T @ steps
        return inverse

    def gain(self, values: Array) -> Array:
        return np.exp(self._gain_basis @ values[GAINS])

    def lit_gain(self) -> float:
        """The logarithm of the gain, averaged over the light that was seen."""
        weight = np.maximum(self.profiles.merged()[0], 0) + 1e-30
        return float(np.average(self._gain_basis @ self.values[GAINS], weights=weight))

    def transmission(self, path: Path, values: Array) -> Array:
        """Columns: the shutter's transmission at each sample, and its change with phase, open share and edge."""
        if not self.shutter:
            return np.tile([1.0, 0, 0, 0], (len(self.s), 1))
        cycles = path.time_s(self.s) / self.shutter.period_s + values[PHASE]
        # An edge sharper than the samples would alias.
        edge = np.hypot(np.exp(values[EDGE]) / self.shutter.period_s, 0.4 * np.gradient(cycles))
        shutter, nudge = replace(self.shutter, open_share=values[SHARE]), 1e-6
        now = shutter.transmission(cycles, edge)
        wider = replace(shutter, open_share=values[SHARE] + nudge).transmission(cycles, edge)
        softer = shutter.transmission(cycles, edge + nudge * (np.exp(values[EDGE]) / shutter.period_s) ** 2 / edge)
        return np.column_stack(
            [now, *((t - now) / nudge for t in (shutter.transmission(cycles + nudge, edge), wider, softer))]
        )

    def gates(self, values: Array) -> tuple[Array, Array]:
        """For each cut-out, how far it has opened at each sample, and how far it is still open."""
        steps = 0.5 + 0.5 * np.tanh((self.s - values[CUTS, None]) / (0.7 * self.step_km))
        return steps[::2], 1 - steps[1::2]

    def move_cuts_into_dashes(self, path: Path) -> bool:
        """Just inside the edge of the dash that each cut-out ends or begins with. Returns whether any cut moved."""
        if not self.shutter:
            return False
        is_open, cuts = self.transmission(path, self.values)[:, 0] > 0.8, self.values[CUTS].copy()
        for number in np.flatnonzero(np.abs(cuts) < 1e5):
            inside = self.s[is_open & (self.s < cuts[number] if number % 2 else self.s > cuts[number])]
            if len(inside):
                cuts[number] = inside[-1 if number % 2 else 0]
        moved = bool(np.abs(cuts - self.values[CUTS]).max() > 2 * self.step_km)
        self.values, self.expected = (np.concatenate([old[: CUTS.start], cuts]) for old in (self.values, self.expected))
        self.gain_doubts = self.gain_doubts.copy()
        return moved

    def pixels(self, path: Path, values: Array) -> tuple[Array, Array]:
        """Of the samples, and their change with the path's four geometric values and the four shifts."""
        position_km = path.position_km(self.s)
        xy, *moved = self.view.pixels(position_km + np.vstack([np.zeros(3), 1e-4 * path.axes[1:]])[:, None])
        across = np.stack([(other - xy) / 1e-4 for other in moved], axis=-1)
        shifts = np.einsum("ke,ab->kaeb", self._end_basis, np.eye(2)).reshape(-1, 2, 4)
        slopes = np.concatenate([across, across * (self.s - path.length_km / 2)[:, None, None], shifts], axis=-1)
        return xy + shifts @ values[SHIFTS], slopes

    def linearise(self, path: Path, light: Array, values: Array) -> tuple[Array, Array]:
        """Weighted residuals, and the model's weighted change with the path's values, the curve's and its own."""
        xy, xy_slopes = self.pixels(path, values)
        chop, scale = self.transmission(path, values), self.response * self.gain(values)
        unchopped = scale * (self.basis * light[self.first_basis[:, None] + np.arange(4)]).sum(axis=1)
        by_time = chop[:, 1:2] * path.time_slopes(self.s) / (self.shutter.period_s if self.shutter else 1)
        slopes = unchopped[:, None] * np.column_stack([by_time, chop[:, :1] * self._gain_basis, chop[:, 1:]])
        own = N_PATH + self.curve.size + np.arange(len(values))
        columns = [own[WIDTH], SLOWNESS, BRAKING, STEEPNESS, *own[GAINS], *own[PHASE : EDGE + 1]]
        out, design = np.zeros((len(self.light), 22 + self.curve.size)), np.zeros((len(self.light), own[-1] + 1))
        for number, (opened, still) in enumerate(zip(*self.gates(values))):
            gate, lit = opened * still, unchopped * chop[:, 0]
            by_cuts = np.column_stack([opened - 1, 1 - still]) * (2 / (0.7 * self.step_km) * gate * lit)[:, None]
            self.draw(
                number,
                xy,
                values,
                gate,
                gate * lit,
                np.hstack([gate[:, None] * slopes, by_cuts]),
                xy_slopes,
                self.first_basis,
                (gate * scale * chop[:, 0])[:, None] * self.basis,
                out,
            )
            design[:, own[CUTS][2 * number : 2 * number + 2]], out[:, 12:14] = out[:, 12:14], 0
        design[:, columns], design[:, :4], design[:, own[SHIFTS]] = out[:, 1:12], out[:, 14:18], out[:, 18:22]
        design[:, N_PATH : own[0]] = out[:, 22:]
        root = np.sqrt(self.weight)
        return root * (self.light - out[:, 0]), root[:, None] * design

    def draw(self, number: int, xy: Array, values: Array, gate: Array, *arrays: Array) -> None:
        """One cut-out, from the samples that fall in its exposure. The arrays are the last six of render.draw."""
        psf, used = self.view.calibration.psf, gate > 1e-6
        sigma_px = self.sigma_px[used] * np.exp(values[WIDTH])
        halo = np.array([psf.halo_share, psf.halo_ratio])
        samples = (
            xy[used] - self._corners[number],
            sigma_px,
            halo,
            self._tables,
            self._table_of[used],
            *(array[used] for array in arrays[:-1]),
        )
        arguments: tuple[Array, ...] = self._indexes[number], *samples, arrays[-1]
        draw(*arguments)

    def reweigh(self, weighted_residuals: Array) -> None:
        """Photon noise from the model, at the gain that the residuals show; and little trust in a wild pixel."""
        residuals = weighted_residuals / np.sqrt(self.weight)
        self.model = np.maximum(self.light - residuals, 0)
        lit = self.model > np.sqrt(self.sky_variance)
        factors = 2.0 ** np.arange(-2, 8.1, 0.5)
        variances = self._variance(self.usual_dn_per_photon * factors[:, None])[:, lit]
        badness = (np.minimum(residuals[lit] ** 2 / variances, 16) + np.log(variances)).sum(axis=1) + np.log(
            factors
        ) ** 2
        self.dn_per_photon = self.usual_dn_per_photon * factors[badness.argmin()]
        variance = self._variance(self.dn_per_photon)
        self.weight = 1 / np.maximum(variance, residuals**2 / _OUTLIER_SIGMA**2)

    def _variance(self, dn_per_photon: float | Array) -> Array:
        return self.sky_variance + dn_per_photon * self.model + (self.model_error * self.model) ** 2

    def misfit(self) -> float:
        """Reduced chi-square of the lit pixels, against the noise that the sky implies and the model's known error.

        That is 5% of each pixel; and of the ridge beside it, the fraction by which the PSF misses on the stars. Tone
        curves and compression move light about within a trail's width, and do so to stars too.
        """
        lit, ridge = self.model > np.sqrt(self.sky_variance), np.zeros(len(self.s))
        np.maximum.at(ridge, self._beside, self.model)
        ridge = ndimage.maximum_filter1d(ridge, int(4 * self.profiles.blur_km.mean() / self.step_km) | 1)[self._beside]
        variance = self._variance(self.usual_dn_per_photon) + (0.05 * self.model) ** 2
        variance += (BRIGHTER_THAN_STARS * (self.model_error - MODEL_ERROR) * ridge) ** 2
        return float(np.mean(np.minimum((self.light - self.model) ** 2 / variance, 25)[lit])) if lit.any() else 1.0
