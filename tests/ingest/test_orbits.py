from datetime import datetime
from pathlib import Path

import pytest
from support import gmn_text, one

UFOORBIT = """\
_Version,_#,_mjd,_sol,_amag,_ra_t,_dc_t,_vg,_a,_q,_e,_stream,_Qc,_Y_ut,_M_ut,_D_ut,_h_ut,_m_ut,_s_ut,_No
513,1,56151.062847,139.6,-1.5,47.5,57.9,59.2,20.1,0.95,0.953,_J5_Per,45.5,2012,8,12,1,30,30.0,2
513,2,56152.000116,140.5,0.25,200.0,-30.0,20.0,2.0,0.9,0.55,_spo,5.0,2012,8,13,0,0,10.0,3
"""
ROWS = "SELECT * EXCLUDE (file) FROM imported_meteors ORDER BY event_id"


def test_gmn_values_arrive_unchanged_and_only_once(empty, cli):
    Path("a.txt").write_text(text := gmn_text(10), newline="")
    assert "10 meteors imported" in cli("import", "a.txt").err
    fields = text.split("\n\r")[4].split(";")
    row = empty.sql("FROM meteors WHERE published_id = 'id1'")[0]
    assert [row[name] for name in ("sol_lon_deg", "ra_geo_deg", "ra_geo_err_deg", "dec_geo_deg")] == list(
        map(float, fields[5:9])
    )
    assert (row["time_utc"], row["q_au"], row["e_err"]) == (datetime.fromisoformat(fields[2]), 0.95, 0.01)
    assert (row["source"], row["shower"], row["published_shower"]) == ("gmn", "PER", "PER")
    older = ("# " * line.startswith("#") + line.partition(";")[2] for line in text.split("\n\r")[1:])
    Path("older.txt").write_text("\n".join(older))
    assert "0 meteors imported, 20 known" in cli("import", "a.txt", "older.txt").err


def test_ufoorbit(empty):
    Path("a.dat").write_text(UFOORBIT)
    empty.import_orbits("a.dat", "cmn")
    rows = empty.sql("SELECT time_utc, source, shower, published_shower, n_stations, quality FROM meteors ORDER BY 1")
    assert [tuple(row.values()) for row in rows] == [
        (datetime(2012, 8, 12, 1, 30, 30), "cmn", "PER", "PER", 2, "good"),
        (datetime(2012, 8, 13, 0, 0, 10), "cmn", None, None, 3, "poor"),
    ]


@pytest.mark.parametrize(
    "saved",
    [
        UFOORBIT.encode("utf-8-sig"),
        UFOORBIT.encode("utf-16"),
        UFOORBIT.replace("\n", "\r\n").encode(),
        UFOORBIT.replace(",", ";").replace(".", ",").encode(),
        UFOORBIT.upper().encode(),
        ("Météores 2012\n\n" + UFOORBIT.replace("\n", "\n,,,\n")).encode("latin-1"),
    ],
    ids=["bom", "utf-16", "crlf", "decimal commas", "capitals", "title"],
)
def test_files_that_went_through_a_spreadsheet(saved, empty):
    Path("a.csv").write_text(UFOORBIT)
    Path("b.csv").write_bytes(saved)
    empty.import_orbits("a.csv")
    expected = empty.sql(ROWS)
    empty.remove(source="ufoorbit", really=True)
    assert empty.import_orbits("b.csv").refused == []
    assert empty.sql(ROWS) == expected


def test_bad_rows_and_files_are_named_and_the_rest_go_in(empty, cli):
    good = UFOORBIT.splitlines()[1]
    Path("a.csv").write_text(f"{UFOORBIT}{good.replace('47.5', 'x')}\n{good.replace('57.9', '97.9')}\n513,9,1\n")
    Path("b.csv").write_text("name,value\n1,2\n")
    printed = cli("import", "b.csv", "missing.csv", "a.csv", status=1).err
    for words in (
        "a.csv: line 4 has 'x'",
        "line 5 has dec_geo_deg 97.9",
        "line 6 has 3 fields",
        "b.csv: has no GMN",
        "missing.csv: cannot be read",
    ):
        assert words in printed
    assert one(empty, "SELECT count(*) FROM meteors") == 2
