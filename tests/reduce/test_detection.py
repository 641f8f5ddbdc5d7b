from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from support import gaussian_image

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.masks import Mask
from sposhcat.catalogue.packing import pack
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.records import DetectInput
from sposhcat.reduce.detect.work import detect_block
from sposhcat.reduce.measure.records import MeasureInput
from sposhcat.reduce.measure.stage import measurement_row
from sposhcat.reduce.measure.work import measure_block

SHAPE, NOISE, START = (300, 400), 20.0, datetime(2016, 8, 12)


class Images(FrameReader):
    def __init__(self, images):
        super().__init__()
        self.images = images

    def read(self, frame):
        return Pixels(self.images[int(frame.frame_id)].astype(np.float32))


def sky(count=12, seed=0):
    """Twinkling, drifting stars on a sky that brightens."""
    return _sky(count, seed).copy()


@cache
def _sky(count, seed):
    rng = np.random.default_rng(seed)
    xy, light = rng.uniform(0, 400, (150, 2)), 300 / rng.uniform(0.005, 1, 150)
    stars = [gaussian_image(xy + 0.08 * n, light * rng.normal(1, 0.06, 150), 1.0, SHAPE) for n in range(count)]
    return np.array(
        [400 + 5 * n + image + np.sqrt(NOISE**2 + image) * rng.standard_normal(SHAPE) for n, image in enumerate(stars)]
    )


