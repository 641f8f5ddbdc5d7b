"""Turn what a person asks for into rows of `corrections`, or refuse it with the reason."""

from collections.abc import Sequence
from dataclasses import replace
from secrets import token_hex

import numpy as np

from sposhcat.catalogue.corrections import Correction
from sposhcat.catalogue.frames import frame_named
from sposhcat.catalogue.names import event_id_of, observation_id_of
from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection, among, fetch, scalar
from sposhcat.catalogue.settings import read_settings
from sposhcat.errors import SposhcatError
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.reduce.core.planning import chosen_tasks, load_inputs
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.backgrounds import background_models
from sposhcat.reduce.detect.drawn import LEAST_DRAWN_SNR, ROUGH_SIGMAS, aligned, drawn_trail, lies_along
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.detect.stage import DETECT
from sposhcat.reduce.pair.matching import fit_pair
from sposhcat.reduce.pair.observations import detections_named, tracks_named, without_stretches
from sposhcat.reduce.pair.records import Detection, Observation
from sposhcat.reduce.pair.sightings import sighting_of
from sposhcat.sky.vectors import Array

Pixel = Sequence[float]
FEWEST_POINTS = 3
SHORTEST_PX = 3.0
MOST_KINK_DEG = 2.0
"""A piece that lies farther than this beside the other's great circle belongs to another meteor."""


def add(db: Connection, frame_name: str, start: Pixel, end: Pixel) -> list[Correction]:
    """Draw a trail. If the catalogue has one there, the drawing takes over its id."""
    frame = frame_named(db, frame_name)
    drawing = _drawing("add", _new_id(frame.frame_id), frame.frame_id, start, end)
    trail = _traced(db, frame, drawing)
    stored = fetch_as(Trail, db, "SELECT * EXCLUDE (cutout) FROM trails WHERE frame_id = ?", [frame.frame_id])
    there = (other for other in stored if other.shape != "sharp" and lies_along(other.line, trail.line, trail.sigma_px))
    name = max(there, key=lambda other: other.snr, default=trail).detection_id
    summary = f"added the trail {name} at {frame.station}, {_ends_words(trail.line)}, with SNR {trail.snr:.1f}"
    return [replace(drawing, observation_id=name, summary=summary)]


def ends(db: Connection, typed: str, start: Pixel, end: Pixel) -> list[Correction]:
    trail, frame = _trail(db, typed)
    drawing = _drawing("ends", trail.detection_id, frame.frame_id, start, end)
    line = _traced(db, frame, drawing).line
    if np.abs(trail.line.coordinates(*line.middle)[1]) > ROUGH_SIGMAS * trail.sigma_px + line.length / 10:
        raise SposhcatError(
            f"{trail.detection_id}: runs {_ends_words(trail.line)}, and those ends lie elsewhere; "
            "draw another trail with `sposhcat correct add`"
        )
    summary = f"moved the ends of {trail.detection_id}: it ran {_ends_words(trail.line)}, now {_ends_words(line)}"
    return [replace(drawing, summary=summary)]


def split(db: Connection, typed: str, at: Pixel) -> list[Correction]:
    trail, frame = _trail(db, typed)
    line, names = trail.line, (trail.detection_id, _new_id(frame.frame_id))
    along, across = map(float, line.coordinates(*_pixel(at)))
    if not (SHORTEST_PX < along < line.length - SHORTEST_PX and abs(across) < ROUGH_SIGMAS * max(trail.sigma_px, 1)):
        raise SposhcatError(f"{names[0]}: runs {_ends_words(line)}; give a pixel on it, well between its ends")
    # The longer piece keeps the id, and with it the event and the reviews.
    outer = (line.start, line.end) if along > line.length / 2 else (line.end, line.start)
    x_px, y_px = line.at(along)
    summary = f"split {names[0]} at {x_px:.0f},{y_px:.0f}; its shorter piece is {names[1]}"
    drawings = [
        replace(_drawing("split", name, frame.frame_id, end, line.at(along)), other_id=other, summary=summary)
        for name, other, end in zip(names, names[::-1], outer)
    ]
    for drawing in drawings:
        _traced(db, frame, drawing)
    return drawings


