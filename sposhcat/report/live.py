"""What an observer should hear while the cameras run: each event, and each trouble once, when it begins."""

import shutil
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, timedelta
from statistics import median

from sposhcat.catalogue.nights import night_rows
from sposhcat.catalogue.rows import Connection, Row, among, fetch, scalar
from sposhcat.report.alerts import alerts
from sposhcat.report.staleness import open_nights
from sposhcat.report.text import duration, with_error

SILENT_S, SILENT_CADENCES = 60.0, 5
"""A station has fallen silent after the longer of these."""
FEW_STARS_FRACTION = 0.5
"""Half the stars go with about 0.7 mag of cloud or dew."""
CLOCK_STEP_S, N_LAGS = 2.0, 15
"""A clock has stepped if the delay from stamp to file changes by so much, in the medians of so many frames."""
LEAST_FREE_S, LEAST_FREE_BYTES = 1800.0, 1 << 30
STOPPED_TRAILS, PLAIN_SNR = 3, 40.0
"""So many meteors in a row, each bright and long enough to show breaks plainly, have none."""
ALERTS_EVERY_S = 120.0
_EVENT = "SELECT * FROM meteors WHERE source = 'sposhcat' AND {} ORDER BY time_utc"
_STARS = """
    SELECT arg_max(n_stars, time_utc), quantile_disc(n_stars, 0.75) FROM star_samples
    WHERE station = ? AND time_utc > ?::TIMESTAMP - INTERVAL 12 HOUR
"""
_UNBROKEN = f"""
    SELECT count(*) FILTER (NOT break_evidence > 0) = {STOPPED_TRAILS} FROM (
        SELECT coalesce(break_evidence, 0) AS break_evidence
        FROM direct_trails JOIN direct_measurements USING (detection_id)
        WHERE station = $1 AND frame_start_utc > $2::TIMESTAMP - INTERVAL 12 HOUR AND kind = 'meteor' AND length_deg > 3
            AND p_meteor IS NOT NULL -- Rows of formats before 5 have neither this nor the evidence of breaks.
            AND snr > {PLAIN_SNR} AND $1 IN (SELECT station FROM block_setups WHERE last_utc = $2 AND shutter_rpm > 0)
        ORDER BY frame_start_utc DESC LIMIT {STOPPED_TRAILS}
    )
"""


@dataclass
class _FollowedCamera:
    heard_at: float = field(default_factory=time.monotonic)
    frames: deque[Row] = field(default_factory=lambda: deque(maxlen=2 * N_LAGS))
    """Its latest frames."""

    @property
    def cadence_s(self) -> float:
        steps = [(b["stamp_utc"] - a["stamp_utc"]).total_seconds() for a, b in zip(self.frames, list(self.frames)[1:])]
        return max(median(steps) if steps else 0.0, self.frames[-1]["exposure_s"] if self.frames else 1.0)

    def clock_step_s(self) -> float:
        """Return how far its stamps have gained on the times at which its files were written."""
        leads_s = [row["stamp_utc"].replace(tzinfo=UTC).timestamp() - row["modified_ns"] / 1e9 for row in self.frames]
        halves = leads_s[:N_LAGS], leads_s[N_LAGS:]
        # Files that are copied in bursts have no steady delay, and show nothing of the clock.
        if len(leads_s) < 2 * N_LAGS or any(
            max(half) - min(half) > CLOCK_STEP_S for half in (leads_s[:10], leads_s[-10:])
        ):
            return 0.0
        return float(median(halves[1]) - median(halves[0]))


