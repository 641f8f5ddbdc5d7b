"""Link a trail to those that the same aircraft or satellite left in other frames."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.records import Trail
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array, norm

LINK_FRAMES = 13
SHORT_PX = 12
"""A trail shorter than this says little of its direction."""
LONGEST_METEOR_PAUSE_S = 2.0
LONGEST_DARK_FRAMES = 5
"""A tumbling satellite or a distant strobe may vanish for this long."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    """One station's trails over some minutes, without the cosmic rays."""

    trails: list[Trail]
    time_s: Array
    middles: Array
    lengths: Array
    headings: Array
    snr: Array
    diffuse: Array
    specks: Counter[str]
    """The number of sharp or point-like things in each frame."""

    @classmethod
    def of(cls, found: list[Trail]) -> "Neighbours":
        trails = [trail for trail in found if trail.shape != "sharp"]
        lines = [trail.line for trail in trails]
        time_s = np.array([seconds_between(trails[0].frame_start_utc, trail.frame_start_utc) for trail in trails])
        middles, lengths = np.reshape([line.middle for line in lines], (-1, 2)), [line.length for line in lines]
        headings = np.reshape([line.axes[0] for line in lines], (-1, 2))
        snr, diffuse = (
            np.array([trail.snr for trail in trails]),
            np.array([trail.shape == "diffuse" for trail in trails]),
        )
        specks = Counter(trail.frame_id for trail in found if trail.shape in ("sharp", "point"))
        return cls(trails, time_s, middles, np.array(lengths), headings, snr, diffuse, specks)

    def lags_s(self, trail: Trail) -> Array:
        return self.time_s - seconds_between(self.trails[0].frame_start_utc, trail.frame_start_utc)


def longest_chain(trail: Trail, line: Line, others: Neighbours) -> tuple[int, float]:
    """The most other frames with a trail where one steady velocity puts it, and that speed."""
    lags_s = others.lags_s(trail)
    near = ~others.diffuse & (lags_s != 0) & (np.abs(lags_s) < LINK_FRAMES * max(trail.exposure_s, 1.0))
    lags_s, offsets = lags_s[near], others.middles[near] - line.middle
    velocities = offsets / lags_s[:, None]
    stride = norm(velocities) * trail.exposure_s
    sideways = np.abs(velocities @ line.axes[1]) * trail.exposure_s
    aligned = sideways < stride * (0.08 + 2.5 / line.length) if line.length > SHORT_PX else True
    plausible = aligned & (stride > max(0.55 * line.length - 3, 1.5)) & (stride < 2 * line.length + 25)
    if not plausible.any():
        return 0, 0.0
    speeds = norm(velocities[plausible])
    heading = velocities[plausible] / speeds[:, None]
    along, across = heading @ offsets.T, heading[:, ::-1] * [-1, 1] @ offsets.T
    travel, stride = speeds[:, None] * lags_s, stride[plausible, None]
    # Perspective and the lens bend the course and change the pace; a glint may fall anywhere in its exposure.
    fits = (np.abs(across) < 2.5 + 0.04 * np.abs(travel)) & (
        np.abs(along - travel) < 0.6 * stride + 0.1 * np.abs(travel)
    )
    lengths, turn = others.lengths[near], np.abs(heading[:, ::-1] * [-1, 1] @ others.headings[near].T)
    fits &= (
        (lengths < 2 * stride + 12)
        & ((turn < 0.15 + 4 / lengths) | (lengths < SHORT_PX))
        & (others.snr[near] > trail.snr / 30)
    )
    fits &= (lengths > 0.35 * line.length) | (line.length < 25)
    # A mover is this bright again and again. A meteor that merely lies on the course of a faint one is not.
    peers = (others.snr[near] > trail.snr / 3) & (np.abs(lags_s) > 1.5 * trail.exposure_s)
    fits &= np.any(fits & peers, axis=1, keepdims=True)
    likeliest = np.argsort(-fits.sum(axis=1), kind="stable")[:4]
    counts = [_unbroken(lags_s[row], trail.exposure_s) for row in fits[likeliest]]
    return max(counts), float(speeds[likeliest[np.argmax(counts)]]) if max(counts) > 1 else 0.0


def _unbroken(lags_s: Array, exposure_s: float) -> int:
    """The frames that are reached from the trail's own without a long jump; a far chain may line up by chance."""
    times = np.unique(np.append(lags_s, 0))
    pieces = np.cumsum(np.diff(times, prepend=times[0]) > (LONGEST_DARK_FRAMES + 0.3) * max(exposure_s, 1.0))
    return int(np.count_nonzero(pieces == pieces[times == 0])) - 1


def resumes(trail: Trail, line: Line, others: Neighbours) -> bool:
    """Whether a like trail in the frame before or after takes up this one's course, after the pause between them.

    With no pause a meteor could do the same, and then it must go on to both sides.
    """
    lags_s, sides = others.lags_s(trail), set()
    alike = (others.lengths > line.length / 3) & (others.lengths < 3 * line.length) & (others.snr > trail.snr / 8)
    for index in np.flatnonzero(alike & (lags_s != 0) & (np.abs(lags_s) < 2.5 * trail.exposure_s)):
        other, pause_s = others.trails[index].line, abs(lags_s[index]) - trail.exposure_s
        along, across = Line(line.start, line.end).coordinates(*np.array([other.start, other.end]).T)
        beyond = np.abs(along - line.length / 2) - line.length / 2
        expected = max(line.length, other.length) * pause_s / trail.exposure_s
        on_course = np.all(np.abs(across) < 3 + 0.2 * np.abs(beyond)) and np.ptp(beyond) > 0.9 * other.length
        if on_course and 0.3 * expected - 5 < beyond.min() < 1.5 * expected + 0.3 * line.length:
            sides |= {-1, 1} if pause_s > LONGEST_METEOR_PAUSE_S else {np.sign(lags_s[index])}
    return len(sides) == 2
