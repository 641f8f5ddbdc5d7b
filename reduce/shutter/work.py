"""The work of the shutter stage."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.field_map import FieldMap
from sposhcat.camera.shutter import Shutter
from sposhcat.reduce.calibrate.map_fit import fit_map
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.shutter.flicker import WINDOW_FRAMES, ShutterPhases, Waveforms, coherence, periodogram, phases_of
from sposhcat.reduce.shutter.harmonics import Shape, opening_phasors, shape_of
from sposhcat.reduce.shutter.records import ShutterCalibration, ShutterInput, SkyLevels
from sposhcat.sky.vectors import Array, robust_sigma

FEWEST_FRAMES, SEED_FRAMES, MOST_SEEDS = 24, 60, 12
FEWEST_CELLS = 30
RATE_RANGE = 0.065
"""The rate is sought within this fraction of the declared one.

A motor farther off was declared wrongly, as its meteors show.
"""
RATE_SCALE = 0.01
"""The scale of the Cauchy prior on that fraction, which decides between aliases that the flicker cannot tell apart."""
PEAK_SIGMAS = 12.0
"""A peak of the periodogram must stand this far above the periodogram's own scatter."""
LEAST_COHERENCE = 0.6
"""Cloud moves all cells together too, but keeps no beat."""
WORST_SHAPE_CHI2 = 20.0
"""Beyond it the flicker is no shutter's at that rate: it may be a lamp's, beating with the frames."""
LEAST_RATE_ERR = 1e-4
"""The least relative error of the rate. The camera's clock, which it is measured against, is no better."""


@dataclass(frozen=True, eq=False)
class _Alias:
    rate_hz: float
    waveforms: Waveforms
    chi2: float


