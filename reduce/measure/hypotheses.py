"""The things that a trail may be, and how likely its features are for each of them against a meteor.

Features are taken as independent within one hypothesis. The spreads are broad, and have heavy tails, so that no one
feature decides.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from sposhcat.reduce.detect.trace import PATCH_SIGMAS, WIDTH_ERR_SNR
from sposhcat.reduce.measure.features import Candidates
from sposhcat.reduce.measure.scene import Places
from sposhcat.sky.vectors import Array

TAIL_FREEDOM = 8
"""The degrees of freedom of Student's t, which every spread follows."""
RARE, SELDOM, OFTEN = 0.01, 0.1, 0.7
"""The three chances that a feature with two values may have."""


@dataclass(frozen=True)
class Spread:
    """A positive quantity's median, and the factor by which it scatters."""

    median: float
    factor: float

    def log_density(self, values: Array, error: Array | float = 0.0) -> Array:
        """Return the log density of the values' logarithms, which are measured with a relative error."""
        scale = np.hypot(np.log(self.factor), error)
        return np.asarray(stats.t.logpdf(np.log(np.maximum(values, RARE) / self.median), TAIL_FREEDOM, 0, scale))


METEOR_LENGTH_DEG = Spread(3, 2.5)
"""At SNR 20: 10 km at a range of 130 km, seen at 45 deg. It grows as the fourth root of the SNR."""
METEOR_DURATION_S, LASTING_S = Spread(0.5, 2.5), Spread(4, 3)
"""A meteor's, and that of anything else in a video file of 10 s."""
MOVER_SPEED_DEG_S = Spread(0.6, 2.5)
"""A satellite reaches 1.25 deg/s overhead, and the paper's limit for an aircraft is 2.2 (sect. 3.1)."""
STARLIKE_WIDTH, SHARP_WIDTH, SOFT_WIDTH, ANY_WIDTH = Spread(1, 1.2), Spread(0.5, 1.2), Spread(3, 1.5), Spread(2, 2)
"""Over the stars' width: a point source in the sky, a cosmic ray, cloud, and any extended thing."""
POINT_ASPECT, STREAK_ASPECT = Spread(1.5, 1.6), Spread(20, 3)
"""Length over Gaussian width."""
CLEAR_CLUTTER, TEXTURE_CONTRAST = Spread(1, 1.3), Spread(7, 2)
"""A meteor's surroundings are unrelated to it. The strongest ridge of a texture stands only so far above the rest."""
CLOUD_SNR = Spread(7, 1.5)
"""The background takes most of a cloud away, and half of the ridges that are left stay under the threshold."""
SKY_STEP_SIGMA = Spread(3, 3)
"""The step in the scene across a meteor, over the error of the meteor's height. The two are unrelated."""
BODY_EDGE, MOVING_EDGE = Spread(0.5, 4), Spread(8, 2)
"""That step over the ridge's own height: for a lit body, and for what the background leaves of an edge."""
SKY_LEVEL, GROUND_LEVEL = Spread(1.2, 2), Spread(0.5, 3)
"""Over the level of the frame's middle. The sky brightens towards the horizon, and the ground is mostly darker."""
METEOR_LIGHT, EVEN_LIGHT = Spread(0.7, 1.5), Spread(0.3, 1.6)
"""The scatter of the light along a trail, over its mean. One smooth hump has 0.5, and flares and breaks add more."""
SENSOR_LENGTH_PX = Spread(500, 2.5)
"""A faulty row or column runs through much of the frame."""
CHANCE_SNR = 10.0
"""At this strength over its clutter, a trail is as likely to be chance as a meteor.

Gaussian noise reaches 7.5 in a billion trial lines. Real noise has longer tails, and lifts much that lies just below.
"""
LOW_DEG = 15.0
"""Scenery and glare thin out with this scale, above the horizon and away from the Moon."""