class Bulletin:
    """Gives `tell` a line for each new event and each new trouble, and one when a trouble has ended."""

    def __init__(self, db: Connection, stations: Iterable[str], tell: Callable[[str], None]) -> None:
        self.tell = tell
        self._cameras = {station: _FollowedCamera() for station in stations}
        self._since_run = scalar(db, "SELECT coalesce(max(run_id), 0) FROM runs")
        self._told = {name for (name,) in db.execute("SELECT event_id FROM events").fetchall()}
        self._troubles: set[tuple[object, ...]] = set()
        self._alerts_at = 0.0

    def heard(self, frames: list[Row]) -> None:
        for frame in sorted(frames, key=lambda frame: frame["modified_ns"]):
            camera = self._cameras[frame["station"]]
            camera.heard_at = time.monotonic()
            camera.frames.append(frame)
            if abs(step_s := camera.clock_step_s()) > CLOCK_STEP_S:
                self.tell(
                    f"warning: {frame['station']}: its clock has slipped by {step_s:+.0f} s against its files' times; "
                    "check it, and state the offset with `sposhcat station set --clock-offset --from`"
                )
                camera.frames = deque([frame], 2 * N_LAGS)

    def tell_events(self, db: Connection) -> None:
        query = "SELECT unit FROM work WHERE stage = 'solve' AND run_id > ?"
        if new := {name for (name,) in db.execute(query, [self._since_run]).fetchall()} - self._told:
            self._told |= new
            for meteor in fetch(db, _EVENT.format(among("event_id")), [sorted(new)]):
                self.tell(event_line(meteor))

    def tell_of_the_sky(self, db: Connection) -> None:
        """Warn of what the latest frames and the night's checks show."""
        latest = {name: camera.frames[-1]["start_utc"] for name, camera in self._cameras.items() if camera.frames}
        for station, time_utc in latest.items():
            ((n_now, n_usual),) = db.execute(_STARS, [station, time_utc]).fetchall()
            is_dim = bool(n_usual) and n_now < FEW_STARS_FRACTION * n_usual
            dimmed = f"cloud or dew: it sees {n_now} stars, where it saw {n_usual}; look at the sky and the dome"
            self._trouble(station, "its stars are back", dimmed * is_dim)
            stopped = f"its shutter may have stopped, as its last {STOPPED_TRAILS} bright meteors have no breaks"
            self._trouble(
                station, "its meteors have breaks again", stopped * scalar(db, _UNBROKEN, [station, time_utc])
            )
        if latest and time.monotonic() > self._alerts_at:
            self._alerts_at = time.monotonic() + ALERTS_EVERY_S
            last = max(latest.values()).date()
            is_open = open_nights(db)
            nights = [row for row in night_rows(db, last - timedelta(days=1), last) if row["night"] in is_open]
            # That a station has no meteors, no pairs or a gap says little while frames are still to come.
            for alert in alerts(db, [row | {"pending": 1, "hours": None} for row in nights]):
                if (key := (alert.night, alert.station, alert.cause)) not in self._troubles:
                    self._troubles.add(key)
                    self.tell(f"warning: {alert}")

    def tell_of_the_disks(self, folders: Collection[str], away: Collection[str]) -> None:
        """Warn of stations that are silent, folders that have gone, and disks that are nearly full."""
        for station, camera in self._cameras.items():
            quiet_s = time.monotonic() - camera.heard_at
            silent = f"has fallen silent: no frame for {duration(quiet_s / 3600)}; check its camera and its link"
            self._trouble(
                station, "its frames come again", silent * (quiet_s > max(SILENT_S, SILENT_CADENCES * camera.cadence_s))
            )
        rate = sum(
            camera.frames[-1]["size_bytes"] / camera.cadence_s for camera in self._cameras.values() if camera.frames
        )
        for folder in folders:
            self._trouble(folder, "is back", "cannot be reached; waiting for its disk" * (folder in away))
            with suppress(OSError):
                free = shutil.disk_usage(folder).free
                full = f"its disk is filling up, with {free / 1e9:.1f} GB left; make room"
                self._trouble(
                    folder, "its disk has room again", full * (free < max(LEAST_FREE_S * rate, LEAST_FREE_BYTES))
                )

    def tell_once(self, line: str) -> None:
        if (line,) not in self._troubles:
            self._troubles.add((line,))
            self.tell(line)

    def _trouble(self, subject: str, ended: str, message: str) -> None:
        """Tell a trouble when it begins, and `ended` when its message is empty again."""
        if bool(message) != ((subject, ended) in self._troubles):
            self._troubles ^= {(subject, ended)}
            self.tell(f"warning: {subject}: {message}" if message else f"{subject}: {ended}")


def event_line(meteor: Row) -> str:
    parts = [meteor["event_id"], f"{meteor['time_utc']:%H:%M:%S} UTC"]
    if meteor["v_geo_kms"] is None:
        parts.append("no orbit")
    else:
        parts += [meteor["shower"] or "sporadic", f"{with_error(meteor['v_geo_kms'], meteor['v_geo_err_kms'])} km/s"]
    parts += [] if meteor["abs_mag"] is None else [f"magnitude {meteor['abs_mag']:.1f}"]
    return "  ".join([*parts, meteor["quality"] + ", provisional" * meteor["provisional"]])