def trail(start, end, snr, bow=0.0, dash_px=None):
    line = Line(np.array(start, float), np.array(end, float), bow)
    along = np.linspace(0, line.length, 1500)
    image = gaussian_image(line.at(along), 1.0 * (along // dash_px % 2 == 0) if dash_px else np.ones(1500), 1.0, SHAPE)
    return image * snr * NOISE / np.sqrt((image**2).sum())


def frames_of(images):
    return [Frame(str(n), "a", START + timedelta(seconds=2 * n), 2.0, *SHAPE[::-1]) for n in range(len(images))]


def found(images, mask=None, chopped=False, psf=None, votes=0):
    frames = frames_of(images)
    given = DetectInput(START, frames[-1].start_utc, frames, mask, psf or Psf(), 7.5, votes, [])
    trails = detect_block(given, Images(images)).result.trails
    measured = measure_block(MeasureInput(trails, [], chopped, len(frames))).result
    return [vars(a) | {"line": a.line} | measurement_row(b) for a, b in zip(trails, measured)]


def meteors(images, **options):
    return [row for row in found(images, **options) if row["kind"] == "meteor"]


@pytest.mark.parametrize("scale", [1, 1 / 500, 40])
def test_a_quiet_sky_gives_no_meteor_in_any_units(scale):
    images = sky(30)
    images[14] += trail((50, 60), (120, 100), 16)
    assert [row["frame_id"] for row in meteors(images * scale)] == ["14"]


@pytest.mark.parametrize("frame", [0, 5, 11])
@pytest.mark.parametrize(
    ("start", "end", "snr", "bow", "dash_px"),
    [
        ((60, 200), (130, 150), 15, 0, None),
        ((300, 50), (290, 170), 22, 0, 8),
        ((20, 30), (380, 260), 300, 6, 10),
        ((200, 100), (209, 106), 60, 0, None),
    ],
    ids=["faint", "chopped", "long and curved", "short"],
)
def test_trails_are_found_with_their_ends(frame, start, end, snr, bow, dash_px):
    images = sky()
    images[frame] += trail(start, end, snr, bow, dash_px)
    (row,) = meteors(images)
    line, true = row["line"], Line(np.array(start, float), np.array(end, float), bow)
    assert row["frame_id"] == str(frame)
    assert true.passes(*line.middle, 1) and line.length == pytest.approx(
        true.length, abs=16 if snr > 50 else 0.4 * true.length
    )


def test_a_saturated_fireball_is_one_meteor_and_blinds_no_frame():
    images = sky()
    images[5] = np.minimum(images[5] + trail((50, 50), (300, 200), 60000), 4095)
    images[6] += trail((150, 170), (210, 80), 25)
    assert [row["frame_id"] for row in meteors(images)] == ["5", "6"]


def test_several_meteors_in_one_frame_and_their_breaks():
    images = sky()
    images[4] += (
        trail((50, 50), (210, 50), 200, dash_px=8) + trail((50, 90), (200, 92), 30) + trail((100, 20), (140, 200), 80)
    )
    rows = meteors(images, chopped=True)
    assert len(rows) == 3
    assert max(rows, key=lambda row: row["snr"])["break_spacing_px"] == pytest.approx(16, rel=0.05)


@pytest.mark.parametrize(("step_px", "kind"), [(5, "satellite"), (13, "aircraft")])
def test_movers_are_linked_even_when_they_fade(step_px, kind):
    images = sky(16)
    for n, image in enumerate(images):
        image += trail((30 + step_px * n, 150), (30 + step_px * (n + 1), 150), 25 + 20 * np.sin(n))
    rows = found(images)
    assert sum(row["kind"] == kind and row["reason_code"] == "moves_on" for row in rows) > 8
    assert not any(row["kind"] == "meteor" for row in rows)


def test_cosmic_rays_are_sharp():
    images = sky()
    images[3, 100, 100] += 900
    images[7, np.arange(200, 214), np.arange(50, 78, 2) // 2] += 600
    assert [(row["kind"], "cosmic ray" in row["reason"]) for row in found(images)] == [("other", True)] * 2


def test_a_long_trail_narrower_than_bloated_stars_is_no_cosmic_ray():
    images = sky()
    images[5] += trail((50, 60), (200, 110), 200)
    assert [row["frame_id"] for row in meteors(images, psf=Psf(1.6, 0, 0, 2))] == ["5"]


def test_a_mask_hides_the_horizon():
    images = sky()
    images[5] += trail((50, 260), (200, 270), 90) + trail((50, 60), (200, 70), 90)
    (row,) = meteors(images, mask=Mask(pack(sky=np.indices(SHAPE)[0] < 220)))
    assert row["y1_px"] < 100


def test_the_papers_detector_counts_pixels_on_a_line():
    images = sky()
    images[3] += trail((50, 60), (150, 130), 120)
    images[6] += trail((300, 50), (290, 170), 120, dash_px=8)
    images[9] += trail((200, 100), (209, 106), 120)
    long, chopped = meteors(images, votes=23)
    assert (long["frame_id"], chopped["frame_id"]) == ("3", "6")
    assert long["line"].passes(55, 63.5, 1) and long["line"].passes(145, 126.5, 1)
    assert "9" in [row["frame_id"] for row in meteors(images, votes=10)]
    assert meteors(images, votes=200) == []


def line_of(start, end):
    return Line(np.array(start, float), np.array(end, float))


def assert_two(rows, *ends):
    assert len(rows) == 2
    for true in map(line_of, *zip(*ends)):
        own = [
            row["line"] for row in rows if all(true.passes(*xy, 1.5, 14) for xy in (row["line"].start, row["line"].end))
        ]
        assert len(own) == 1 and own[0].length > 0.7 * true.length


@pytest.mark.parametrize("dash_px", [None, 7])
@pytest.mark.parametrize(("angle_deg", "snrs"), [(8, (300, 300)), (8, (30, 30)), (15, (400, 35)), (70, (400, 35))])
def test_meteors_that_cross_are_two(angle_deg, snrs, dash_px):
    heading = np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))])
    ends, images = [((130, 150), (260, 150)), ((200, 150) - 55 * heading, (200, 150) + 60 * heading)], sky()
    images[5] += sum(trail(*pair, snr, dash_px=dash_px) for pair, snr in zip(ends, snrs))
    assert_two(meteors(images), *ends)


@pytest.mark.parametrize("dash_px", [None, 7])
@pytest.mark.parametrize(("gap_px", "aside_px", "snr"), [(20, 0, 300), (40, 0, 35), (5, 5, 300)])
def test_meteors_that_line_up_are_two(gap_px, aside_px, snr, dash_px):
    start = np.array([150, 130 + aside_px]) + gap_px * np.array([0.95, 0.316])
    ends, images = [((60, 100), (150, 130)), (start, start + np.array([75, 25]))], sky()
    images[5] += trail(*ends[0], 300, dash_px=dash_px) + trail(*ends[1], snr, dash_px=dash_px)
    assert_two(meteors(images), *ends)


