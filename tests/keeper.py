"""A keeper who works on an archive at random, and whose catalogue must always come out as a fresh reduction does.

`test_incremental.py` runs a short spell of it. A long one, with frames of real meteors and with kills, is

    .venv/bin/python tests/keeper.py SEED STEPS
"""

import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from datetime import datetime, timedelta
from io import StringIO
from pathlib import Path

from support import SHORT_SCENE, TRACK_SITES, _comparable, gmn_text, new_catalogue, start, write_frames, write_track
from watching import watch_lots

from sposhcat import Catalogue, SposhcatError
from sposhcat.catalogue.rows import insert
from sposhcat.cli.main import run
from sposhcat.simulate.comparison import ingest_night
from sposhcat.simulate.night import simulate

FIRST_UTC, N_NIGHTS, SLOW_CLOCK_S = datetime(2021, 3, 1, 23, 30), 30, -5 * 86400.0
NIGHTS = [FIRST_UTC + timedelta(days=2 * number) for number in range(N_NIGHTS)]
EVENTFUL = NIGHTS[2::8]
CURATED = "station_setups", "settings", "showers", "observing_times", "campaigns", "corrections"
STATE = {
    **{table: f"FROM {table}" for table in CURATED},
    "frames": "SELECT frame_id, station, start_utc FROM frames",
    "tracks": "SELECT track_id FROM tracks",
    "imports": "SELECT event_id, v_geo_kms FROM imported_meteors",
    "curation": "FROM curation WHERE coalesce(verdict, shower_override, notes) IS NOT NULL",
}
_MEMBERS = "(SELECT event_id, list(observation_id ORDER BY observation_id) AS members FROM event_members GROUP BY 1)"
RESULTS = {
    "meteors": f"""SELECT members, time_utc, quality, flags, auto_shower, ra_geo_deg, dec_geo_deg, v_geo_kms, abs_mag
        FROM meteors JOIN {_MEMBERS} USING (event_id)""",
    "imported": "SELECT event_id, auto_shower FROM imported_meteors",
    "detections": """SELECT detection_id, frame_start_utc, kind, snr, az1_deg, p_meteor, app_mag FROM detections
        WHERE NOT guided OR event_id IS NOT NULL""",
    "calibrations": "SELECT station, from_utc, until_utc, focal_px FROM calibrations",
    "coverage": "SELECT station, from_utc, until_utc, exposed_s FROM coverage",
    "findings": "SELECT unit, station, cause FROM findings",
    "lone": "SELECT detection_id, shower FROM single_station_meteors",
    "blocks": "FROM blocks",
    "tasks": "SELECT stage, status, count(*) FROM work GROUP BY ALL",
}


def rows_of(catalogue, queries):
    with catalogue._store.read() as db:
        found = {name: db.execute(f"FROM ({query}) ORDER BY ALL").fetchall() for name, query in queries.items()}
    return {name: [[_comparable("_err", value) for value in row] for row in rows] for name, rows in found.items()}


