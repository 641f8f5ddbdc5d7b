import json
from pathlib import Path

import pytest
from support import csv_rows

SCENE = '[[stations]]\nname = "a"\nlat_deg = 37\nlon_deg = 22\nwidth_px = 128\nheight_px = 96\n'


def test_a_scene_file_gives_the_same_frames_each_time(cli):
    Path("s.toml").write_text(f"frames = 3\nmeteors = 2\ncloud_cover = 0.5\n{SCENE}", "utf-16")
    for name in "xy":
        cli("simulate", name, "--scene", "s.toml")
    assert Path("x/a/000002.fits").read_bytes() == Path("y/a/000002.fits").read_bytes()
    assert len(json.loads(Path("x/truth.json").read_text())["meteors"]) == 2
    assert "not empty" in cli("simulate", "x", "--scene", "s.toml", status=1).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("frame = 3", "frame is no key"),
        ("frames = -1", "give 1 to"),
        ("frames = ", "no TOML"),
        ('shower = "ZZZ"', "no established"),
        ("start_utc = 2016-08-12T15:30:00\nshower_share = 1", "under 10 deg"),
    ],
)
def test_bad_scenes(line, words, cli):
    Path("s.toml").write_text(f"{line}\n{SCENE}")
    assert words in cli("simulate", "x", "--scene", "s.toml", status=1).err
    assert not Path("x").exists()


def test_a_longer_baseline_sees_fewer_meteors_better(cli):
    near, far = csv_rows(
        cli(
            "plan",
            "--baselines",
            "20,100",
            "--date",
            "2020-12-14",
            "--shower",
            "GEM",
            "--meteors",
            200,
            "--plot",
            "p.png",
            "--format",
            "csv",
        )
    )
    ratio = {key: float(far[key]) / float(near[key]) for key in list(near)[1:]}
    assert (
        ratio["share_seen_by_both"] < 0.8
        and ratio["median_convergence_deg"] > 2
        and ratio["median_radiant_err_deg"] < 0.6
    )
    assert Path("p.png").stat().st_size > 10_000


@pytest.mark.slow
def test_validation_beats_the_paper_on_bright_meteors(cli):
    paper, ours, *zenith = csv_rows(
        cli("validate", "--meteors", 8, "--mags", -5, "--jobs", 1, "--plot", "v.svg", "--format", "csv")
    )
    assert "Zenith radiants" in Path("v.svg").read_text("utf-8")
    assert len(zenith) == 2 and int(ours["failed"]) <= 1
    assert float(ours["dec"]) < float(paper["dec"]) and float(ours["v"]) < float(paper["v"])


@pytest.mark.real_engines
@pytest.mark.slow
def test_the_demo(cli):
    printed = cli("demo", "here").out
    assert printed.count(" true ") == 12 and "unpaired" not in printed and "sposhcat browse" in printed