@pytest.mark.parametrize(("length_px", "dash_px"), [(84, 28), (60, 20), (200, 28)])
def test_a_shutters_long_breaks_part_no_meteor(length_px, dash_px):
    images = sky()
    images[5] += trail((60, 100), (60 + length_px, 100), 100, dash_px=dash_px)
    (row,) = meteors(images)
    assert row["line"].length > length_px - 8


@pytest.mark.parametrize("frame", [4, 6])
def test_a_continuation_under_the_threshold_belongs_to_its_meteor(frame):
    images = sky()
    images[frame] += trail((183, 141), (198, 146), 7.2)
    assert meteors(images) == []
    images[5] += trail((60, 100), (180, 140), 60)
    stub = next(row for row in meteors(images) if row["frame_id"] == str(frame))
    assert line_of((183, 141), (198, 146)).passes(*stub["line"].middle, 1, 0)


def under_cloud(count=12):
    """Banks with sharp edges, 12 times as bright as the noise, that move by 3 px a frame."""
    y, x = np.indices(SHAPE)
    banks = [np.sin((x - 3 * n) / 37) + np.sin((y + x / 3 - n) / 29) for n in range(count)]
    return sky(count) + 12 * NOISE * np.minimum(np.maximum(banks, 0), 0.9)


def test_moving_cloud_gives_no_meteor_even_in_the_first_and_last_frames():
    assert meteors(under_cloud()) == []


@pytest.mark.parametrize(("step_px", "is_edge"), [(5, True), (0, False)])
def test_a_ridge_is_a_clouds_edge_only_if_the_scene_steps_across_it(step_px, is_edge):
    """The ridges of the first are all that the frames around leave of a sharp edge that moves."""
    x = np.arange(SHAPE[1])
    images = sky() + [[150 / (1 + np.exp((x - 300 - step_px * (n - 6)) / 2))] for n in range(12)]
    images[6] += 0 if is_edge else trail((196, 60), (198, 140), 15)
    rows = found(images)
    assert len(rows) > is_edge and [row["kind"] == "meteor" for row in rows] == [not is_edge] * len(rows)


@pytest.mark.parametrize(("frames", "kinds"), [([5], {"meteor"}), (range(12), {"satellite", "other"})])
def test_a_bright_stub_is_a_meteor_near_its_radiant_unless_it_comes_again(frames, kinds):
    images = sky()
    for n in frames:
        images[n] += trail((150 + 5 * n, 100), (155 + 5 * n, 100), 200)
    stubs = [row for row in found(images) if row["snr"] > 60]
    assert len(stubs) > len(frames) / 2 and {row["kind"] for row in stubs} <= kinds


def test_an_aircraft_that_a_gap_in_the_cloud_shows_for_three_frames_is_no_meteor():
    images = under_cloud()
    for n in range(4, 7):
        images[n] += trail((160 + 10 * n, 90 + 6 * n), (170 + 10 * n, 96 + 6 * n), 50)
    assert [row["kind"] for row in found(images) if row["snr"] > 25] == ["aircraft"] * 3


@pytest.mark.parametrize(("own_snr", "is_meteor"), [(5, False), (60, True)])
def test_a_line_through_a_satellite_is_a_meteor_only_if_it_has_light_of_its_own(own_snr, is_meteor):
    """The first is no more than a run of noise."""
    images = sky(16)
    for n, image in enumerate(images):
        image += trail((100 + 7 * n, 150), (107 + 7 * n, 150), 40)
    images[8] += trail((156, 146), (190, 185), own_snr)
    assert [row["frame_id"] for row in meteors(images)] == ["8"] * is_meteor


def test_faint_meteors_are_found_on_the_edges_of_cloud():
    images = under_cloud()
    for n in range(2, 10):
        images[n] += trail((20 + 35 * n, 40 + 90 * (n % 3)), (60 + 35 * n, 90 + 90 * (n % 3)), 18)
    assert sorted(int(row["frame_id"]) for row in meteors(images)) == list(range(2, 10))


def test_a_showers_meteors_that_line_up_in_later_frames_are_no_aircraft():
    images = sky(20)
    for n in (2, 6, 9, 13, 17):
        images[n] += trail((10 + 20 * n, 150), (38 + 20 * n, 150), 40)
    assert len(meteors(images)) == 5


