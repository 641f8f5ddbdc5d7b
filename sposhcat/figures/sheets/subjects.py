"""Tell which sheet a name asks for."""

import os
import re
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sposhcat.catalogue.names import find_id
from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.errors import SposhcatError
from sposhcat.files import on_disk
from sposhcat.images.frame import Frame
from sposhcat.parsing import parse_when

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sposhcat.figures.sheets.evidence import Evidence
    from sposhcat.reduce.solve.stored import Stored

FARTHEST_FRAME_S = 900.0
"""A frame is taken if it lies within this time of the one that was asked for."""


def file_name(subject: str) -> Path:
    name = os.path.basename(subject).split(".")[0] if os.path.isfile(subject) else subject
    return Path(f"sheet-{re.sub(r'[^A-Za-z0-9_]+', '-', name).strip('-')[-80:]}.png")


def sheet(db: Connection, subject: str, stations: Sequence[str]) -> "Figure":
    """Draw the sheet of a night, a frame or an event.

    Each kind imports only what it needs, which saves much of its time.
    """
    if re.fullmatch(r"\d{4}-\d\d-\d\d", subject.strip()):
        from sposhcat.figures.sheets.night import draw_night

        return _drawn(draw_night, db, parse_when(subject), stations)
    if stations:
        raise SposhcatError(f"{subject}: --station goes with a night; give its date like 2016-08-11, or leave it out")
    if frame := find_frame(db, subject):
        from sposhcat.figures.sheets.frame import draw_frame

        return _drawn(draw_frame, db, frame)
    if (event_id := find_id(db, subject)) is None:
        raise SposhcatError(
            f"{subject}: is no event, detection or frame of this catalogue; give an id or a frame's file, "
            "STATION/2016-08-12T01:30:00 for the frame at that time, or 2016-08-11 for a night"
        )
    return _event_sheet(db, event_id)


def _drawn(draw: Callable[..., None], *data: object) -> "Figure":
    from sposhcat.figures.sheets.page import STYLE
    from sposhcat.figures.style import drawn

    return drawn(draw, *data, style=STYLE)


def _event_sheet(db: Connection, event_id: str) -> "Figure":
    """Draw an event's sheet.

    Loading the fit and loading matplotlib take a second each, so two processes do it side by side.
    """
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    from sposhcat.reduce.solve.stored import stored_event

    is_own = scalar(db, "SELECT count(*) FROM events WHERE event_id = ?", [event_id])
    stored = stored_event(db, event_id) if is_own else None
    # A fork is safe only with no other Python thread, and gains nothing once the libraries are loaded.
    forks = stored and sys.platform == "linux" and threading.active_count() == 1 and "numba" not in sys.modules
    with ProcessPoolExecutor(1, get_context("fork")) if forks else nullcontext() as pool:
        evidence = pool.submit(_evidence, stored).result if pool else partial(_evidence, stored)
        from sposhcat.figures.sheets.event import draw_event
        from sposhcat.report.event import event

        return _drawn(draw_event, db, event(db, event_id), bool(stored and stored.is_stale), evidence())


def _evidence(stored: "Stored | None") -> "Evidence":
    from sposhcat.figures.sheets.evidence import Evidence
    from sposhcat.figures.sheets.stored_fit import evidence_of

    return evidence_of(stored) if stored else Evidence()


def find_frame(db: Connection, subject: str) -> Frame | None:
    """Return the frame that a file, an id, a detection's id or STATION/TIME names."""
    station, _, when = subject.rpartition("/")
    if scalar(db, "SELECT count(*) FROM stations WHERE name = ?", [station]):
        time_utc: date | None = None
        with suppress(SposhcatError):
            time_utc = parse_when(when)
        if isinstance(time_utc, datetime):
            return _frame_at(db, station, time_utc)
    query = (
        "FROM frames WHERE path = $1 OR frame_id IN ($2, (SELECT min(frame_id) FROM trails WHERE detection_id = $3))"
    )
    known = fetch_as(Frame, db, query, [os.path.abspath(subject), subject, find_id(db, subject, with_detections=True)])
    if known or not os.path.isfile(on_disk(subject)):
        return next(iter(known), None)
    from sposhcat.catalogue.frames import frame_named

    return frame_named(db, subject)


def _frame_at(db: Connection, station: str, time_utc: datetime) -> Frame:
    """Return the frame that was exposing at a time, or else the nearest."""
    query = """
        FROM frames WHERE station = $1 AND start_utc BETWEEN $2 - to_seconds($3) AND $2 + to_seconds($3)
        ORDER BY abs(epoch($2 - start_utc) + 1e-4 - exposure_s / 2) - exposure_s / 2, start_utc LIMIT 1
    """
    if not (found := fetch_as(Frame, db, query, [station, time_utc, FARTHEST_FRAME_S])):
        raise SposhcatError(f"{station} has no frame within 15 minutes of {time_utc} UTC; `status` lists its nights")
    return found[0]