@dataclass(frozen=True, eq=False)
class FeatureRatios:
    """Log likelihood ratios of groups of features, for the hypotheses to add up."""

    trails: Candidates
    places: Places

    def length(self, log_density: Array) -> Array:
        """Return the ratio of a density for the length to a meteor's."""
        usual_deg = self.places.length_deg * (self.trails.snr / 20) ** (-1 / 4)
        return np.asarray(log_density - METEOR_LENGTH_DEG.log_density(usual_deg))

    def aspect(self, spread: Spread) -> Array:
        aspect = np.where(
            np.isnan(self.trails.aspect), self.trails.length_px / self.trails.sigma_px, self.trails.aspect
        )
        return self.length(spread.log_density(aspect.clip(1), 2 * self.width_err))

    def width(self, spread: Spread, least: float = 0) -> Array:
        """A bright meteor blooms, so that its width may be up to the tenth root of its SNR."""
        ratio = self.trails.width_ratio
        unbloomed = np.minimum(ratio, np.maximum(1, ratio / self.trails.snr**SELDOM * np.sqrt(2)))
        meteor = STARLIKE_WIDTH.log_density(unbloomed, self.width_err)
        return _known(spread.log_density(np.maximum(ratio, least), self.width_err) - meteor)

    @property
    def width_err(self) -> Array:
        return np.asarray(WIDTH_ERR_SNR / self.trails.snr)

    @property
    def contrast(self) -> Array:
        return np.asarray(self.trails.snr / np.fmax(self.trails.clutter, 1))

    def lasting(self) -> Array:
        duration_s = self.trails.duration_s
        return _known(LASTING_S.log_density(duration_s) - METEOR_DURATION_S.log_density(duration_s))

    def motionless(self) -> Array:
        """In video, what does not move seldom seems to, and then it does so slowly."""
        return np.asarray(self.lasting() + np.isfinite(self.trails.duration_s) * np.log(RARE))

    def steady(self) -> Array:
        """Only a meteor is fast enough for a shutter to break, and its light rises and falls."""
        unevenness = np.maximum(self.trails.unevenness, EVEN_LIGHT.median)
        even = _known(EVEN_LIGHT.log_density(unevenness) - METEOR_LIGHT.log_density(unevenness))
        return np.asarray(even + _flag(self.trails.has_breaks, SELDOM / 2, 0.5))

    def extended(self, width: Spread = ANY_WIDTH, edge: Spread = BODY_EDGE, alone: float = SELDOM) -> Array:
        """Return the ratio for anything that is no moving point: its width, texture, edge and curve are free.

        With a chance of `alone` it stands by itself, as a meteor does.
        """
        trails, clutter = self.trails, np.maximum(self.trails.clutter, 1)
        texture = TEXTURE_CONTRAST.log_density(self.contrast) - CLEAR_CLUTTER.log_density(clutter)
        step_sigma = np.hypot(trails.edge_ratio * trails.snr, 2)
        step = edge.log_density(step_sigma / trails.snr) - SKY_STEP_SIGMA.log_density(step_sigma)
        tolerance_px = trails.sigma_px * (1 + 4 * self.width_err) + RARE / 4 * trails.length_px
        curved = _flag(_above(self.places.off_circle_px, tolerance_px), 1 / 3, RARE)
        shape = self.width(width) + self.aspect(STREAK_ASPECT) + self.steady() + self.motionless()
        return np.asarray(shape + np.log(alone + np.exp(_known(texture))) + _known(step) + curved)

    def aligned(self, *ratios: Array) -> Array:
        """Half of such trails follow one of some directions to a few degrees, and a meteor does so by chance."""
        peaks = np.mean([stats.halfnorm.pdf(ratio, scale=SELDOM) for ratio in ratios], axis=0)
        return np.asarray(np.log(0.5 + 0.5 * peaks * np.pi / 2))


def _known(log_ratio: Array) -> Array:
    return np.nan_to_num(log_ratio, nan=0.0)


def _above(values: Array, limit: Array | float) -> Array:
    return np.asarray(np.where(np.isnan(values), np.nan, values > limit))


def _flag(is_so: Array, chance: float, meteor_chance: float) -> Array:
    """Return the log ratio for a feature that is so (1), is not (0), or is so in part."""
    return _known(is_so * np.log(chance / meteor_chance) + (1 - is_so) * np.log((1 - chance) / (1 - meteor_chance)))


