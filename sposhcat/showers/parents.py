"""Rank comets and asteroids as the parent of a shower, a stream or one meteor."""

from dataclasses import astuple, dataclass, replace

import numpy as np
import pyarrow as pa

from sposhcat.catalogue.names import find_id, find_shower, shower_advice
from sposhcat.catalogue.records import as_row, from_row
from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.errors import SposhcatError, check_range
from sposhcat.showers.means import ORBIT
from sposhcat.showers.selection import Selection
from sposhcat.showers.stats import ERRORS, shower_means
from sposhcat.showers.streams.stored import stored_stream
from sposhcat.sky.encounters import orbit_of_radiant

FEWEST_MEMBERS = 10
"""With fewer members in the catalogue, a shower's listed orbit is better known than their mean."""
MOST_ROWS, MOST_PAIRS = 1000, 20_000_000
FEWEST_DATES, MOST_DATES = 36, 720
"""The range of the number of dates in the year for which decoy orbits are made. As many are used as time allows."""
_OURS, _THEIRS = (", ".join(f"{table}.{name}" for name in ORBIT) for table in "sb")
_MACROS = {"d_sh": "d_sh", "d_d": "d_drummond", "d_h": "d_jopek"}
_CRITERIA = {name: f"{macro}({_OURS}, {_THEIRS})" for name, macro in _MACROS.items()}
_CRITERIA["d_n"] = "d_opik(s.v_geo_kms, s.theta, s.phi, s.sol_lon_deg, b.v_geo_kms, b.theta, b.phi, b.sol_lon_deg)"
_LEAST = {name: f"{macro}({_OURS}, b.q_au, b.e, b.i_deg, s.peri_deg, s.node_deg)" for name, macro in _MACROS.items()}
_LEAST["d_n"] = "d_opik(s.v_geo_kms, s.theta, 0, 0, b.v_geo_kms, b.theta, 0, 0)"
"""Each criterion without the angles that the decoys vary: no decoy comes nearer to a body than this."""
_ANGLES = """opik_theta(ra_geo_deg, dec_geo_deg, sol_lon_deg) AS theta,
    opik_phi(ra_geo_deg, dec_geo_deg, sol_lon_deg) AS phi"""
_BODIES = f"""(
    SELECT *, {_ANGLES} FROM bodies LEFT JOIN body_radiants USING (body_id)
    WHERE kind = coalesce($kind, kind) AND (abs_mag > $brighter) IS NOT TRUE
)"""
_RANKED = f"""
    SELECT name, {", ".join(f"min({sql}) AS {name}" for name, sql in _CRITERIA.items())}, NULL AS chance, body_id, kind,
        b.abs_mag, {_THEIRS}, tisserand_of(b.q_au, b.e, b.i_deg) AS tisserand, min(miss_au) AS miss_au
    FROM {_BODIES} b, (SELECT *, {_ANGLES} FROM subject) s GROUP BY ALL
"""
_DECOYS = f"""
    SELECT * REPLACE (
        node_deg + turn + 180 * south AS node_deg, peri_deg * (1 - 2 * day) + 180 * south AS peri_deg,
        sol_lon_deg + turn AS sol_lon_deg, 180 * south + phi * (1 - 2 * day) * (1 - 2 * south) AS phi
    ), row_number() OVER () AS decoy
    FROM (SELECT *, {_ANGLES} FROM subject), (SELECT range * 360 / $n_dates AS turn FROM range($n_dates)),
        range(2) AS hemispheres(south), range(2) AS sides(day)
"""
"""The same meteors on every other date, and their mirror images across the ecliptic and across the apex."""


@dataclass(frozen=True)
class Subject:
    sol_lon_deg: float
    ra_geo_deg: float
    dec_geo_deg: float
    v_geo_kms: float
    q_au: float | None
    e: float | None
    i_deg: float | None
    peri_deg: float | None
    node_deg: float | None


@dataclass(frozen=True)
class Parents:
    rows: list[Row]
    """The bodies, the nearest first."""
    orbit: Row
    """The orbit that they were compared with."""
    notes: list[str]
    """That orbit in words, and how to read the chances."""


