"""Campaigns, notes on nights and stations, and each night's hours."""

from datetime import date, datetime, timedelta
from pathlib import Path

import pytest
from support import csv_rows, one, write_frames

from sposhcat import SposhcatError

EVENING = datetime(2016, 8, 12, 22)


def test_a_campaign_filters_and_groups(mixed, cli):
    cli("campaign", "add", "Perseids 2020", "--from", "2020-08-01", "--until", "2020-08-20")
    cli("campaign", "add", "winter", "--from", "2016-12-31", "--until", "2016-12-31")
    n_own = one(mixed, "SELECT count(*) FROM events")
    assert mixed.stats("PER", campaign="perseids 2020")["n"] == 120
    groups = mixed.stats("all", by="campaign")["groups"]
    assert [(group["campaign"], group["n"]) for group in groups] == [
        ("Perseids 2020", 150),
        ("winter", n_own),
        (None, 150),
    ]
    cli("export", "a.csv", "--campaign", "winter")
    assert len(Path("a.csv").read_text().splitlines()) == 1 + n_own
    assert [(row["frames"], row["events"]) for row in mixed.campaigns()] == [(60, n_own), (0, 0)]
    assert [len(mixed.status(name).nights) for name in ("winter", "Perseids 2020")] == [2, 0]
    assert "known: winter, Perseids 2020" in cli("stats", "PER", "--campaign", "2020", status=1).err
    with pytest.raises(SposhcatError, match="a night belongs to one campaign"):
        mixed.define_campaign("late", date(2020, 8, 20), date(2020, 8, 30))


def test_notes_go_on_nights_and_stations(short, cli):
    for target in ("2016-12-31", "north", "south/2016-12-31"):
        cli("review", "note", target, f"[about {target}]")
    printed = cli("status").out
    assert "note on 2016-12-31 south: [about south/2016-12-31]" in printed and "has gone" not in printed
    assert "note on north: [about north]" in cli("station", "list").out
    cli("review", "undo", "north")
    assert [(row["night"], row["station"]) for row in short.status().notes] == [
        (date(2016, 12, 31), None),
        (date(2016, 12, 31), "south"),
    ]


@pytest.mark.parametrize(
    ("is_kept", "gaps", "warning"),
    [
        (lambda n: True, 0, None),
        (lambda n: not 10 <= n < 20, 1, "has lost 33% of its time, 20 s, in a gap (22:00:20 to 22:00:40 UTC)"),
        (lambda n: n % 3 != 1, 10, "has lost 33% of its time, 20 s, in 10 gaps"),
        (lambda n: n < 20, 0, "has a gap of 20 s while another station observed"),
    ],
    ids=["whole", "one gap", "every third", "stops early"],
)
def test_hours_and_gaps(empty, cli, is_kept, gaps, warning):
    for name, lat_deg, seed in (("a", 37, 0), ("b", 37.4, 1), ("far", 50, 2)):
        empty.add_station(name, lat_deg, 22, 0)
        paths = write_frames(Path(name), 30, EVENING, seed=seed)
        empty.ingest([path for number, path in enumerate(paths) if name != "a" or is_kept(number)], name)
    seconds = 2 * sum(map(is_kept, range(30)))
    rows = csv_rows(cli("status", "--format", "csv"))
    found = [3600 * float(row[name]) for row in rows for name in ("hours", "double_hours")]
    assert found == pytest.approx([seconds, seconds, 60, seconds, 60, 0], abs=0.01) and int(rows[0]["gaps"]) == gaps
    assert [warning in line for line in empty.status().warnings] == [True] * bool(warning)
    empty.state_observing_time("a", EVENING, EVENING + timedelta(minutes=1))
    assert empty.status().warnings == []
