import gzip
from pathlib import Path

import pytest
from support import ROOT, one

from sposhcat import Catalogue


def solution(code, peak, ra, dec, speed="40", status="1", members="100", sun_centred=("", ""), node="2"):
    fields = [
        "1",
        "900",
        "0",
        code,
        status,
        "",
        "Tést Shower",
        "",
        "355",
        "8",
        peak,
        ra,
        dec,
        "1.0",
        "0.3",
        speed,
        "",
        *sun_centred,
        *[""] * 4,
    ]
    return "|".join(
        f'"{field}"' for field in [*fields, "0.883 ?", "0.9", "100", node, "50", members, "", "", "1P/Test", ""]
    )


def test_solutions_are_merged_across_zero_and_outliers_ignored(empty):
    lines = [
        solution("XYZ", "359", "359", "9.7"),
        solution("XYZ", "1", "1.0", "10.3"),
        solution("XYZ", "0", "0.1", "10"),
    ]
    lines += [solution("XYZ", "0", "90", "60", "70"), solution("BAD", "0", "1", "1", status="-2"), '"5"|"cut short"']
    Path("iau.txt").write_bytes("\r\n".join([": a comment", *lines]).encode("latin-1"))
    report = empty.import_showers("iau.txt")
    assert (report.added, "line 7" in report.refused[0]) == (1, True)
    row = empty.sql("FROM showers WHERE code = 'XYZ'")[0]
    assert (row["name"], row["parent"], row["q_au"], row["v_geo_kms"]) == ("Tést Shower", "1P/Test", 0.883, 40)
    assert (row["begin_sol_lon_deg"], row["peak_sol_lon_deg"], row["end_sol_lon_deg"]) == (355, 0, 8)
    assert one(empty, "SELECT angular_separation(ra_deg, dec_deg, 0, 10) FROM showers WHERE code = 'XYZ'") < 0.2
    assert (row["ra_drift"], row["dec_drift"]) == pytest.approx((1.0, 0.3), abs=0.03)


def test_a_users_shower_classifies_at_once_and_outlives_an_update(mixed, cli):
    cli("showers", "add", "xyz", "--ra", 175, "--dec", -40, "--speed", 30, "--peak", 140, "--spread", 10)
    assert one(mixed, "SELECT count(*) FROM meteors WHERE shower = 'XYZ'") == 60
    Path("iau.txt").write_text(solution("XYZ", "0", "0", "0"))
    cli("showers", "import", "iau.txt")
    assert one(mixed, "SELECT ra_deg FROM showers WHERE code = 'XYZ'") == 175
    cli("showers", "remove", "XYZ")
    assert one(mixed, "SELECT count(*) FROM meteors WHERE shower = 'XYZ'") == 0
    assert "Perseids" in cli("showers", "list").out


@pytest.mark.parametrize(("peak", "day_deg"), [(103, 0.9533), (283, 1.0194)])
@pytest.mark.parametrize("quote", ["", '"'])
def test_the_older_layout_and_drifts_by_the_day(peak, day_deg, quote, empty):
    """The Sun moves 57'12" a day at aphelion, and 61'10" at perihelion."""
    fields = (
        f"7|900|0|XYZ|Old Shower| annual |1|{peak}|50|40|3.0|-1.0|45|2.6|0.6|0.77|266|128|7.7|36|0|0|9P/Old|note|T|Ref"
    )
    more = "|".join(["1", "2", "3"] * 4)
    Path("iau.txt").write_text("|".join(f"{quote}{field}{quote}" for field in f"{fields}|{more}".split("|")))
    assert empty.import_showers("iau.txt").refused == []
    row = empty.sql("FROM showers WHERE code = 'XYZ'")[0]
    assert (row["name"], row["parent"], row["ra_deg"], row["v_geo_kms"], row["q_au"]) == (
        "Old Shower",
        "9P/Old",
        50,
        45,
        0.6,
    )
    assert (row["ra_drift"], row["dec_drift"]) == pytest.approx((3 / day_deg, -1 / day_deg), abs=0.01)


def test_a_layout_with_one_column_more_is_refused_by_name(empty, cli):
    Path("iau.txt").write_text(
        solution("XYZ", "0", "0", "0").replace('"355"', '"x"|"355"').replace('""|""|"1P', '"0"|"00"|"1P')
    )
    assert "neither of the Meteor Data Center's layouts" in cli("showers", "import", "iau.txt", status=1).err


def test_an_upgrade_corrects_the_stored_drifts(empty):
    Path("old.duckdb").write_bytes(gzip.decompress((ROOT / "tests/catalogue/released/v1.duckdb.gz").read_bytes()))
    query = "SELECT ra_drift FROM showers WHERE code IN ('PER', 'GEM', 'SDA') ORDER BY code"
    for old, new in zip(Catalogue("old.duckdb").sql(query), empty.sql(query), strict=True):
        assert old["ra_drift"] == pytest.approx(new["ra_drift"], abs=0.011)


def test_a_solution_that_contradicts_itself_is_mended_or_outweighed(empty):
    """A radiant at RA 0 and Dec 0 has ecliptic longitude 0, which is 260 deg from the Sun at solar longitude 100."""
    lines = [solution("ONE", "106", "0", "0", sun_centred=("260", "0"), node="100")]
    lines += [solution("TWO", "100", "5", "3", members="3000", sun_centred=("260", "0"), node="50")]
    lines += [solution("TWO", "100", "0", "0", members="10", sun_centred=("260", "0"), node="100")]
    Path("iau.txt").write_text("\n".join(lines))
    empty.import_showers("iau.txt")
    later, same = empty.sql("FROM showers WHERE code IN ('ONE', 'TWO') ORDER BY code")
    assert (later["peak_sol_lon_deg"], later["ra_deg"], later["dec_deg"]) == pytest.approx((106, 6.1, 1.8), abs=0.4)
    assert ((same["ra_deg"] + 180) % 360, same["dec_deg"]) == pytest.approx((180, 0), abs=0.1)


def test_the_zeta_cassiopeiids_lie_where_they_are_seen(empty):
    """The Croatian Meteor Network's orbits put them at RA 4.4 and Dec 50.4, at solar longitude 112."""
    Path("old.duckdb").write_bytes(gzip.decompress((ROOT / "tests/catalogue/released/v6.duckdb.gz").read_bytes()))
    query = """
        SELECT angular_separation(ra_deg + ra_drift * (112 - peak_sol_lon_deg),
            dec_deg + dec_drift * (112 - peak_sol_lon_deg), 4.4, 50.4) FROM showers WHERE code = 'ZCS'
    """
    assert one(Catalogue("old.duckdb"), query) == one(empty, query) < 1