def test_noise_does_not_stretch_a_short_bright_trail():
    """Beyond its end lies a run of noise that is high by so many sigma, the frame's own noise there included.

    The detector takes an end for light from 3.2 sigma on, so a run of 3 sigma passes now and then.
    """

    def length_px(sigmas, seed):
        images, one_sigma = sky(seed=seed), trail((200, 112), (200, 140), 1)
        noise = images[5] - np.delete(images, 5, axis=0).mean(axis=0)
        own_sigmas = ((noise - np.median(noise)) * one_sigma).sum() / NOISE**2
        images[5] += trail((200, 100), (200, 110), 45) + (sigmas - own_sigmas) * one_sigma
        (row,) = meteors(images)
        return row["line"].length

    assert np.median([length_px(3, seed) for seed in range(9)]) < 17
    assert max(length_px(2, seed) for seed in range(9)) < 25


def test_a_continuation_is_found_across_the_edge_of_a_block():
    images = sky()
    images[5] += trail((60, 100), (180, 140), 60)
    images[6] += trail((183, 141), (198, 146), 7.2)
    frames = frames_of(images)
    later = DetectInput(frames[6].start_utc, frames[-1].start_utc, frames, None, Psf(), 7.5, 0, [])
    (stub,) = detect_block(later, Images(images)).result.trails
    earlier = detect_block(replace(later, first_utc=START, last_utc=frames[5].start_utc), Images(images)).result.trails
    assert [one.frame_id for one in earlier] == ["5"]
    (row,) = measure_block(MeasureInput([replace(earlier[0], cutout=b""), stub], [], False, 6)).result
    assert stub.frame_id == "6" and row.judgement.kind == "meteor"


def test_a_long_chopped_fireball_that_the_lens_bends_unevenly_is_one_trail():
    along = np.linspace(0, 1, 3000)
    xy = np.column_stack([20 + 360 * along, 60 + 150 * along - 200 * along * (1 - along) * (1.4 - along)])
    dots = (along * 40 % 1 < 0.5) & (along * 40 // 1 % 7 != 3)
    images = sky()
    images[5] += gaussian_image(xy, 300 * dots * np.sin(np.pi * along) ** 0.5, 1.2, SHAPE)
    (row,) = meteors(images)
    assert row["line"].distance_px(*xy[dots][30:-30].T).max() < 2


@pytest.mark.parametrize("frame", [1, 6])
def test_a_train_is_no_meteor_and_takes_no_light_from_its_fireball(frame):
    images, ends = sky(16), ((60, 100), (220, 160))
    images[frame] += trail(*ends, 1500)
    (clean,) = meteors(images)
    for age in range(1, 10):
        images[frame + age] += (
            ndimage.gaussian_filter(trail((90, 111 + age / 3), (200, 152), 300), age**0.5 / 2) * 0.85**age
        )
    (row,) = meteors(images)
    assert row["flux_dn"] == pytest.approx(clean["flux_dn"], rel=0.01)


@pytest.mark.parametrize(("depth", "combined"), [(2, np.sum), (4, np.mean)])
def test_a_running_stack_shows_each_meteor_once_with_the_light_that_its_stars_would_have(depth, combined):
    exposures = sky(18)
    exposures[9] += trail((60, 100), (180, 140), 200)
    (clean,) = meteors(exposures)
    (row,) = meteors(np.array([combined(exposures[n : n + depth], axis=0) for n in range(18 - depth)]))
    assert int(row["frame_id"]) == 10 - depth
    assert row["flux_dn"] == pytest.approx(clean["flux_dn"] * combined(np.ones(depth)), rel=0.03)


def test_a_search_for_dark_streaks_finds_those_and_no_meteor():
    images = sky()
    images[5] += trail((60, 100), (180, 140), 60) - trail((260, 100), (280, 200), 60)
    given = DetectInput(START, START + timedelta(minutes=1), frames_of(images), None, Psf(), 7.5, 0, [], dark=True)
    (dark,) = detect_block(given, Images(images)).result.trails
    assert dark.line.passes(270, 150, 1) and dark.snr == pytest.approx(60, rel=0.25)


def test_a_step_of_the_gain_costs_the_frames_beside_it_nothing():
    images = sky(16)
    images[7] += trail((60, 100), (120, 140), 15)
    images[8:] *= 2.5
    assert [(row["frame_id"], row["kind"]) for row in found(images)] == [("7", "meteor")]
