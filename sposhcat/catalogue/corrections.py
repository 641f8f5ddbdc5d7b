"""A person's corrections to trails and to their pairing, as the stages read them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sposhcat.catalogue.records import fetch_as, from_row
from sposhcat.catalogue.rows import Connection, among, fetch
from sposhcat.images.line import Line

DRAWING = "add", "ends", "join", "split"
"""The kinds that draw a trail, if they have ends. Two pieces in different frames are joined without any."""
LINKING, PARTING = ("pair", "join"), ("unpair", "split")
TIMED_CORRECTIONS = """(
    SELECT c.*, station, start_utc AS time_utc FROM corrections c JOIN frames USING (frame_id)
    UNION ALL SELECT c.*, station, true_start_utc FROM corrections c JOIN track_times ON track_id = observation_id
)"""
"""SQL for the corrections whose frames or tracks are in the catalogue, with the station and the time of those."""
LOST_CORRECTIONS = f"""
    FROM corrections c WHERE correction_id NOT IN (SELECT correction_id FROM {TIMED_CORRECTIONS}) OR (
        frame_id IS NOT NULL AND NOT (kind IN {DRAWING} AND x1_px IS NOT NULL) AND kind != 'unpair'
        AND observation_id NOT IN (SELECT detection_id FROM trails WHERE frame_id IN (SELECT frame_id FROM corrections))
        AND observation_id NOT IN (SELECT observation_id FROM corrections WHERE kind IN {DRAWING})
    ) ORDER BY made_utc, correction_id
"""
"""The corrections that have no effect, since their frame, track or detection has gone."""


@dataclass(frozen=True)
class Correction:
    """A row of `corrections`, whose comments in the schema explain each field."""

    kind: str
    observation_id: str
    summary: str
    other_id: str | None = None
    frame_id: str | None = None
    x1_px: float | None = None
    y1_px: float | None = None
    x2_px: float | None = None
    y2_px: float | None = None
    first_point: int | None = None
    last_point: int | None = None
    whole_station: bool = False
    correction_id: str = ""

    @property
    def line(self) -> Line:
        return Line(np.array([self.x1_px, self.y1_px], float), np.array([self.x2_px, self.y2_px], float))

    @property
    def draws(self) -> bool:
        return self.kind in DRAWING and self.x1_px is not None

    @property
    def drops_observation(self) -> bool:
        return self.kind == "exclude" and self.first_point is None


def corrections_between(db: Connection, first_utc: datetime, last_utc: datetime) -> list[tuple[datetime, Correction]]:
    """Return the corrections to a span's observations, oldest first, each with its observation's time."""
    query = f"FROM {TIMED_CORRECTIONS} WHERE time_utc BETWEEN ? AND ? ORDER BY made_utc, correction_id"
    return [(row["time_utc"], from_row(Correction, row)) for row in fetch(db, query, [first_utc, last_utc])]


def stretches_left_out(db: Connection, observation_ids: Sequence[str]) -> list[Correction]:
    query = f"FROM corrections WHERE first_point IS NOT NULL AND {among('observation_id')} ORDER BY correction_id"
    return fetch_as(Correction, db, query, [list(observation_ids)])


def drawn_trails(corrections: Sequence[Correction]) -> list[Correction]:
    """Return the drawings in force. A later one replaces an earlier of the same trail, and a join both its pieces."""
    latest: dict[str, Correction] = {}
    for one in (one for one in corrections if one.draws):
        if one.kind == "join":
            latest.pop(str(one.other_id), None)
        latest[one.observation_id] = one
    return list(latest.values())
