import json
from pathlib import Path

import numpy as np
import pytest
from support import COMETS, one


@pytest.fixture
def comets(mixed):
    Path("comets").write_text(COMETS)
    mixed.import_bodies("comets")
    return mixed


@pytest.mark.parametrize("by", ["d_sh", "d_d", "d_h", "d_n"])
@pytest.mark.parametrize(
    ("shower", "parent", "basis"), [("PER", "109P", "the mean of"), ("lyr", "C/1861 G1", "as listed")]
)
def test_known_parents(comets, cli, shower, parent, basis, by):
    printed = cli("parents", shower, "--by", by, "--format", "json")
    first, *others = json.loads(printed.out)
    assert first["body_id"] == parent and first[by] < 0.1 and 0 < first["chance"] < 0.01 and basis in printed.err
    assert all(row[by] > first[by] and row["chance"] >= first["chance"] for row in others)


def test_an_event_and_refusals(comets, cli):
    event_id = one(comets, "SELECT min(event_id) FROM orbits")
    (row,) = comets.parents(event_id, top=1, kind="comet").rows
    query = "SELECT min(d_sh(COLUMNS_M, COLUMNS_B)) FROM meteors m, bodies b WHERE event_id = ?"
    for table in "MB":
        query = query.replace(
            f"COLUMNS_{table}", ", ".join(f"{table}.{n}" for n in ("q_au", "e", "i_deg", "peri_deg", "node_deg"))
        )
    assert row["d_sh"] == one(comets, query, event_id)
    assert "is no shower, stream or event" in cli("parents", "nothing", status=1).err
    assert "bodies fetch" in cli("parents", "PER", "--kind", "asteroid", status=1).err


def test_the_chance_is_that_of_unrelated_orbits(empty):
    """Among unrelated meteors, a half have a chance under a half."""
    rng = np.random.default_rng(2)

    def orbits(count):
        return rng.uniform([0.6, 0.5, 0, 0, 0], [0.99, 0.8, 20, 360, 360], (count, 5)).tolist()

    bodies = (f"{number + 1}," + ",".join(map(str, orbit)) for number, orbit in enumerate(orbits(1500)))
    Path("bodies.csv").write_text("\n".join(["name,q,e,i,w,om", *bodies]))
    meteors = (f"{59000.123456 + n},70,{n},0,20," + ",".join(map(str, orbit)) for n, orbit in enumerate(orbits(16)))
    Path("meteors.csv").write_text("\n".join(["_mjd,_sol,_ra_t,_dc_t,_vg,_q,_e,_incl,_peri,_node", *meteors]))
    empty.import_bodies("bodies.csv")
    empty.import_orbits("meteors.csv")
    chances = [empty.parents(row["event_id"], top=1).rows[0]["chance"] for row in empty.sql("FROM meteors")]
    assert 0.3 < np.mean(chances) < 0.7 and min(chances) < 0.25 and max(chances) > 0.75