def _noise(seen: FeatureRatios) -> Array:
    """The tail of the noise, against meteors whose number grows as the inverse of the SNR."""
    contrast = np.maximum(seen.contrast, CHANCE_SNR / 2)
    tail = stats.t.logpdf(contrast, TAIL_FREEDOM) - stats.t.logpdf(CHANCE_SNR, TAIL_FREEDOM)
    return np.asarray(tail + 2 * np.log(contrast / CHANCE_SNR) + seen.motionless() / 2)


def _cosmic_ray(seen: FeatureRatios) -> Array:
    length = seen.length(Spread(4, 3).log_density(np.maximum(seen.trails.length_px, 2)))
    return np.asarray(seen.width(SHARP_WIDTH, least=SHARP_WIDTH.median) + length + 2 * seen.motionless())


def _point(seen: FeatureRatios) -> Array:
    return np.asarray(seen.aspect(POINT_ASPECT) + seen.width(Spread(1, 2)) + seen.lasting())


def _lined_up(seen: FeatureRatios) -> Array:
    """Without its knots such a line holds only their wings and some noise. A meteor keeps any part of its SNR."""
    rest, scale = seen.trails.spread_snr / np.fmax(seen.trails.clutter, 1), np.hypot(2, SELDOM * seen.contrast)
    density = stats.norm.logpdf(np.maximum(rest, 4), 4, scale) + np.log(seen.contrast)
    return np.asarray(
        np.nan_to_num(density, nan=-np.inf) + seen.motionless() + seen.aspect(STREAK_ASPECT) + seen.width(ANY_WIDTH)
    )


def _cloud(seen: FeatureRatios, width: Spread = SOFT_WIDTH, edge: Spread = BODY_EDGE) -> Array:
    """Cloud's ridges are weak, whereas the number of meteors falls only as the inverse of the SNR."""
    weak = CLOUD_SNR.log_density(seen.trails.snr) + np.log(2 * seen.trails.snr / CHANCE_SNR)
    return np.asarray(seen.extended(width, edge, RARE) + _flag(seen.trails.cloudy, OFTEN, 1 / 3) + weak)


def _edge(seen: FeatureRatios) -> Array:
    return _cloud(seen, ANY_WIDTH, MOVING_EDGE)


def _scenery(seen: FeatureRatios) -> Array:
    """Meteors are spread over the whole sky, but the air hides those within a few degrees of the horizon."""
    altitude_deg, level = seen.places.altitude_deg, seen.trails.sky_ratio
    scenery = (
        np.exp(-np.maximum(altitude_deg, 0) / LOW_DEG) * 4 + SELDOM + np.nan_to_num(seen.places.hidden_fraction) / 2
    )
    low = np.log(scenery / np.clip(altitude_deg / LOW_DEG, RARE, 1))
    place = _known(low) + _flag(seen.places.hidden_fraction, 1 - SELDOM, 1 / 3)
    place += _known(GROUND_LEVEL.log_density(level) - SKY_LEVEL.log_density(level))
    return np.asarray(seen.extended() + place + seen.aligned(seen.places.level_ratio, seen.places.plumb_ratio))


def _moon_glare(seen: FeatureRatios) -> Array:
    """Reflections in a dome or a lens gather around the Moon, and are radial or tangential to the lens's axis."""
    near = np.nan_to_num(np.log(1 + 4 * np.exp(1 - seen.places.moon_deg / (2 * LOW_DEG))), nan=np.log(SELDOM))
    return np.asarray(seen.extended() + near + seen.aligned(seen.places.level_ratio, seen.places.plumb_ratio))


def _sensor(seen: FeatureRatios) -> Array:
    trails = seen.trails
    off_px = np.minimum(trails.off_column_px, trails.off_row_px)
    length = seen.length(SENSOR_LENGTH_PX.log_density(trails.length_px))
    aligned = stats.halfnorm.logpdf(off_px, scale=np.hypot(0.5, 2 * trails.sigma_px * seen.width_err)) + np.log(
        trails.length_px
    )
    return np.asarray(aligned + seen.width(Spread(0.5, 3)) + length + seen.steady() + seen.motionless())


