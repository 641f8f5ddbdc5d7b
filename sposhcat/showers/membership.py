"""The paper's selection of members around any radiant, and what other limits would do to the classification."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.classifier import METEOR_INPUTS, classifier_of
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection, Row, fetch, fetch_arrays
from sposhcat.catalogue.settings import Settings, check_setting, read_settings
from sposhcat.catalogue.showers import MEMBER_COUNTS
from sposhcat.errors import SposhcatError
from sposhcat.showers.meteors import Meteors
from sposhcat.showers.selection import Selection
from sposhcat.sky.matching.by_orbit import classify
from sposhcat.sky.matching.records import INPUTS, Radiants
from sposhcat.sky.showers import LEAST_SPREAD_DEG, least_speed_spread_kms
from sposhcat.sky.vectors import Array, from_angles, offsets_deg

SPEED_ERRORS, STREAM_SIGMAS = 4, 3
FEWEST = 5


@dataclass(frozen=True, eq=False)
class BoxSelection:
    """The meteors in a box, and the steps of the selection among them."""

    centre: Array
    box_deg: float
    meteors: dict[str, Array]
    middle_deg: Array
    """The middle of the ellipse, east and north of the box's centre."""
    ellipse_deg2: Array
    """The shape of the ellipse, as a covariance."""
    in_ellipse: Array
    is_member: Array


def select_around(
    db: Connection, selection: Selection, ra_deg: float, dec_deg: float, box_deg: float, sigmas: float
) -> BoxSelection:
    """Select members as Margonis et al. (2018) do.

    Of the radiants in a box, those inside the ellipse of their scatter are kept, and of these the ones whose speeds lie
    within four median errors of the median. In the paper the sporadics and the errors made both limits wider than the
    stream. With few sporadics or small errors they would cut into it, so neither is narrower than a usual stream.
    """
    if not (abs(dec_deg) <= 90 and 0 < box_deg <= 90 and sigmas > 0):
        raise SposhcatError("give a declination of -90 to 90, a --box of up to 90 degrees and --sigmas above 0")
    meteors = Meteors.load(db, selection, "event_id", "v_geo_kms", "v_geo_err_kms").distinct().columns
    centre = from_angles(ra_deg, dec_deg)
    radiants = from_angles(meteors["ra_geo_deg"], meteors["dec_geo_deg"])
    places_deg = offsets_deg(radiants, centre)
    kept = np.flatnonzero(np.all(np.abs(places_deg) <= box_deg / 2, axis=1))
    if len(kept) < FEWEST:
        raise SposhcatError(
            f"only {len(kept)} radiants lie in the box, and it takes {FEWEST}; widen --box or the filters"
        )
    meteors = {name: values[kept] for name, values in meteors.items()}
    middle_deg = np.median(places_deg[kept], axis=0)
    places_deg = places_deg[kept] - middle_deg
    variances, axes = np.linalg.eigh(places_deg.T @ places_deg / len(kept))
    ellipse_deg2 = sigmas**2 * (axes * np.maximum(variances, (STREAM_SIGMAS * LEAST_SPREAD_DEG) ** 2)) @ axes.T
    inside = np.einsum("ni,ij,nj->n", places_deg, np.linalg.inv(ellipse_deg2), places_deg) <= 1
    return BoxSelection(centre, box_deg, meteors, middle_deg, ellipse_deg2, inside, _of_like_speed(db, meteors, inside))


def _of_like_speed(db: Connection, meteors: dict[str, Array], inside: Array) -> Array:
    if not inside.any():
        return inside
    speeds, errors = meteors["v_geo_kms"], meteors["v_geo_err_kms"]
    errors = np.where(np.isfinite(errors), errors, read_settings(db)["classify.assumed_speed_err_share"] * speeds)
    median_kms = float(np.median(speeds[inside]))
    reach_kms = max(SPEED_ERRORS * np.median(errors[inside]), STREAM_SIGMAS * least_speed_spread_kms(median_kms))
    return np.asarray(inside & (np.abs(speeds - median_kms) <= reach_kms))


def preview(db: Connection, changes: Settings) -> list[Row]:
    """List each meteor whose shower these settings would change.

    A shower that a person set does not change, nor does one that rests on great circles.
    """
    for key, value in changes.items():
        check_setting(key, value)
    query = f"""
        SELECT event_id, auto_shower, {", ".join(INPUTS)} FROM {METEOR_INPUTS}
        WHERE shower_probability IS NULL AND v_geo_kms IS NOT NULL
            AND shower_override IS NULL AND verdict IS DISTINCT FROM 'rejected'
    """
    meteors = fetch_arrays(db, query)
    classifier = classifier_of(db, changes)
    found = classify(from_row(Radiants, meteors), classifier.showers, classifier.limits)
    moved = np.flatnonzero(found.auto_shower != meteors["auto_shower"])
    columns = meteors["event_id"], meteors["auto_shower"], found.auto_shower, np.round(found.shower_distance, 2)
    rows = zip(*(column[moved].tolist() for column in columns))
    return [dict(zip(("event_id", "leaves", "joins", "distance"), row)) for row in sorted(rows)]


def count_moves(moves: list[Row]) -> list[Row]:
    """Count how many meteors would join and leave each shower."""
    joins, leaves = (Counter(move[way] for move in moves if move[way]) for way in ("joins", "leaves"))
    return [{"shower": code, "join": joins[code], "leave": leaves[code]} for code, _ in (joins + leaves).most_common()]


def shower_counts(db: Connection, selection: Selection) -> list[Row]:
    condition, parameters = selection.condition()
    query = f"""
        SELECT coalesce(shower, 'SPO') AS code, n, CASE WHEN shower IS NULL THEN 'sporadic' ELSE name END AS name
        FROM ({MEMBER_COUNTS.format(condition)}) LEFT JOIN showers s ON s.code = shower
        ORDER BY shower IS NULL, n DESC, shower
    """
    return fetch(db, query, parameters)
