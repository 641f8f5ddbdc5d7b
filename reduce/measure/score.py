"""The probability that each trail is a meteor: from its features, its links and the rates of other things."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.measure import hypotheses
from sposhcat.reduce.measure.features import Candidates
from sposhcat.reduce.measure.hypotheses import AFTERGLOW, FIXED, GLARE, HYPOTHESES, MOVES_ON, RARE, FeatureRatios
from sposhcat.reduce.measure.records import Judgement, TrailShape
from sposhcat.reduce.measure.scene import Places
from sposhcat.reduce.measure.tracker import Tracks, as_bright, link
from sposhcat.sky.vectors import Array

FASTEST_SATELLITE_DEG_S = 1.25
"""Overhead, at the height of the ISS."""
UNSEEN_SNR = 6.0
"""A mover is missing from the frames on one side with a chance of this over its SNR, as it must fade by that much."""
CROSSING_FRACTION, THROUGH_FRACTION = 0.25, 0.1
"""So many meteors run over the end of a 2 s exposure. A second end they cross less often by this factor."""
N_ROUNDS = 6
_METEOR = len(HYPOTHESES)
_COLUMN = {hypothesis.code: number for number, hypothesis in enumerate(HYPOTHESES)}


@dataclass(frozen=True, eq=False)
class Scores:
    probability: Array
    """A row for each trail, with a column for each hypothesis and then one for a meteor."""
    speed_deg_s: Array
    flashes: Array

    @property
    def p_meteor(self) -> Array:
        return self.probability[:, _METEOR]

    def judgement(self, number: int, least_p_meteor: float) -> Judgement:
        """Call a trail a meteor if that is probable enough, and otherwise name the likeliest other thing."""
        if (p_meteor := round(float(self.p_meteor[number]), 4)) >= least_p_meteor:
            return Judgement(p_meteor=p_meteor)
        best, speed_deg_s = HYPOTHESES[self.probability[number, :_METEOR].argmax()], self.speed_deg_s[number]
        reason, flashes = best.reason.format(speed_deg_s=speed_deg_s), self.flashes[number] > 0
        if best.code != MOVES_ON:
            return Judgement("other", best.code, reason, p_meteor)
        kind = "aircraft" if flashes or speed_deg_s > FASTEST_SATELLITE_DEG_S else "satellite"
        return Judgement(kind, best.code, reason + (", and flashes" if flashes else ""), p_meteor)


def score(trails: list[Trail], shapes: list[TrailShape], places: Places, n_frames: int) -> Scores:
    """Weigh all hypotheses for trails in order of time. Those with pixels, from `n_frames` frames, show the rates.

    The rates are a mixture's weights, found by expectation and maximisation (Dempster et al. 1977) with one frame's
    worth of prior. A trail never counts towards the rates that it is judged by.
    """
    seen = FeatureRatios(Candidates.of(trails, shapes), places)
    is_own = np.array([bool(trail.cutout) for trail in trails])
    tracks = link(seen.trails, places, np.flatnonzero([trail.shape not in ("sharp", "still") for trail in trails]))
    log_ratios = np.column_stack([*(h.log_ratio(seen) for h in HYPOTHESES), np.zeros(len(is_own))])
    likelihoods = special.softmax(log_ratios, axis=1) + np.finfo(float).tiny
    prior = np.array([*(h.per_frame for h in HYPOTHESES), hypotheses.METEORS_PER_FRAME])
    is_steady = [code in hypotheses.STEADY for code in (*_COLUMN, "meteor")]
    prior = prior * np.where(np.outer(seen.trails.has_frames_around, is_steady), RARE, 1)
    is_learnt = np.array([*(h.is_learnt for h in HYPOTHESES), False])
    rates = np.where(is_learnt, prior / (1 + n_frames), prior)
    before, after = np.ones((2, *likelihoods.shape))
    before[:, [_COLUMN[code] for code in (AFTERGLOW, GLARE, FIXED)]] = 0
    for _ in range(N_ROUNDS):
        before, after = _linked(seen, tracks, likelihoods * rates, before, after)
        both = before * after
        both[:, _METEOR] -= (1 - THROUGH_FRACTION) * (before[:, _METEOR] - 1) * (after[:, _METEOR] - 1)
        probability = _normalised(likelihoods * rates * both)
        others = probability[is_own].sum(axis=0) - probability * is_own[:, None]
        rates = np.where(is_learnt, (prior + np.maximum(others, 0)) / (1 + n_frames), prior)
    return Scores(probability, tracks.speed_deg_s, seen.trails.flashes)


def _normalised(weights: Array) -> Array:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _linked(seen: FeatureRatios, tracks: Tracks, weights: Array, before: Array, after: Array) -> tuple[Array, Array]:
    """Return the factors that earlier trails and later ones give each hypothesis.

    This is one step of the forward-backward algorithm (Rabiner 1989): what a trail tells its successors leaves out what
    they told it.
    """
    trails, mover = seen.trails, _COLUMN[MOVES_ON]
    forward, backward = _normalised(weights * before), _normalised(weights * after)
    glowing = forward[:, _METEOR].copy()
    forward[:, _METEOR] *= THROUGH_FRACTION + (1 - THROUGH_FRACTION) / before[:, _METEOR]
    backward[:, _METEOR] *= THROUGH_FRACTION + (1 - THROUGH_FRACTION) / after[:, _METEOR]
    # With no frames around, or with cloud, a mover need not show again.
    unseen = np.minimum(UNSEEN_SNR / trails.snr + RARE + np.nan_to_num(trails.cloudy, nan=1) / 4, 1)
    unseen = np.where(trails.has_frames_around, unseen, 1)
    # The stack of the frames around is the best of some forty paces, and shows a mover that is too faint to be found.
    recurrence = np.clip(trails.recurrence_snr, 1, hypotheses.CHANCE_SNR)
    stacked = np.exp(recurrence**2 / 2) * RARE / 2 * as_bright(trails.snr, np.maximum(trails.recurrence_snr, 1))
    unseen += np.sqrt(stacked)
    before, after = np.ones((2, *weights.shape))
    before[:, mover] = unseen + tracks.moves_on.sums(forward[:, mover])
    after[:, mover] = unseen + tracks.moves_on.sums(backward[:, mover], onto_first=True)
    for code, fraction in (hypotheses.DRIFTING | {"meteor": CROSSING_FRACTION}).items():
        column = _COLUMN.get(code, _METEOR)
        before[:, column] += fraction * tracks.goes_on.sums(forward[:, column])
        after[:, column] += fraction * tracks.goes_on.sums(backward[:, column], onto_first=True)
    before[:, _COLUMN[AFTERGLOW]] = tracks.afterglow.sums(glowing)
    before[:, _COLUMN[GLARE]] = tracks.glare.sums(np.ones(len(weights)))
    before[:, _COLUMN[FIXED]] = tracks.fixed.sums(np.ones(len(weights)))
    return before, after