def calibrate_shutter(given: ShutterInput) -> Done[ShutterCalibration | None]:
    """Measure a shutter from the sky's flicker.

    The result is None where the frames cannot tell, and the declared values stand.
    """
    sky, declared = given.sky, given.declared
    if sky is None or len(sky.start_s) < FEWEST_FRAMES:
        return Done(None)
    levels = sky.levels_dn.reshape(len(sky.start_s), -1)
    cells = np.flatnonzero(np.isfinite(levels).all(axis=0) & (np.ptp(levels, axis=0) > 0))
    time_s = sky.start_s + sky.exposure_s / 2
    levels = levels[:, cells]
    if len(cells) < FEWEST_CELLS or not (seed := _clearest_spell(time_s, levels, declared)):
        return Done(None)
    rows, rates_hz = seed
    aliases = [_alias(time_s[rows], levels[rows], rate_hz, sky.exposure_s, declared) for rate_hz in rates_hz]
    best, *others = sorted(aliases, key=lambda alias: alias.chi2)
    timing, waveforms = _followed(time_s, levels, best.waveforms, (rows.start + rows.stop) // 2, best.rate_hz)
    if len(timing.time_s) < 3:
        return Done(None)
    shape = shape_of(waveforms, np.median(timing.rate_hz) * sky.exposure_s, declared.duty_cycle)
    if shape.chi2 > WORST_SHAPE_CHI2:
        return Done(None)
    return Done(_calibration(sky, cells, timing, waveforms, shape, _mirror(best, others)))


def _clearest_spell(time_s: Array, levels: Array, declared: Shutter) -> tuple[slice, Array] | None:
    """Return the run of frames with the clearest flicker, and each rate that explains it about as well as the best
    does.
    """
    size = min(SEED_FRAMES, len(time_s))
    best = None
    best_power = 0.0
    step_hz = 1 / (12 * size * np.median(np.diff(time_s)) + 1e-9)
    rates_hz = np.arange(1 - RATE_RANGE, 1 + RATE_RANGE, max(step_hz * declared.period_s, 2e-5)) / declared.period_s
    for first in np.unique(np.linspace(0, len(time_s) - size, min(MOST_SEEDS, len(time_s) // size + 1)).astype(int)):
        rows = slice(first, first + size)
        power = periodogram(time_s[rows], levels[rows], rates_hz)
        excess = power - np.median(power)
        if excess.max() > max(PEAK_SIGMAS * robust_sigma(excess), best_power):
            peaks = 1 + np.flatnonzero(
                excess[1:-1] > np.maximum(np.maximum(excess[:-2], excess[2:]), 0.8 * excess.max())
            )
            if len(peaks) and coherence(time_s[rows] * rates_hz[excess.argmax()], levels[rows]) > LEAST_COHERENCE:
                nearest = peaks[np.argsort(np.abs(rates_hz[peaks] * declared.period_s - 1))[:6]]
                best = (rows, rates_hz[nearest])
                best_power = excess.max()
    return best


def _followed(
    time_s: Array, levels: Array, waveforms: Waveforms, seed: int, rate_hz: float
) -> tuple[ShutterPhases, Waveforms]:
    """Fit the phases from the waveforms, and the waveforms from the phases, in turn."""
    for _ in range(2):
        timing = phases_of(time_s, levels, waveforms, seed, rate_hz)
        if (known := np.isfinite(timing.cycles)).sum() < WINDOW_FRAMES:
            break
        waveforms = Waveforms.fitted(timing.cycles[known], levels[known])
    return timing, waveforms


def _alias(time_s: Array, levels: Array, rate_hz: float, exposure_s: float, declared: Shutter) -> _Alias:
    timing, waveforms = _followed(time_s, levels, Waveforms.fitted(rate_hz * time_s, levels), len(time_s) // 2, rate_hz)
    rate_hz = float(np.median(timing.rate_hz)) if len(timing.rate_hz) else rate_hz
    prior_chi2 = 2 * np.log1p(((rate_hz * declared.period_s - 1) / RATE_SCALE) ** 2)
    return _Alias(rate_hz, waveforms, shape_of(waveforms, rate_hz * exposure_s, declared.duty_cycle).chi2 + prior_chi2)


def _mirror(best: _Alias, others: list[_Alias]) -> tuple[float, float]:
    """The likeliest alias in which the blades sweep the other way, and its probability."""
    own = best.waveforms.harmonics[0]
    for other in others:
        theirs = other.waveforms.harmonics[0]
        if abs(theirs @ own) > 0.98 * abs(theirs @ own.conj()):
            return other.rate_hz, float(1 / (1 + np.exp(min((other.chi2 - best.chi2) / 2, 50))))
    return best.rate_hz, 0.0


def _calibration(
    sky: SkyLevels, cells: Array, timing: ShutterPhases, waveforms: Waveforms, shape: Shape, mirror: tuple[float, float]
) -> ShutterCalibration:
    rate_hz = float(np.median(timing.rate_hz))
    # Windows that are three steps apart share no frame, so the bend over them shows their noise.
    bends_hz = np.concatenate([np.diff(timing.rate_hz[start::3], 2) for start in range(3)])
    noise_hz = robust_sigma(bends_hz) / np.sqrt(6) if len(bends_hz) else float(timing.rate_hz.std())
    phasors = opening_phasors(waveforms, rate_hz * sky.exposure_s)
    phases = np.angle(phasors * np.conj(phasors.sum())) / (2 * np.pi)
    return ShutterCalibration(
        first_utc=sky.first_utc,
        n_frames=int(np.isfinite(timing.cycles).sum()),
        flicker_dn=float(np.median(np.abs(phasors)) / np.sqrt(2)),
        rate_hz=rate_hz,
        rate_err_hz=float(np.hypot(noise_hz, LEAST_RATE_ERR * rate_hz)),
        wander_hz=float(timing.rate_hz.std()),
        duty_cycle=shape.duty_cycle,
        duty_cycle_err=shape.duty_cycle_err,
        mirror_rate_hz=mirror[0],
        mirror_probability=mirror[1],
        times_s=timing.time_s.tolist(),
        rates_hz=timing.rate_hz.tolist(),
        sweep_cycles=float(np.ptp(np.percentile(phases, [2, 98]))),
        sweep=_sweep(sky, cells, phasors, waveforms),
    )


def _sweep(sky: SkyLevels, cells: Array, phasors: Array, waveforms: Waveforms) -> FieldMap | None:
    """Map the blades' phase across the field by its cosine and sine, which stay smooth where it runs past a whole
    cycle.
    """
    n_cells = sky.levels_dn.shape[1]
    size = np.abs(phasors) + 1e-30
    xy_px = (np.column_stack(np.divmod(cells, n_cells)[::-1]) + 0.5) * np.divide(sky.size_px, n_cells) - 0.5
    turned = phasors * np.exp(-1j * np.angle(phasors.sum())) / size
    variance = waveforms.leverage[0] * (waveforms.noise_dn / size) ** 2 + 1e-6
    # Less the phase of the whole, so that a shutter which opens everywhere at once gives no map.
    values = np.column_stack([turned.real - 1, turned.imag])
    group = np.random.default_rng(0).permutation(len(cells))
    return fit_map(xy_px, values, variance, group, sky.size_px).field_map