def join(db: Connection, first: str, second: str) -> list[Correction]:
    """Join two pieces of one camera's trail: into one trail if they share a frame, and otherwise into one sighting."""
    trails = sorted((_trail(db, typed) for typed in (first, second)), key=lambda found: -found[0].line.length)
    (long, frame), (short, _) = trails
    names = f"{long.detection_id} and {short.detection_id}"
    if long.station != short.station:
        raise SposhcatError(f"{names}: are of different stations; put them together with `sposhcat correct pair`")
    main, piece = map(sighting_of, both := _two(db, long.detection_id, short.detection_id))
    off_deg = np.degrees(np.abs(main.arc_angles_rad(piece.ends_ecef)[1]).max())
    if off_deg > MOST_KINK_DEG:
        raise SposhcatError(f"{names}: cannot be one trail, since one lies {off_deg:.1f} deg beside the other's course")
    if main.gap_s(piece) > read_settings(db)["pair.max_clock_error_s"]:
        raise SposhcatError(f"{names}: cannot be one trail, since they are {main.gap_s(piece):.0f} s apart")
    if long.frame_id != short.frame_id:
        return _linked("join", *both, f"joined {names}")
    ends_px = np.array([long.line.start, long.line.end, short.line.start, short.line.end])
    along = long.line.coordinates(*ends_px.T)[0]
    drawing = _drawing("join", long.detection_id, frame.frame_id, ends_px[along.argmin()], ends_px[along.argmax()])
    _traced(db, frame, drawing)
    return [replace(drawing, other_id=short.detection_id, summary=f"joined {names} into the first")]


def pair(db: Connection, first: str, second: str) -> list[Correction]:
    one, other = _two(db, first, second)
    names = f"{one.observation_id} and {other.observation_id}"
    fit = fit_pair(sighting_of(one), sighting_of(other), read_settings(db)["pair.max_clock_error_s"])
    if fit.why_impossible:
        raise SposhcatError(f"{names}: cannot be one meteor, since {fit.why_impossible}")
    query = f"FROM corrections WHERE kind = 'exclude' AND first_point IS NULL AND {among('observation_id')}"
    for earlier in fetch_as(Correction, db, query, [[one.observation_id, other.observation_id]]):
        raise SposhcatError(
            f"{names}: an earlier correction {earlier.summary}; "
            f"run `sposhcat correct remove {earlier.correction_id}` first"
        )
    return _linked("pair", one, other, f"paired {names}")


def unpair(db: Connection, first: str, second: str | None) -> list[Correction]:
    """Part two observations, or all those of an event with two stations."""
    if second is not None:
        one, other = _two(db, first, second)
        summary = f"parted {one.observation_id} from {other.observation_id}"
        return [Correction("unpair", one.observation_id, summary, other.observation_id, _frame_id(one))]
    event_id, members = _members(db, first)
    if len({found.station for found in members}) > 2:
        raise SposhcatError(f"{event_id}: has over two stations; leave one out with `sposhcat correct exclude`")
    return [
        Correction(
            "unpair", one.observation_id, f"parted the stations of {event_id}", other.observation_id, _frame_id(one)
        )
        for one in members
        for other in members
        if one.station < other.station
    ]


def exclude(db: Connection, typed: str, subject: str, points: Sequence[int] | None) -> list[Correction]:
    """Leave out of an event a station, one of its observations, or a stretch of one's points."""
    event_id, members = _members(db, typed)
    stations = sorted({found.station for found in members})
    chosen = [found for found in members if found.station == subject] or [
        found for found in members if found.observation_id.startswith(subject) or found.observation_id.endswith(subject)
    ]
    if not chosen or (len(chosen) > 1 and (points or subject not in stations)):
        offered = [found.observation_id for found in chosen] or stations
        raise SposhcatError(
            f"{event_id}: {subject} names none of its observations alone; give one of {', '.join(offered)}"
        )
    if points:
        return [_stretch(db, event_id, chosen[0], *map(int, points))]
    if len({found.station for found in members if found not in chosen}) < 2:
        raise SposhcatError(
            f"{event_id}: without {subject} only one station would be left; "
            f"run `sposhcat correct unpair {event_id}`, or `sposhcat review reject {event_id}`"
        )
    is_station = subject in stations
    summary = f"left {subject if is_station else chosen[0].observation_id} out of {event_id}"
    return [
        Correction("exclude", found.observation_id, summary, frame_id=_frame_id(found), whole_station=is_station)
        for found in chosen
    ]


