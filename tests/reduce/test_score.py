"""Every thing that a trail may be, each from the few records that call for it."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from sposhcat.reduce.detect.records import FRAMES_AROUND, OWN_SKY, VIDEO_MEAN, Trail
from sposhcat.reduce.measure.hypotheses import HYPOTHESES
from sposhcat.reduce.measure.records import TrailShape
from sposhcat.reduce.measure.scene import places_of
from sposhcat.reduce.measure.score import score

SIZE_PX = np.array([1100, 1100])
"""With no calibration this makes a degree ten pixels."""


def trail(start=(300, 400), end=(360, 480), frame=10, snr=40.0, shape="line", background=FRAMES_AROUND, **more):
    """A trail with its features. Unless told otherwise it is a plain meteor's."""
    length_px = np.hypot(*np.subtract(end, start))
    plain = TrailShape(1.0, max(length_px, 1), snr * min(length_px / 100, 0.8), 0.03, clutter=1.0, cloudy=0.0)
    features = replace(plain, **{name: more.pop(name) for name in vars(plain) if name in more})
    return features, Trail(
        frame_id=str(frame), station="a", frame_start_utc=datetime(2016, 8, 12) + timedelta(seconds=2 * frame),
        x1_px=start[0], y1_px=start[1], x2_px=end[0], y2_px=end[1], bow_px=0.0, snr=snr, shape=shape,
        background=background, cutout=b"pixels", **{"exposure_s": 2.0, "sigma_px": 1.0, "recurrence_snr": 0.0} | more,
    )  # fmt: skip


def judged(own, others=(), n_frames=90, least=0.5, **place):
    shapes, trails = zip(*sorted([own, *others], key=lambda pair: pair[1].frame_start_utc))
    places = places_of(trails, [None] * len(trails), SIZE_PX)
    places = replace(places, **{name: np.full(len(trails), value) for name, value in place.items()})
    return score(list(trails), list(shapes), places, n_frames).judgement(trails.index(own[1]), least)


def lone(*ends, **more):
    return trail(*ends, **{"background": OWN_SKY, "cloudy": np.nan} | more)


def video(end, n_frames, **more):
    return trail(
        end=end, background=VIDEO_MEAN, exposure_s=10.0, video_rate_hz=25.0, pick_frame=range(n_frames), **more
    )


STUB = trail(end=(310, 406))
SPECKS = [trail((50 * n, 900), (50 * n + 1, 900), shape="sharp", width_ratio=0.4) for n in range(1, 11)]
CASES = {
    "sharp": lambda: judged(trail(end=(303, 402), shape="sharp", width_ratio=0.4)),
    "point": lambda: judged(trail(end=(301, 401), width_ratio=2.0, sigma_px=2.0), n_frames=1),
    "lined_up": lambda: judged(lone(snr=20.0, spread_snr=2.0), n_frames=1),
    "cloud": lambda: judged(trail(snr=13.0, width_ratio=3.0, sigma_px=3.0, cloudy=1.0)),
    "edge": lambda: judged(trail(snr=13.0, width_ratio=1.5, edge_ratio=8.0, cloudy=1.0), n_frames=10),
    "scenery": lambda: judged(lone((550, 1000), (550, 1060), unevenness=0.2), n_frames=1, altitude_deg=-2.0),
    "border": lambda: judged(trail((300, 1), (400, 1))),
    "moon": lambda: judged(lone((550, 400), (555, 350), width_ratio=2.5, sigma_px=2.5), n_frames=1, moon_deg=15.0,
                           altitude_deg=70.0),
    "sensor": lambda: judged(lone((330, 100), (330, 900), width_ratio=0.5, unevenness=0.1), n_frames=1),
    "fixed": lambda: judged(trail(), [trail(frame=frame) for frame in (30, 45, 70, 90)]),
    "slight": lambda: judged(trail(snr=8.0)),
    "afterglow": lambda: judged(trail((317, 420), (341, 452), snr=20.0), [trail(frame=9, snr=400.0)]),
    "glare": lambda: judged(trail((330, 385), (330, 500)), [trail(snr=5000.0)]),
    "still": lambda: judged(trail(shape="still", background=VIDEO_MEAN)),
    "displaced": lambda: judged(trail(stars_lost=1.0)),
}  # fmt: skip


def test_every_hypothesis_has_a_case_and_a_plain_trail_is_a_meteor():
    assert {*CASES, "moves_on"} == {hypothesis.code for hypothesis in HYPOTHESES}
    assert [judged(own).kind for own in (trail(), STUB, trail(snr=13.0), video((360, 480), 15))] == ["meteor"] * 4