def _border(seen: FeatureRatios) -> Array:
    strip_px = PATCH_SIGMAS / 2 * np.maximum(seen.trails.sigma_px, 1)
    # The strip is a hundredth of the frame, and the longer a meteor is the less likely it is to stay within it.
    is_within, staying = seen.places.border_px < strip_px, RARE * np.minimum(strip_px / seen.trails.length_px, 1)
    return np.asarray(
        np.where(is_within, seen.motionless() - np.log(staying), -np.inf)
        + seen.width(ANY_WIDTH)
        + seen.aspect(STREAK_ASPECT)
    )


def _mover(seen: FeatureRatios) -> Array:
    time_s = np.where(np.isnan(seen.trails.duration_s), seen.trails.exposure_s, seen.trails.duration_s)
    pace = seen.length(MOVER_SPEED_DEG_S.log_density(seen.places.length_deg / time_s))
    return np.asarray(pace + seen.steady() + seen.lasting())


def _linked(seen: FeatureRatios) -> Array:
    """The tracker holds the evidence for what follows from another trail."""
    return seen.width(ANY_WIDTH)


def _still(seen: FeatureRatios) -> Array:
    return np.where(seen.trails.is_still, -4 * np.log(RARE), -np.inf)


def _displaced(seen: FeatureRatios) -> Array:
    return np.where(seen.trails.stars_lost > 0, -4 * np.log(RARE), -np.inf)


@dataclass(frozen=True)
class Hypothesis:
    code: str
    reason: str
    log_ratio: Callable[[FeatureRatios], Array]
    per_frame: float = 1
    """The number that a frame is expected to hold, before the camera's own frames have shown it."""
    is_learnt: bool = True


METEORS_PER_FRAME = 0.2
"""The rate that every other thing's is weighed against.

It is not learnt, so that a rich night lets no more false meteors through than a poor one.
"""
STEADY = "lined_up", "scenery", "moon", "sensor"
"""These are in the frames around too, and so are rare where those are the background."""
DRIFTING = {"cloud": 1, "edge": 1, "slight": RARE}
"""The chances that these go on in the next frame, as a meteor may."""
MOVES_ON, AFTERGLOW, GLARE, FIXED = "moves_on", "afterglow", "glare", "fixed"
HYPOTHESES = (
    Hypothesis("sharp", "sharper than the stars: a cosmic ray or a flickering pixel", _cosmic_ray),
    Hypothesis("point", "no longer than it is wide: a twinkling star, a glint or a meteor seen head on", _point),
    Hypothesis("lined_up", "stars, hot pixels or specks of noise that happen to line up", _lined_up),
    Hypothesis("cloud", "wide, soft or one of many streaks: cloud or stray light", _cloud),
    Hypothesis("edge", "a weak ridge along a far stronger edge, as of moving cloud", _edge, SELDOM),
    Hypothesis("scenery", "where no sky is, or like what stands there: the horizon, a mast or the rim", _scenery),
    Hypothesis("border", "lies on the frame's border, where sensors and software leave marks", _border),
    Hypothesis("moon", "like a reflection of the Moon in the dome or the lens", _moon_glare, SELDOM),
    Hypothesis("sensor", "runs exactly along a row or a column: a fault of the sensor", _sensor, RARE),
    Hypothesis(FIXED, "comes again in the same place: a lamp, a wire or a fault of the sensor", _linked, RARE),
    Hypothesis("slight", "too faint to tell from chance in that part of the frame", _noise, METEORS_PER_FRAME, False),
    Hypothesis(MOVES_ON, "moves at {speed_deg_s:.1f} deg/s, as traffic does", _mover, METEORS_PER_FRAME / 4, False),
    Hypothesis(AFTERGLOW, "the afterglow of a brighter trail", _linked, RARE, False),
    Hypothesis(GLARE, "glare or spilt charge beside a far brighter trail", _linked, SELDOM, False),
    Hypothesis("still", "does not move steadily from one video frame to the next: noise, cloud or a flash", _still),
    Hypothesis("displaced", "in a frame whose stars are out of place: it was split, shifted or moving", _displaced),
)
