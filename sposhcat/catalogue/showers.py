"""The list of showers: the bundled one, a newer one from the IAU, and a user's own."""

import re
from pathlib import Path

import duckdb

from sposhcat.catalogue.rows import Connection, Row, fetch, insert, scalar
from sposhcat.errors import SposhcatError, check_range

BUNDLED = Path(__file__).with_name("showers.csv")
RESERVED_CODES = ("SPO", "SPORADIC", "ALL")
_RANGES = {
    "ra_deg": (0, 360, "--ra"),
    "dec_deg": (-90, 90, "--dec"),
    "v_geo_kms": (1, 100, "--speed"),
    "peak_sol_lon_deg": (0, 360, "--peak"),
    "begin_sol_lon_deg": (0, 360, "--begin"),
    "end_sol_lon_deg": (0, 360, "--end"),
    "ra_drift": (-20, 20, "--ra-drift"),
    "dec_drift": (-20, 20, "--dec-drift"),
    "radiant_spread_deg": (0.01, 30, "--spread"),
    "speed_spread_kms": (0.01, 30, "--speed-spread"),
}
MEMBER_COUNTS = """
    SELECT shower, count(*) AS n FROM meteors
    WHERE (v_geo_kms IS NOT NULL OR shower IS NOT NULL) AND verdict IS DISTINCT FROM 'rejected' AND {} GROUP BY shower
"""
"""SQL for the number of meteors in each shower. A further condition goes in the braces."""


def add_bundled(db: Connection) -> None:
    db.execute("INSERT INTO showers BY NAME SELECT *, 'iau' AS origin FROM read_csv(?, comment = '#')", [str(BUNDLED)])


def bundled_shower(code: str) -> Row:
    with duckdb.connect() as db:
        found = fetch(db, "FROM read_csv(?, comment = '#') WHERE code = ?", [str(BUNDLED), code.upper()])
    if not found:
        raise SposhcatError(f"{code}: is no established shower; give a code such as PER, or a radiant and a speed")
    return found[0]


def update_iau(db: Connection, rows: list[Row]) -> None:
    """Store a newer IAU list. A user's own showers stay, even under an IAU code, as do those that the list omits."""
    own = {code for (code,) in db.execute("SELECT code FROM showers WHERE origin = 'user'").fetchall()}
    insert(db, "showers", [row for row in rows if row["code"] not in own], "OR REPLACE")


def define(db: Connection, row: Row) -> None:
    if not re.fullmatch(r"[A-Z0-9][A-Z0-9_-]{1,15}", row["code"]) or row["code"] in RESERVED_CODES:
        raise SposhcatError(f"{row['code']!r} cannot be a shower's code; give 2 to 16 letters or digits, like XYZ")
    for key, (least, most, option) in _RANGES.items():
        check_range(option, row[key], least, most)
    begin, peak, end = (row[f"{name}_sol_lon_deg"] for name in ("begin", "peak", "end"))
    if not scalar(db, "SELECT angle_between(?, ?, ?)", [peak, begin, end]):
        raise SposhcatError(f"--peak {peak:g} lies outside the activity, {begin:g} to {end:g}; check the three")
    db.execute("DELETE FROM showers WHERE code = ?", [row["code"]])
    insert(db, "showers", [row | {"origin": "user"}])


def remove(db: Connection, code: str) -> None:
    if not scalar(db, "DELETE FROM showers WHERE code = ?", [code]):
        raise SposhcatError(f"{code}: no shower has this code; see `sposhcat showers list`")