class Keeper:
    """It works in the current folder."""

    def __init__(self, seed, night=None, kills=False):
        self.random, self.kills, self.counts = random.Random(seed), kills, Counter()
        self.catalogue = new_catalogue("archive.duckdb")
        self.catalogue.add_station("dark", 51, -2, 0)
        for when in NIGHTS:
            write_track("tracks", "a", when)
        for when in EVENTFUL:
            write_track("tracks", "b", when), write_track("tracks", "c", when, SLOW_CLOCK_S)
            write_frames(Path("dark", f"{when:%Y%m%d}"), 3, when)
        Path("gmn.txt").write_text(gmn_text(10), newline="")
        self.files = {"dark": sorted(Path("dark").rglob("*.fits"))}
        self.catalogue.ingest("tracks")
        self.catalogue.set_station("c", clock_offset_s=SLOW_CLOCK_S)
        if night:
            shutil.copytree(night, "night")
            ingest_night(self.catalogue._store, SHORT_SCENE.stations, Path("night"))
            self.files |= {name: sorted(Path("night", name).iterdir()) for name in ("north", "south")}
        self.catalogue.reduce(jobs=1)
        self.catalogue.backup("laptop0.duckdb")

    def column(self, query):
        return [value for row in self.catalogue.sql(f"FROM ({query}) ORDER BY ALL") for value in row.values()] or ["?"]

    def change(self):
        """Return the words of a command that changes something, or tries to."""
        pick = self.random.choice
        station, when = (
            pick([*TRACK_SITES, *self.files]),
            pick([*EVENTFUL, SHORT_SCENE.start_utc + timedelta(seconds=9)]),
        )
        night = (when - timedelta(hours=12)).date()
        period = pick([[], ["--from", night], ["--from", when.isoformat()], ["--from", night, "--until", night]])
        target = pick(
            self.column(
                pick(
                    [
                        "SELECT event_id FROM events",
                        *["SELECT detection_id FROM detections WHERE snr > 99"] * (len(self.files) > 1),
                    ]
                )
            )
        )
        frames_of, first = pick(sorted(self.files)), self.random.randrange(6)
        setting = pick([("pair.max_clock_error_s", 4), ("classify.max_distance", 20), ("detect.threshold_snr", 250)])
        return pick(
            [
                ["ingest", *sorted(Path("tracks").glob(f"{pick(EVENTFUL):%Y%m%d}*"))],
                ["ingest", write_track("tracks", pick("ab"), pick(NIGHTS) + timedelta(minutes=pick([10, 40])))],
                ["ingest", *self.files[frames_of][first : first + pick([3, 99])], "--station", frames_of],
                ["ingest", *self.files[frames_of], "--station", frames_of, "--restamp"],
                ["station", "set", station, "--clock-offset", pick([0, 2, 200, SLOW_CLOCK_S]), *period],
                ["station", "set", "c", "--clock-offset", SLOW_CLOCK_S],
                ["station", "set", station, "--height", pick([100, 1500]), *period],
                [
                    "station",
                    "watched",
                    frames_of,
                    "--from",
                    when.isoformat(),
                    "--until",
                    (when + timedelta(minutes=9)).isoformat(),
                ],
                pick([["config", "set", *setting], ["config", "unset", setting[0]]]),
                ["review", pick(["accept", "reject", "clear"]), target],
                [
                    "correct",
                    *pick([["exclude", target, station, *pick([[], ["--points", "1,4"]])], ["unpair", target]]),
                ],
                ["showers", "add", "OWN", "--ra", pick([120, 200]), "--dec", 5, "--speed", 35, "--peak", 280],
                ["campaign", "add", pick("xy"), "--from", night, "--until", night],
                ["remove", "--night", night, *pick([[], ["--station", station]]), "--yes"],
                pick([["remove", "--station", station, "--yes"], ["remove", "--source", "gmn", "--yes"]]),
                ["import", "gmn.txt"],
                ["watch", "--once", "--jobs", 1, f"{frames_of}={self.files[frames_of][0].parent}"],
                ["merge", pick(sorted(Path().glob("laptop*.duckdb")))],
            ]
        )

    def do(self, *words):
        self.counts[str(words[0])] += 1
        with redirect_stdout(StringIO()), redirect_stderr(said := StringIO()):
            status = run([*map(str, words), "--db", str(self.catalogue.path)])
        self.log.append(f"{' '.join(map(str, words))[:150]} -> {status} {said.getvalue()[-200:] * bool(status)}")
        assert status in (0, 1) and "unexpected" not in said.getvalue(), said.getvalue()
        self.counts["refused"] += status

    def step(self):
        latest = "SELECT max(change_id) FROM changes"
        chance = self.random.random()
        if chance < 0.15:
            before, change_id = rows_of(self.catalogue, STATE), self.column(latest)
            self.do(*self.change())
            if self.column(latest) != change_id:
                self.do("undo")
                assert rows_of(self.catalogue, STATE) == before
        elif chance < 0.35:
            self.do(
                "undo",
                *self.random.choice([[], [self.random.choice(self.column("SELECT change_id FROM changes")[-12:])]]),
            )
        elif chance < 0.45:
            self.reduce_while_reviewing()
        elif chance < 0.5:
            self.watch_briefly()
        elif chance < 0.6 and self.kills:
            self.kill(self.random.choice([["reduce", "--jobs", 1], ["reduce", "--jobs", 1], ["undo"], self.change()]))
        elif chance < 0.62 and self.kills:
            self.do(*self.random.choice([["purge", "--yes"], ["backup", f"laptop{self.counts.total()}.duckdb"]]))
        elif chance < 0.65 and len(self.files) > 1:
            Path("night").rename("away")
            self.do("reduce", "--jobs", 1)
            Path("away").rename("night")
        else:
            self.do(*self.change())

    def reduce_while_reviewing(self):
        targets = self.column(
            "SELECT observation_id FROM event_members SEMI JOIN trails ON detection_id = observation_id"
        )
        target, undone_at = self.random.choice(targets), self.random.choice(["pair", "solve", "orbit"])
        made = []

        def meddle(stage, done, _total):
            try:
                if done and not made and stage != "classify":
                    made.append(Catalogue(self.catalogue.path).review(target, "verdict", "rejected"))
                elif done and len(made) == 1 and stage == undone_at:
                    made.append(Catalogue(self.catalogue.path).undo_review(target))
            except SposhcatError:
                made.extend("no")

        Catalogue(self.catalogue.path, meddle).reduce(jobs=1)
        self.log.append(f"reduce, rejecting {target} until {undone_at}: {len(made)}")
        self.counts["reduce"] += 1

    def watch_briefly(self):
        """Take a station's night out, and let `watch` find its frames in two lots. It is then cut off."""
        station = self.random.choice(sorted(self.files))
        paths = [path for path in self.files[station] if path.parent == self.files[station][0].parent]
        self.do(
            "remove",
            "--station",
            station,
            "--night",
            self.column(f"SELECT min(night) FROM block_setups WHERE station = '{station}'")[0],
            "--yes",
        )
        with suppress(SposhcatError):
            watch_lots(
                self.catalogue, [{station: paths[:2]}, {station: paths[2:]}], folder=f"live{self.counts.total()}"
            )
        self.log.append(f"watched {station}")
        self.counts["watch"] += 1

    def kill(self, words):
        with start(self.catalogue, *words, stdout=-3) as process:
            time.sleep(self.random.uniform(0.2, 4 if words[0] == "reduce" else 0.8))
            self.counts["killed"] += process.poll() is None
            process.kill()
        self.log.append(f"killed {' '.join(map(str, words))[:150]}")

    def fresh(self):
        """Reduce anew what the catalogue now holds, under the same set-ups, settings and verdicts."""
        fresh = new_catalogue("fresh.duckdb")
        tables = {table: self.catalogue.sql(f"FROM {table}") for table in (*CURATED, "reviews", "detection_names")}
        with fresh._store.write() as db:
            for table, rows in tables.items():
                db.execute(f"DELETE FROM {table}")
                insert(db, table, rows)
            # Tracks are copied, since ingesting them may set sites.
            for table in ("tracks", "imported_meteors"):
                insert(db, table, self.catalogue.sql(f"FROM {table}"))
            db.execute("UPDATE imported_meteors SET classified_with = NULL")
        for row in self.catalogue.sql("SELECT station, list(path) AS paths FROM frames GROUP BY 1"):
            assert not fresh.ingest(row["paths"], row["station"]).refused
        fresh.reduce(jobs=1)
        return fresh

    def check(self):
        self.do("reduce", "--jobs", 1)
        fresh = self.fresh()
        ours, theirs = rows_of(self.catalogue, RESULTS), rows_of(fresh, RESULTS)
        for name in RESULTS:
            assert ours[name] == theirs[name], (
                name,
                [r for r in ours[name] if r not in theirs[name]][:3],
                [r for r in theirs[name] if r not in ours[name]][:3],
            )
        state, fresh_state = self.catalogue.status(), fresh.status()
        assert (state.pending, self.catalogue.verify()) == (0, [])
        counts = "night", "station", "frames", "tracks", "events", "hours", "double_hours", "gaps"
        assert [[row[n] for n in counts] for row in state.nights] == [
            [row[n] for n in counts] for row in fresh_state.nights
        ]
        self.counts["compared"] += 1
        self.counts["events compared"] += len(ours["meteors"])

    def mend(self):
        """Put back what went, or a long run would end up comparing empty catalogues."""
        self.do("config", "unset", "detect.threshold_snr")
        self.do("ingest", "tracks")
        for station in TRACK_SITES:
            self.do("station", "set", station, "--clock-offset", SLOW_CLOCK_S * (station == "c"))
        if len(self.files) > 1:
            ingest_night(self.catalogue._store, SHORT_SCENE.stations, Path("night"))
            for station in SHORT_SCENE.stations:
                self.do("station", "set", station.name, "--clock-offset", 0, "--height", station.height_m)
        self.do("reduce", "--jobs", 1)

    def work(self, n_steps, between_checks):
        self.log = []
        try:
            for number in range(1, n_steps + 1):
                self.step()
                if number % between_checks == 0:
                    self.check()
                    self.mend() if self.random.random() < 0.5 else None
        except BaseException as error:
            error.add_note("\n".join(self.log[-3 * between_checks :]))
            raise


if __name__ == "__main__":
    with chdir(folder := tempfile.mkdtemp(prefix="keeper-")):
        simulate(SHORT_SCENE, Path("simulated"))
        keeper = Keeper(int(sys.argv[1]), "simulated", kills=True)
        keeper.work(int(sys.argv[2]), between_checks=10)
    shutil.rmtree(folder)
    print(dict(keeper.counts))
