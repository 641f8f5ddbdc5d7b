"""Names, tables and flags: what a person types and reads."""

import io
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import one

from sposhcat import SposhcatError
from sposhcat.cli.text_table import write_table
from sposhcat.report.text import cell, is_ascii_terminal, to_errors


@pytest.mark.parametrize(
    ("typed", "code"), [("Perseids", "PER"), (" perseid", "PER"), ("eta aquarids", "ETA"), ("7", "PER"), ("gem", "GEM")]
)
def test_a_shower_by_its_name(empty, typed, code):
    assert empty.stats(typed)["shower"] == code


@pytest.mark.parametrize(("typed", "offer"), [("Persieds", r"PER \(Perseids\)"), ("Taurids", "NTA.*STA|STA.*NTA")])
def test_a_mistyped_shower_gets_offers(empty, typed, offer):
    with pytest.raises(SposhcatError, match=offer):
        empty.stats(typed)


def test_an_id_is_shortened_while_it_is_unique(reduced, cli):
    whole = one(reduced, "SELECT max(event_id) FROM events")
    assert reduced.event(whole[:-2]).meteor["event_id"] == reduced.review(whole[-4:], "note", "seen") == whole
    assert reduced.undo_review(whole[-4:])["target_id"] == whole
    cli("export", "one.csv", "--event", whole[-4:])
    assert whole in Path("one.csv").read_text()
    assert "give more of it" in cli("review", "reject", whole[:2], status=1).err
    assert one(reduced, "SELECT count(*) FROM curation") == 0


NUMBERS = st.floats(-1e9, 1e9) | st.integers(-(10**12), 10**12)
WORDS = st.lists(st.sampled_from(["cloud", "at", "convergence", "12345.678"]), max_size=30).map(" ".join)


@given(
    st.lists(
        st.lists(NUMBERS, min_size=2, max_size=2) | st.lists(WORDS, min_size=2, max_size=2), min_size=1, max_size=25
    )
)
def test_a_table_fits_and_cuts_nothing(columns):
    out, names = io.StringIO(), [f"some_long_heading_{'x' * (n % 9)}" for n in range(len(columns))]
    write_table(names, zip(*columns), out, 80)
    assert max(map(len, out.getvalue().splitlines())) <= 80
    printed = out.getvalue().split()
    for word in (wanted := [word for column in columns for value in column for word in cell(value).split()]):
        assert printed.count(word) >= wanted.count(word)


def test_digits_follow_the_error():
    row = to_errors({"v_geo_kms": 58.99987, "v_geo_err_kms": 0.2345, "e": 0.912345678, "e_err": 0.00102, "n": 3})
    assert list(map(cell, row.values())) == ["59.00", "0.23", "0.9123", "0.0010", "3"]


def test_every_command_fits_80_columns(mixed, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    event_id = one(mixed, "SELECT min(event_id) FROM events")
    for words in (f"show {event_id}", "stats PER --by year", "showers list", "config list", "station list", "status"):
        lines = [line for line in cli(*words.split()).out.splitlines() if "/" not in line.split(" ")[-1]]
        assert lines and max(map(len, lines)) <= 80, words


def test_show_explains_and_reduce_sums_up(own, cli, monkeypatch):
    monkeypatch.setenv("SPOSHCAT_DB", str(own.path))
    own.configure({"light.step_s": 0.1})
    count, told = one(own, "SELECT count(*) FROM events"), cli("reduce", "-j", 1).err
    assert f"{count} events" in told and "60 of 60 frames calibrated" in told and "next: sposhcat sheet 20" in told
    cli(
        "sql",
        "--write",
        "INSERT INTO trajectory_flags SELECT event_id, unit, 0, 'low_convergence', NULL, NULL, NULL FROM trajectories",
    )
    shown = " ".join(cli("show", one(own, "SELECT min(event_id) FROM events")).out.split())
    assert "under 10 deg" in shown and "Only a station off that plane helps" in shown


@pytest.mark.parametrize(
    ("names", "is_ascii"),
    [({"LANG": "C"}, True), ({"LANG": "en_GB.UTF-8"}, False), ({"LANG": "C.UTF-8", "LC_ALL": "POSIX"}, True)],
)
def test_the_locale(names, is_ascii, monkeypatch):
    monkeypatch.setattr("os.environ", names)
    monkeypatch.setattr("os.isatty", lambda _: True)
    assert is_ascii_terminal() == is_ascii