@pytest.mark.parametrize("code", CASES)
def test_a_trail_is_set_aside_as(code):
    found = CASES[code]()
    assert (found.kind, found.reason_code) == ("other", code) and found.p_meteor < 0.5


@pytest.mark.parametrize(("step_px", "kind"), [(14, "satellite"), (36, "aircraft")])
@pytest.mark.parametrize("frames", [(-2, -1, 1, 2), (1, 2, 3), (-5, -4, 3, 4)], ids=["amid", "first", "frames missed"])
def test_what_moves_on_through_the_frames_is_traffic(step_px, kind, frames):
    own, *others = (trail((300 + step_px * n, 500), (300 + step_px * (n + 1), 500), 10 + n) for n in (0, *frames))
    found = judged(own, others)
    assert (found.kind, found.reason_code) == (kind, "moves_on") and f"{step_px / 20:.1f} deg/s" in found.reason


def test_a_slow_mover_is_linked_though_noise_draws_its_stubs_any_way():
    turns = [(4, 6), (-6, 3), (7, 0), (0, 7), (5, -5)]
    row = [trail((300 + 4 * n, 500), (300 + 4 * n + dx, 500 + dy), 8 + n) for n, (dx, dy) in enumerate(turns)]
    assert judged(row[2]).kind == "meteor"
    assert judged(row[2], row[:2] + row[3:]).kind == "satellite"


def test_a_mover_that_shows_only_in_the_stack_of_the_frames_around():
    assert judged(trail(end=(312, 406), snr=14.0)).kind == "meteor"
    assert judged(trail(end=(312, 406), snr=14.0, recurrence_snr=7.0)).kind == "satellite"


def test_a_meteor_on_a_satellites_course_does_not_take_its_place():
    satellite = [trail((500 - 8 * n, 500), (494 - 8 * n, 500), 5 + n, 140.0) for n in range(12)]
    assert judged(trail((590, 500), (538, 500), 10, 170.0), satellite).kind == "meteor"


def test_a_satellite_that_a_long_exposure_shows_once_is_even_and_a_meteor_is_not():
    ends, long = ((300, 400), (560, 600)), {"exposure_s": 60.0}
    assert judged(lone(*ends, unevenness=0.15, **long), n_frames=1).kind == "satellite"
    assert judged(lone(*ends, unevenness=0.8, **long), n_frames=1).kind == "meteor"


def test_in_video_a_slow_glint_is_a_satellite_and_a_drifting_star_is_not():
    assert judged(video((310, 400), 50)).kind == "satellite"
    assert judged(video((304, 400), 250, sigma_px=1.6, width_ratio=1.8, aspect=1.0), n_frames=18).reason_code == "point"


def test_the_rates_are_learnt_from_the_other_trails_and_never_from_the_trail_itself():
    doubtful = trail(end=(305, 403), width_ratio=0.8)
    alone, among = judged(doubtful), judged(doubtful, SPECKS * 30)
    assert alone.kind == "meteor" and among.reason_code == "sharp"


def test_a_rich_night_lets_no_more_through():
    meteors = [trail((20 * n, 100), (20 * n + 30, 160), frame=2 * n + 1) for n in range(40)]
    assert judged(trail(snr=9.0), meteors).p_meteor <= judged(trail(snr=9.0)).p_meteor < 0.5


def test_the_setting_moves_the_kind_and_not_the_probability():
    strict, lenient = (judged(trail(snr=10.0), least=least) for least in (0.9, 0.1))
    assert (strict.kind, lenient.kind) == ("other", "meteor") and strict.p_meteor == lenient.p_meteor


def test_any_trails_give_a_probability_and_a_stronger_one_never_a_lower():
    rng = np.random.default_rng(0)
    for _ in range(30):
        start = rng.uniform(0, 1100, 2)
        end = start + rng.normal(0, 1, 2) * 10 ** rng.uniform(-3, 2.5)
        odd = {"width_ratio": rng.choice([0, 0.5, 1, 9, np.nan]), "clutter": rng.choice([0, 1, 50, np.nan])}
        assert (
            0 <= judged(trail(start, end, snr=10 ** rng.uniform(0.6, 5), **odd), [trail(start, end, 11)]).p_meteor <= 1
        )
    probabilities = [judged(trail(snr=snr)).p_meteor for snr in (6, 8, 10, 14, 20, 50)]
    assert probabilities == sorted(probabilities) and probabilities[0] < 0.1 < 0.99 < probabilities[-1]
