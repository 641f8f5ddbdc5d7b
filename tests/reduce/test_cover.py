from dataclasses import replace
from datetime import datetime, timedelta
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skyfield import almanac
from skyfield.api import load, load_file, wgs84
from support import one

from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.cover.depths import sky_conditions
from sposhcat.reduce.cover.records import SearchedFrame
from sposhcat.reduce.cover.spans import kept_only_events, spans_of
from sposhcat.reduce.detect.work import detect_block
from sposhcat.reduce.in_memory import load_blocks
from sposhcat.sky.earth import Site

ZERO = datetime(2016, 8, 12)


def exposures(starts_s, exposure_s=1.98, movers_s=()):
    return [SearchedFrame(ZERO + timedelta(seconds=float(s)), exposure_s, s in movers_s) for s in starts_s]


@given(st.sets(st.integers(0, 199), max_size=40), st.sets(st.integers(0, 400), max_size=5))
def test_spans_hold_every_frame_once_and_no_gap(missing, cuts_s):
    kept = [2 * number for number in range(200) if number not in missing]
    spans = spans_of(exposures(kept), [ZERO + timedelta(seconds=cut) for cut in sorted(cuts_s)], [])
    assert sum(span.exposed_s for span in spans) == pytest.approx(1.98 * len(kept))
    assert sum((span.until_utc - span.from_utc).total_seconds() for span in spans) == pytest.approx(2 * len(kept))


@pytest.mark.parametrize(
    ("frames", "only_events"),
    [
        (exposures([0, 130, 170, 900, 1400, 1500], movers_s=[0, 130, 170, 900, 1400]), True),
        (exposures([s + step for s in (0, 130, 700) for step in (0, 2, 4, 6, 8)], movers_s=[4, 134, 704]), True),
        (exposures([0], movers_s=[0]), True),
        (exposures(range(0, 600, 2), movers_s=range(600)), False),
        (exposures(range(0, 6000, 60), 10, movers_s=range(6000)), False),
        (exposures([s + step for s in range(0, 3000, 600) for step in range(0, 20, 2)], movers_s=[4]), False),
    ],
    ids=["triggered", "with neighbours", "one frame", "a storm", "a frame a minute", "short runs"],
)
def test_an_archive_of_events_is_told_from_a_whole_one(frames, only_events):
    assert kept_only_events(frames) == only_events


def test_an_unknown_time_gives_no_flux_until_it_is_stated(reduced, cli):
    reduced.define_shower("TST", 120, 5, 35, 280.3)
    cli("sql", "--write", """
        INSERT INTO unsearched_frames SELECT '', frame_id FROM frames
        WHERE frame_id NOT IN (SELECT frame_id FROM detections WHERE kind = 'meteor');
        UPDATE work SET fingerprint = '' WHERE stage = 'cover'
    """)  # fmt: skip
    reduced.reduce(jobs=1)
    assert reduced.sql("SELECT DISTINCT basis, exposed_s FROM coverage") == [{"basis": "unknown", "exposed_s": None}]
    assert "station watched" in cli("flux", "TST", status=1).err
    period = "--from", "2016-12-31T23:30", "--until", "2017-01-01T00:30"
    for name in ("north", "south"):
        cli("station", "watched", name, *period, "--exposed-fraction", 0.9)
    assert "already" in cli("station", "watched", "north", *period, status=1).err
    assert "UTC times" in cli("station", "watched", "north", "--from", "2016-01-01", *period[2:], status=1).err
    assert [report.stage for report in reduced.reduce(jobs=1)] == ["cover"]
    assert one(reduced, "SELECT sum(exposed_s) FROM coverage WHERE station = 'south'") == pytest.approx(3240)
    cli("station", "watched", "south", *period, "--forget")
    reduced.reduce(jobs=1)
    assert one(reduced, "SELECT sum(exposed_s) FROM coverage WHERE station = 'south'") is None


class Weather(FrameReader):
    """Cloud of 1.5 mag over the left third, and twilight that doubles the noise over the right."""

    def read(self, frame):
        values = (pixels := super().read(frame)).values()
        sky = ndimage.uniform_filter(values[:, :210], 40)
        noise = np.random.default_rng(frame.start_utc.second).normal(
            0, np.std(np.diff(values).clip(-99, 99)) / 2**0.5, (640, 210)
        )
        values[:, :210] = sky + (values[:, :210] - sky) / 4 + 0.97 * noise
        values[:, 430:] += 3**0.5 * noise
        return replace(pixels, stored=values, zero=0.0)


def test_cloud_and_twilight_take_their_depth(night):
    with night.catalogue._store.read() as db:
        (block,) = load_blocks(db, [one(night.catalogue, "SELECT min(unit) FROM block_setups")])
    frames = {frame.frame_id: frame for frame in block.given.frames}
    samples = [detect_block(block.given, reader).result.sky_samples[0] for reader in (None, Weather())]
    clear, spoilt = (sky_conditions(frames[sample.frame_id], sample, block.calibrations[0]) for sample in samples)
    lost = np.median(clear.depth.limiting_mag - spoilt.depth.limiting_mag, axis=0)
    assert 1.2 < np.median(lost[:7]) < 2.5 and abs(lost[13]) < 0.15
    assert np.median(lost[22:]) == pytest.approx(0.75, abs=0.15)
    assert (clear.clear_fraction, spoilt.clear_fraction) == pytest.approx((1, 2 / 3), abs=0.06)


def test_the_moon_agrees_with_skyfield():
    planets, time = load_file(str(files("skyfield_data") / "data/de421.bsp")), load.timescale().utc(2016, 8, 12, 20)
    seen = (planets["earth"] + wgs84.latlon(37.65, 22.28)).at(time).observe(planets["moon"]).apparent()
    alt_deg, lit = Site(37.65, 22.28, 0).moon(datetime(2016, 8, 12, 20))
    assert alt_deg == pytest.approx(seen.altaz()[0].degrees, abs=0.02)
    assert lit == pytest.approx(almanac.fraction_illuminated(planets, "moon", time), abs=0.003)
    planets.close()