def _stretch(db: Connection, event_id: str, observation: Observation, first: int, last: int) -> Correction:
    """A detection's stretch is stored by its pixels, since its points are numbered anew whenever it is traced."""
    name = observation.observation_id
    places_px = _points_px(db, name) if isinstance(observation, Detection) else None
    query = "SELECT len(time_s) FROM tracks WHERE track_id = ?"
    count = scalar(db, query, [name]) if places_px is None else len(places_px)
    if not 1 <= first <= last <= count:
        raise SposhcatError(f"{name}: has the points 1 to {count}; give the first and the last to leave out, like 1,5")
    summary = f"left the points {first} to {last} of {name} out of {event_id}"
    stretch = Correction("exclude", name, summary, first_point=first, last_point=last)
    if isinstance(observation, Detection) and places_px is not None:
        drawing = _drawing("exclude", name, observation.frame_id, places_px[first - 1], places_px[last - 1])
        stretch = replace(drawing, summary=summary, first_point=first, last_point=last)
    if _n_points_left(db, observation, stretch, count) < FEWEST_POINTS:
        raise SposhcatError(f"{name}: would keep under {FEWEST_POINTS} points; leave it out whole, without --points")
    return stretch


def points_between(db: Connection, detection_id: str, start: Pixel, end: Pixel) -> tuple[int, int]:
    """Return the numbers of a detection's points that are nearest to two pixels, in order."""
    places_px = _points_px(db, detection_id)
    first, last = sorted(1 + int(np.hypot(*(places_px - xy_px).T).argmin()) for xy_px in (start, end))
    return first, last


def _points_px(db: Connection, detection_id: str) -> Array:
    """Return the places of a video's picks, or of each pixel along a still's trail."""
    trail = _trail(db, detection_id)[0]
    picks_px = np.transpose([trail.pick_x_px, trail.pick_y_px])
    return picks_px if trail.pick_frame else trail.line.at(np.arange(int(trail.line.length) + 1))


def _n_points_left(db: Connection, observation: Observation, stretch: Correction, count: int) -> int:
    if not isinstance(observation, Detection):
        return len(tracks_named(db, [observation.observation_id], [stretch])[0].time_s)
    if observation.pick_frame:
        return len(without_stretches(observation, [stretch]).pick_frame)
    return count - sum(round(line.length) + 1 for line in (*observation.left_out, stretch.line))


def _new_id(frame_id: str) -> str:
    """The suffix is random, so that trails which are drawn in two catalogues do not clash in a merge."""
    return f"{frame_id[:16]}-h{token_hex(2)}"


def _pixel(given: Pixel) -> Array:
    if (xy_px := np.asarray(given, float)).shape != (2,) or not np.isfinite(xy_px).all():
        raise SposhcatError(f"{given} is no pixel; give its column and its row, like 512,300")
    return xy_px


def _drawing(kind: str, name: str, frame_id: str, start: Pixel | Array, end: Pixel | Array) -> Correction:
    (x1_px, y1_px), (x2_px, y2_px) = (_pixel(tuple(given)).tolist() for given in (start, end))
    return Correction(kind, name, "", None, frame_id, x1_px, y1_px, x2_px, y2_px)


def _ends_words(line: Line) -> str:
    return "from {:.0f},{:.0f} to {:.0f},{:.0f}".format(*line.start, *line.end)


