import pytest

from sposhcat.tui.sql_completion import completions, known_names


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("SELECT * FROM met|", "meteors"),
        ("SELECT v_g| FROM meteors", "v_geo_kms"),
        ("SELECT geo_k| FROM meteors", "v_geo_kms"),
        ("SELECT f.| FROM meteors m JOIN frames AS f", "frame_id"),
        ("SELECT sta| FROM frames", "station"),
        ("SELECT angle_d|", "angle_diff("),
        ("sel|", "SELECT"),
        ("SELECT 'met|", None),
        ("SELECT 1.|", None),
        ("SELECT 1 -- met|", None),
    ],
)
def test_completion(empty, query, first):
    with empty._store.read() as db:
        found = completions(known_names(db), *query.split("|"))[1]
    assert (found[0].typed if found else None) == first
