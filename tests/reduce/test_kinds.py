"""Every reason for which a trail is no meteor, each from the few records that call for it."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.measure.kinds import NO_METEOR, TrailFeatures, judge
from sposhcat.reduce.measure.movers import Neighbours

CLEAR = TrailFeatures(10.0, 1.0, False, lambda: 40.0, False, np.array([1024, 1024]), 0.0)


def trail(start=(300, 300), end=(360, 380), frame=10, snr=40.0, shape="line", **more):
    return Trail(
        frame_id=str(frame), station="a", frame_start_utc=datetime(2016, 8, 12) + timedelta(seconds=2 * frame),
        exposure_s=2.0, x1_px=start[0], y1_px=start[1], x2_px=end[0], y2_px=end[1], bow_px=0.0,
        snr=snr, sigma_px=1.0, shape=shape, recurrence_snr=0.0, **more,
    )  # fmt: skip


UNRELATED = trail((800, 100), (900, 120), frame=0)


def judged(own, others=(), **features):
    return judge(own, Neighbours.of([own, *others, UNRELATED]), replace(CLEAR, **features))


STUB = trail(end=(310, 306))
SPECKS = [trail((50 * n, 900), (50 * n + 1, 900), shape="sharp") for n in range(1, 11)]
CASES = {
    **{shape: (lambda shape=shape: judged(trail(shape=shape))) for shape in ("sharp", "point", "diffuse", "still")},
    "lined_up": lambda: judged(trail(), among_stars=True, spread_snr=lambda: 3.0),
    "border": lambda: judged(trail((300, 1), (400, 1))),
    "glare": lambda: judged(trail((330, 345), (330, 460)), [trail(snr=5000.0)]),
    "fixed": lambda: judged(trail(), [trail(frame=frame) for frame in (30, 45, 70, 90)]),
    "procession": lambda: judged(
        STUB,
        [trail((300 + dx, 300 + dy), (310 + dx, 306 + dy), n) for n, dx, dy in ((8, 6, -6), (11, -5, 7), (13, 9, 2))],
    ),
    "afterglow": lambda: judged(trail((315, 320), (339, 352), snr=20.0), [trail(frame=9, snr=400.0)]),
    "cloud": lambda: judged(trail(snr=13.0), [trail((320, 300), (390, 380), shape="diffuse")], cloud_fraction=0.6),
    "speck": lambda: judged(STUB, SPECKS),
    "displaced": lambda: judged(trail(), stars_lost=lambda: True),
    "slight": lambda: judged(trail(snr=8.0)),
}


def test_every_reason_has_a_case_and_a_plain_trail_none():
    assert set(CASES) == set(NO_METEOR)
    assert [judged(own).kind for own in (trail(), STUB, trail(snr=13.0))] == ["meteor"] * 3


@pytest.mark.parametrize("code", CASES)
def test_a_trail_is_set_aside_as(code):
    found = CASES[code]()
    assert (found.kind, found.reason_code) == ("other", code)


@pytest.mark.parametrize(("step_px", "kind"), [(14, "satellite"), (36, "aircraft")])
def test_what_moves_on_through_the_frames_is_traffic(step_px, kind):
    own, *others = (trail((300 + step_px * n, 300), (300 + step_px * (n + 1), 300), 10 + n) for n in (0, -2, -1, 1, 2))
    found = judged(own, others)
    assert (found.kind, found.reason_code) == (kind, "moves_on")


def test_a_slow_glint_in_video():
    found = judged(trail(end=(305, 300), video_rate_hz=25.0, pick_frame=range(25)))
    assert (found.kind, found.reason_code) == ("other", "slow")