def _traced(db: Connection, frame: Frame, drawing: Correction) -> Trail:
    """Trace a drawing as the detect stage will, and refuse one that shows no trail."""
    line, where = drawing.line, f"{frame.path}: {_ends_words(drawing.line)}"
    size_px = np.array([frame.width_px, frame.height_px])
    if np.any(np.abs(np.array([line.start, line.end]) - (size_px - 1) / 2) > size_px / 2 + 1):
        raise SposhcatError(f"{where} leaves the {frame.width_px} x {frame.height_px} frame; give X,Y from 0")
    if line.length < SHORTEST_PX:
        raise SposhcatError(f"{where} is too short to give a course; put the ends {SHORTEST_PX:g} px or more apart")
    query = "SELECT unit FROM block_setups WHERE station = ? AND ? BETWEEN first_utc AND last_utc"
    plans = chosen_tasks(db, DETECT, read_settings(db), [scalar(db, query, [frame.station, frame.start_utc])])
    (given,), reader = load_inputs(db, DETECT, plans), FrameReader()
    for model in background_models(given.frames, frame.start_utc, frame.start_utc, reader, given.mask):
        trail = drawn_trail(model, given.psf, drawing, aligned(model, given.psf, line), [])
        if trail is None or trail.snr < LEAST_DRAWN_SNR or trail.shape == "still":
            seen = "only masked pixels" if trail is None else "nothing that moves" if trail.shape == "still" else None
            raise SposhcatError(
                f"{where} there is {seen or f'no trail, but an SNR of {trail and trail.snr:.1f}'}; "
                "check the frame, and that X is the column and Y the row"
            )
        return trail
    trouble = (reader.unread | reader.left_out).get(frame)
    raise SposhcatError(
        f"{frame.path}: {trouble.why if trouble else 'cannot be searched'}; a trail is drawn on its pixels"
    )


def _trail(db: Connection, typed: str) -> tuple[Trail, Frame]:
    query = "SELECT * EXCLUDE (cutout) FROM trails WHERE detection_id = ?"
    if not (trails := fetch_as(Trail, db, query, [name := observation_id_of(db, typed)])):
        raise SposhcatError(
            f"{name}: is a track, which has no pixels; leave points out with `sposhcat correct exclude`"
        )
    return trails[0], fetch_as(Frame, db, "FROM frames WHERE frame_id = ?", [trails[0].frame_id])[0]


def _observation(db: Connection, name: str) -> Observation:
    time_utc = scalar(db, "SELECT frame_start_utc FROM trails WHERE detection_id = ?", [name])
    found = detections_named(db, [name], time_utc, time_utc) if time_utc else tracks_named(db, [name])
    if not found:
        raise SposhcatError(f"{name}: has no place on the sky, since it has no calibration; see `sposhcat status`")
    return found[0]


def _two(db: Connection, first: str, second: str) -> tuple[Observation, Observation]:
    if (name := observation_id_of(db, first)) == (other := observation_id_of(db, second)):
        raise SposhcatError(f"{name}: is given twice; give two different detections or tracks")
    return _observation(db, name), _observation(db, other)


def _members(db: Connection, typed: str) -> tuple[str, list[Observation]]:
    query = "SELECT observation_id FROM event_members WHERE event_id = ? ORDER BY 1"
    if not (rows := fetch(db, query, [event_id := event_id_of(db, typed)])):
        raise SposhcatError(f"{event_id}: was imported, and has no observations to correct; you can only review it")
    return event_id, [_observation(db, row["observation_id"]) for row in rows]


def _frame_id(observation: Observation) -> str | None:
    return observation.frame_id if isinstance(observation, Detection) else None


def _linked(kind: str, one: Observation, other: Observation, summary: str) -> list[Correction]:
    """Link two observations. A guided trail exists only beside its guide, so it is drawn to stand by itself."""
    drawings = [
        replace(_drawing("ends", own.detection_id, own.frame_id, own.line.start, own.line.end), summary=summary)
        for own in (one, other)
        if isinstance(own, Detection) and own.guided
    ]
    return [*drawings, Correction(kind, one.observation_id, summary, other.observation_id, _frame_id(one))]