def rank_parents(db: Connection, name: str, by: str, top: int, kind: str | None, brighter: float | None) -> Parents:
    """Rank the bodies by a D criterion: that of Southworth & Hawkins (1963), Drummond (1981), Jopek (1993) or Valsecchi
    et al. (1999).
    """
    if (by := by.lower()) not in _CRITERIA or kind not in (None, "comet", "asteroid"):
        raise SposhcatError("give --by d_sh, d_d, d_h or d_n, and --kind comet or asteroid")
    check_range("--top", top, 1, MOST_ROWS)
    check_range("--brighter", brighter, -5, 40)
    known, origin = _known(db, name.strip())
    filters = {"kind": kind, "brighter": brighter}
    if not (n_bodies := scalar(db, f"SELECT count(DISTINCT body_id) FROM {_BODIES}", filters)):
        raise SposhcatError(
            "no such bodies are in the catalogue; add them with `sposhcat bodies fetch` or `bodies import`"
        )
    subject = _with_orbit(from_row(Subject, known))
    db.register("subject", pa.table({key: [float(value)] for key, value in as_row(subject).items()}))
    rows = fetch(db, f"FROM ({_RANKED}) WHERE {by} IS NOT NULL ORDER BY {by}, name LIMIT $top", filters | {"top": top})
    for row, chance in zip(rows, _chances(db, by, [row[by] for row in rows], filters)):
        row["chance"] = chance
    elements = "q {q_au:.3f}, e {e:.3f}, i {i_deg:.1f}, peri {peri_deg:.1f}, node {node_deg:.1f}".format(
        **as_row(subject)
    )
    notes = [f"{origin}: {elements}", *_error_note(db, subject, known)]
    notes.append(
        f"The chance is the probability that one of these {n_bodies} bodies would be as near in {by} by accident, "
        "as measured on the same meteors moved to other dates."
    )
    return Parents(rows, as_row(subject), notes)


def _known(db: Connection, name: str) -> tuple[Row, str]:
    """Return what is known of the subject: a radiant, perhaps with an orbit and its errors, and a
    description in words.
    """
    if listed := fetch(db, "FROM showers WHERE code = ?", [find_shower(db, name)]):
        shower = listed[0]
        means = shower_means(db, Selection(listed[0]["code"]))
        if (count := means.get("n_in_means", 0)) >= FEWEST_MEMBERS:
            return means, f"{shower['code']}, the mean of {count} meteors"
        radiant = {"ra_geo_deg": shower["ra_deg"], "dec_geo_deg": shower["dec_deg"]}
        return shower | radiant | {"sol_lon_deg": shower["peak_sol_lon_deg"]}, f"{shower['code']}, as listed"
    if stream := stored_stream(db, name):
        return stream, f"{stream['stream_id']}, the mean of {stream['n']} meteors"
    if not (found := fetch(db, "FROM meteors WHERE event_id = ?", [find_id(db, name)])):
        raise SposhcatError(f"{name}: is no shower, stream or event; {shower_advice(db, name)}, or `streams`")
    if not found[0]["v_geo_kms"]:
        raise SposhcatError(f"{name}: has no orbit; `sposhcat show` says why")
    return found[0], f"{found[0]['event_id']}, of {found[0]['quality']} quality"


def _with_orbit(subject: Subject) -> Subject:
    if None not in astuple(subject) and (subject.q_au or 0) > 0:
        return subject
    orbit = orbit_of_radiant(subject.ra_geo_deg, subject.dec_geo_deg, subject.v_geo_kms, subject.sol_lon_deg)
    return replace(subject, **dict(zip(ORBIT, orbit)))


def _error_note(db: Connection, subject: Subject, known: Row) -> list[str]:
    """Say how large the subject's own errors are in D. A smaller difference between two bodies ranks nothing."""
    orbit = [getattr(subject, name) for name in ORBIT]
    errors = [known.get(ERRORS[name]) for name in ORBIT]
    if None in errors:
        return []
    size = scalar(db, f"SELECT d_sh({', '.join('?' * 10)})", [*orbit, *(orbit + np.array(errors)).tolist()])
    return [f"The errors of this orbit amount to {size:.2g} in d_sh, so smaller differences rank nothing."]


def _chances(db: Connection, by: str, distances: list[float], filters: Row) -> list[float]:
    """Return the fraction of decoy orbits that have a body as near as each distance.

    The subject is a decoy too, so none is 0.
    """
    if not distances:
        return []
    near = f"SELECT b.* FROM {_BODIES} b, (SELECT *, {_ANGLES} FROM subject) s WHERE {_LEAST[by]} <= $farthest"
    farthest = filters | {"farthest": distances[-1] + 1e-9}
    count = scalar(db, f"SELECT count(*) FROM ({near})", farthest)
    n_dates = min(max(MOST_PAIRS // 4 // max(count, 1), FEWEST_DATES), MOST_DATES)
    query = f"WITH b AS MATERIALIZED ({near}) SELECT min({_CRITERIA[by]}) FROM ({_DECOYS}) s, b GROUP BY decoy"
    nearest = np.array(db.execute(query, farthest | {"n_dates": n_dates}).fetchall())
    return [float(np.mean(nearest <= distance + 1e-9)) for distance in distances]
