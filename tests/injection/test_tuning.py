from pathlib import Path

import pytest
from support import csv_rows, one

from sposhcat.injection.false_alarms import THRESHOLDS, lowest_threshold
from sposhcat.injection.tuning import quality


def test_tuning_against_reviews_and_a_list(reduced, cli):
    assert "no known meteor" in cli("tune", status=1).err
    for row in reduced.sql("FROM events"):
        reduced.review(row["event_id"], "verdict", "accepted")
    usual, blind = csv_rows(
        cli("tune", "--thresholds", "9,1000", "--jobs", 1, "--save", "--plot", "t.png", "--format", "csv")
    )
    assert float(usual["found_pct"]) > 90 > 30 > float(blind["found_pct"])
    assert reduced.settings()["detect.threshold_snr"] == 9
    time = one(reduced, "SELECT min(time_utc) FROM meteors")
    Path("list.csv").write_text(f"Station;Time_UTC\nnorth;{time}\n")
    (listed,) = reduced.tune("list.csv", [9], jobs=1)
    assert listed["found"] == 1 and listed["false"] >= 4
    assert quality(70, 15, 8, (0.6, 0.3, 0.1)) == pytest.approx(36.7 / 59.2)


def test_completeness_falls_with_magnitude(reduced, cli):
    table = csv_rows(cli("tune", "--completeness", "--jobs", 1, "--plot", "c.png", "--format", "csv"))
    table.sort(key=lambda row: float(row["mag"]))
    bright, faint = (
        sum(int(r["found"]) for r in part) / sum(int(r["planted"]) for r in part) for part in (table[:6], table[-3:])
    )
    assert bright > 0.85 and faint < 0.4


def test_the_false_rate_picks_a_threshold_and_refuses_one_that_the_frames_cannot_show(short, cli):
    done = cli("tune", "--false-rate", 0.2, "--station", "north", "--save", "--jobs", 1, "--format", "csv")
    table = csv_rows(done)
    found, false = ([int(row[name]) for row in table] for name in ("found", "false"))
    assert found == sorted(found, reverse=True) and false == sorted(false, reverse=True)
    assert found[5] > 0.3 * int(table[5]["planted"]) and false[5] == 0
    assert short.settings()["detect.min_p_meteor"] == lowest_threshold(short.false_alarms("north", jobs=1), 0.2) < 0.5
    assert lowest_threshold([{"min_p_meteor": p, "false": 0, "frames": 10} for p in THRESHOLDS], 0.01) is None
    assert "over 0" in cli("tune", "--false-rate", 0, status=1).err
