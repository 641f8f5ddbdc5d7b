"""Look for rows that contradict each other, and for frames that are not as they were ingested."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from sposhcat.catalogue.blocks import BLOCKS_OF_FRAMES
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.files import on_disk, signature, storable
from sposhcat.progress import Progress

_PARENTS = (
    ("frames", "station", "station_setups"),
    ("tracks", "station", "station_setups"),
    ("station_setups", "mask_id", "masks"),
    ("trails", "frame_id", "frames"),
    ("measurements", "detection_id", "trails"),
    ("zero_points", "calibration_id", "calibrations"),
    ("calibration_stars", "calibration_id", "calibrations"),
    ("event_members", "event_id", "events"),
    ("events", "event_id", "event_members"),
    ("trajectories", "event_id", "events"),
    ("trajectory_flags", "event_id", "trajectories"),
    ("light_curves", "event_id", "trajectories"),
    ("parallaxes", "event_id", "trajectories"),
    ("clock_offsets", "event_id", "trajectories"),
    *((table, "event_id", "trajectories") for table in ("path_fits", "meteoroids", "flares", "fireballs")),
    ("camera_fits", "event_id", "path_fits"),
    ("break_measurements", "event_id", "events"),
    ("trail_magnitudes", "detection_id", "trails"),
    ("body_radiants", "body_id", "bodies"),
    ("stream_members", "stream_id", "streams"),
    ("orbits", "event_id", "trajectories"),
)
_OWNED = ("star_samples", "calibrations", "direct_trails", "direct_measurements", "events", "trajectories", "orbits")
_REDO = "`sposhcat reduce --redo` rebuilds derived rows; otherwise go back to a backup"


def row_problems(db: Connection) -> Iterator[str]:
    for what, query in _checks():
        ((count, example),) = db.execute(f"SELECT count(*), min(#1)::VARCHAR FROM ({query})").fetchall()
        if count:
            yield f"{count} {what}, such as {example}; {_REDO}"


def _checks() -> Iterator[tuple[str, str]]:
    for child, key, parent in _PARENTS:
        orphans = f"SELECT {key} FROM {child} ANTI JOIN {parent} USING ({key}) WHERE {key} IS NOT NULL"
        yield f"orphaned rows of {child} have no {key} in {parent}", orphans
    for table in _OWNED:
        yield (
            f"orphaned rows of {table} belong to no unit of work",
            f"SELECT unit FROM {table} ANTI JOIN work USING (unit)",
        )
    observations = "SELECT detection_id FROM trails UNION ALL SELECT track_id FROM tracks"
    yield (
        "orphaned event members have no observation",
        f"SELECT observation_id FROM event_members WHERE observation_id NOT IN ({observations})",
    )
    yield (
        "events have the wrong number of stations",
        (
            "SELECT event_id FROM events JOIN event_members USING (event_id) "
            "GROUP BY event_id, n_stations HAVING count(DISTINCT station) != n_stations"
        ),
    )
    computed = BLOCKS_OF_FRAMES.format("true")
    yield (
        "blocks disagree with the frames",
        f"(FROM blocks EXCEPT ({computed})) UNION ALL (({computed}) EXCEPT FROM blocks)",
    )
    yield (
        "setups of a station overlap or leave a gap",
        (
            "SELECT station FROM station_setups QUALIFY lead(from_utc) OVER (PARTITION BY station "
            "ORDER BY from_utc) != until_utc"
        ),
    )


def frame_problems(
    store: Store, hash_of: Callable[[str], str], frames_among: Callable[[set[str]], set[str]], progress: Progress
) -> Iterator[str]:
    """Read every frame, and yield a line for each that is missing, changed or unknown.

    The catalogue is open only briefly.
    """

    def problem(frame: tuple[str, str]) -> str | None:
        path, frame_id = frame
        if signature(path) is None:
            return f"{path}: is missing; mount its disk, or use `sposhcat relocate`"
        try:
            return None if hash_of(path) == frame_id else f"{path}: has changed; restore it from a good copy"
        except SposhcatError as error:
            return f"{path}: has changed: it {error}"

    with store.read() as db:
        folders = db.execute("SELECT parse_dirpath(path), count(*) FROM frames GROUP BY 1 ORDER BY 1").fetchall()
        skipped = {path for (path,) in db.execute("SELECT path FROM skipped_files").fetchall()}
    done = 0
    total = sum(count for _, count in folders)
    with ThreadPoolExecutor(4) as pool:
        for folder, _ in folders:
            with store.read() as db:
                query = (
                    "SELECT path, frame_id FROM frames WHERE starts_with(path, $1) AND parse_dirpath(path) = $1 "
                    "ORDER BY path"
                )
                frames = db.execute(query, [folder]).fetchall()
            for start in range(0, len(frames), 100):
                yield from filter(None, pool.map(problem, frames[start : start + 100]))
                progress("verify", done := done + len(frames[start : start + 100]), total)
            strays = frames_among(_listing(folder)) - skipped - {path for path, _ in frames}
            yield from (f"{path}: is orphaned, in no row of frames; ingest it" for path in sorted(strays))


def _listing(folder: str) -> set[str]:
    try:
        return {
            os.path.join(folder, storable(name)) for name in os.listdir(on_disk(folder)) if not name.startswith(".")
        }
    except OSError:
        return set()
