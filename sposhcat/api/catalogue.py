"""The class `Catalogue`: what the commands do, on one catalogue file.

Each method imports what it delegates to only when it is called, so that a small command starts quickly.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from sposhcat.api import freshness
from sposhcat.api.arguments import Filters, FiltersWithShower, Number, converting, selection_of
from sposhcat.catalogue import settings
from sposhcat.catalogue.creation import create_if_missing
from sposhcat.catalogue.query import plain_sql_errors, query_rows, reading
from sposhcat.catalogue.rows import Parameters, Row
from sposhcat.catalogue.store import Store
from sposhcat.files import storable
from sposhcat.progress import Progress, silent
from sposhcat.showers.selection import Selection

if TYPE_CHECKING:
    import threading

    from astropy.coordinates import EarthLocation
    from astropy.table import Table
    from matplotlib.figure import Figure

    from sposhcat.api.corrections import Corrected
    from sposhcat.api.flux import Flux
    from sposhcat.api.streams import Streams
    from sposhcat.api.watch import WatchReport
    from sposhcat.catalogue.merge import MergeReport
    from sposhcat.catalogue.stations import SetupChange
    from sposhcat.ingest.report import IngestReport
    from sposhcat.reduce.runner import StageReport
    from sposhcat.report.event import Event
    from sposhcat.report.status import Status
    from sposhcat.showers.parents import Parents

Paths = str | Path | Sequence[str | Path]
Pixel = tuple[float, float]


@converting
class Catalogue:
    """A catalogue file: the path given, else $SPOSHCAT_DB, else ./sposh.duckdb. It holds no lock between calls."""

    def __init__(self, path: str | Path | None = None, progress: Progress = silent) -> None:
        self._store = Store(path or os.environ.get("SPOSHCAT_DB") or "sposh.duckdb")
        self._progress = progress

    @property
    def path(self) -> Path:
        """The catalogue's file."""
        return self._store.path

    @classmethod
    def create(cls, path: str | Path | None = None, progress: Progress = silent) -> Catalogue:
        """Creates a catalogue that holds the IAU's showers. One that is there already is opened unchanged."""
        catalogue = cls(path, progress)
        create_if_missing(catalogue._store)
        return catalogue

    @classmethod
    def restore(cls, folder: str | Path, path: str | Path | None = None) -> Catalogue:
        """Creates a catalogue at `path`, from the folder that `dump` wrote."""
        from sposhcat.catalogue.dump import restore

        restore(Path(folder), cls(path).path)
        return cls.create(path)

    def add_station(
        self,
        name: str,
        lat_deg: Number | str | EarthLocation,
        lon_deg: Number | str | None = None,
        height_m: Number | None = None,
        **setup: Any,
    ) -> None:
        """Register a camera. Longitude is east-positive, and either angle may be text like `37:39:00N`.

        An `EarthLocation` can stand for all three numbers. The setup's keywords are the columns of `stations`, such as
        `shutter_rpm` and `shutter_blades`; and `mask`, the path of an image.
        """
        from sposhcat.api.set_up import add_station

        add_station(self._store, name, setup | {"lat_deg": lat_deg, "lon_deg": lon_deg, "height_m": height_m})

    def set_station(
        self, name: str, since: date | None = None, until: date | None = None, **setup: Any
    ) -> list[SetupChange]:
        """Change a camera's setup, for all time or for the nights or times given.

        The keywords are as for `add_station`. Returns the old and the new value of all that changed, period by period.
        """
        from sposhcat.api.set_up import set_station

        return set_station(self._store, name, since, until, setup)

    def state_observing_time(self, name: str, since: date, until: date, exposed_fraction: float = 1.0) -> None:
        """States when a station was observing, in a night of which it kept only the frames with events.

        Both ends are UTC times.
        """
        from sposhcat.api.set_up import state_observing_time

        state_observing_time(self._store, name, since, until, exposed_fraction)

    def forget_observing_times(self, name: str, since: date, until: date) -> None:
        """Drop what `state_observing_time` said of this period."""
        from sposhcat.api.set_up import forget_observing_times

        forget_observing_times(self._store, name, since, until)

    def define_campaign(self, name: str, first_night: date, last_night: date) -> None:
        """Names a span of nights, or gives a campaign another span. A night has the date of its evening."""
        from sposhcat.api.set_up import define_campaign

        define_campaign(self._store, name, first_night, last_night)

    def remove_campaign(self, name: str) -> None:
        """Drops a campaign's name. Its nights stay."""
        from sposhcat.api.set_up import remove_campaign

        remove_campaign(self._store, name)

    def campaigns(self) -> list[Row]:
        """Returns each campaign with its span, and its numbers of observed nights, frames and events."""
        from sposhcat.catalogue.campaigns import campaign_rows

        with self._store.read() as db:
            return campaign_rows(db)

    def settings(self) -> dict[str, float]:
        """Returns the value in force of every setting, by its key."""
        with self._store.read() as db:
            return settings.read_settings(db)

    def configure(self, changes: dict[str, float | None]) -> None:
        """Change settings, by key.

        None restores a default. Showers follow at once, and all else at the next `reduce`.
        """
        from sposhcat.api.set_up import configure

        configure(self._store, changes, self._progress)

    def ingest(
        self, paths: Paths, station: str | None = None, *, dry_run: bool = False, restamp: bool = False, **stamps: Any
    ) -> IngestReport:
        """Add frames and GFE tracks, from files or folders. Files that are refused are listed in the report.

        `dry_run` stores nothing, and `restamp` reads the times of known frames again. `stamps` are `time_key`,
        `time_format`, `name_pattern`, `timezone`, `stamp_at` and `exposure_s`.
        """
        from sposhcat.ingest.files import ingest
        from sposhcat.ingest.stamps import StampOptions

        return ingest(self._store, _listed(paths), station, StampOptions(**stamps), self._progress, dry_run, restamp)

    def reduce(self, jobs: int | None = None, scheduler: str | None = None, redo: bool = False) -> list[StageReport]:
        """Compute what is missing or stale, or with `redo` everything. Returns a report for each stage that had work.

        `jobs` is the number of workers, by default one a core. `scheduler` is the address of a Dask cluster.
        If a few frames were added to a long night, its results are provisional until a call that finds no new ones.
        """
        from sposhcat.reduce.runner import reduce

        return reduce(self._store, self._progress, jobs, scheduler, redo)

    def watch(
        self,
        folders: Mapping[str, Paths],
        *,
        once: bool = False,
        jobs: int | None = None,
        tell: Callable[[str], None] = print,
        stop: threading.Event | None = None,
        **stamps: Any,
    ) -> WatchReport:
        """Follows each station's folders until `stop` is set, and then closes the night.

        `tell` gets a line for each event and each warning. With `once`, the folders are complete: their frames are
        read once, and reduced. `stamps` are as for `ingest`.
        """
        from sposhcat.api.watch import watch
        from sposhcat.ingest.stamps import StampOptions

        return watch(self._store, folders, once, jobs, StampOptions(**stamps), tell, stop, self._progress)

    def status(self, campaign: str | None = None) -> Status:
        """Reports each night and station, the work that is pending or failed, and the warnings."""
        from sposhcat.report.status import status

        with self._store.read() as db:
            return status(db, campaign)

    def out_of_date(self, **filters: Unpack[FiltersWithShower]) -> str | None:
        """Returns a line that says so if `reduce` has work in the nights that the filters reach, and otherwise None.

        The methods that give results log the same line as a warning.
        """
        with self._store.read() as db:
            return freshness.out_of_date(db, selection_of(filters))

    def sql(self, query: str, parameters: Parameters = None) -> list[Row]:
        """Runs a read-only query, and returns its rows as dicts. `parameters` fill its `?` or `$name` marks.

        It can read the CSV and Parquet files that it names, and `ATTACH` other catalogues.
        """
        with reading(self._store, query, parameters) as db:
            return query_rows(db, query, parameters)

    def table(self, query: str, parameters: Parameters = None) -> Table:
        """Does as `sql` does, and returns an astropy table. Its `to_pandas()` gives a data frame.

        A column that keeps its name from the catalogue has its unit and description. Times are `Time`, and NULL is
        masked.
        """
        from sposhcat.api.outputs import query_table

        return query_table(self._store, query, parameters)

    def meteors(
        self, shower: str | None = None, columns: Sequence[str] | None = None, **filters: Unpack[Filters]
    ) -> Table:
        """Returns the meteors that pass the filters as `table` does, with the columns of `meteors` and `meteoroids`."""
        from sposhcat.api.outputs import meteors_table

        return meteors_table(self._store, columns, {"shower": shower, **filters})

    def locate(self, frame: str | Path, pixels: Sequence[tuple[float, float]]) -> list[Row]:
        """Returns a dict of `az_deg`, `alt_deg`, `ra_deg`, `dec_deg`, `x_px` and `y_px` for each (x, y) of a frame.

        The frame is its path or its id. The directions are those at the middle of the exposure, without refraction.
        """
        from sposhcat.catalogue.locate import locate

        with self._store.read() as db:
            return locate(db, frame, pixels)

    def event(self, event_id: str) -> Event:
        """Returns an event with its flags, its light curves, and the frames, calibrations and runs behind it.

        Its id may be shortened.
        """
        from sposhcat.report.event import event

        with self._store.read() as db:
            freshness.warn_of_event(db, event_id)
            return event(db, event_id)

    def review(self, target_id: str, field: str, value: str | None) -> str:
        """Set the `verdict` (accepted or rejected) or the `shower` of an event or a detection, or add a `note`.

        A note can also go on a night's date, a station's name or `STATION/DATE`. Returns the target's whole id.
        """
        from sposhcat.catalogue.reviews import review

        return review(self._store, target_id, field, value)

    def undo_review(self, target_id: str | None = None) -> Row:
        """Undo the latest review, or the latest of one event or detection. Returns its row of `reviews`."""
        from sposhcat.catalogue.reviews import undo_review

        return undo_review(self._store, target_id)

    def review_many(self, target_ids: Sequence[str], field: str, value: str | None) -> int:
        """Does as `review` does for up to 100,000 whole ids, as one change. Returns their number."""
        from sposhcat.catalogue.reviews import review_many

        return review_many(self._store, target_ids, field, value)

    def correct_add(self, frame: str | Path, start: Pixel, end: Pixel) -> Corrected:
        """Adds a missed trail by two rough ends, each (x, y), and refines it on the pixels.

        Like every correction, it is recorded in the history and the meteors around it are fitted again at once.
        """
        from sposhcat.api.corrections import correct
        from sposhcat.reduce import correcting

        return correct(self._store, self._progress, correcting.add, storable(frame), start, end)

    def correct_ends(self, detection_id: str, start: Pixel, end: Pixel) -> Corrected:
        """Moves a trail's ends. Its light beyond them is left out."""
        from sposhcat.api.corrections import correct
        from sposhcat.reduce import correcting

        return correct(self._store, self._progress, correcting.ends, detection_id, start, end)

    def correct_join(self, first_id: str, second_id: str) -> Corrected:
        """Joins two pieces of one station's trail."""
        from sposhcat.api.corrections import correct
        from sposhcat.reduce import correcting

        return correct(self._store, self._progress, correcting.join, first_id, second_id)

    def correct_split(self, detection_id: str, at: Pixel) -> Corrected:
        """Splits a trail at a pixel. The longer piece keeps the id."""
        from sposhcat.api.corrections import correct
        from sposhcat.reduce import correcting

        return correct(self._store, self._progress, correcting.split, detection_id, at)

    def correct_exclude(self, event_id: str, station: str, points: tuple[int, int] | None = None) -> Corrected:
        """Leaves out of one event a station, or the track or detection with this id; or only its first to last
        `points`.
        """
        from sposhcat.api.corrections import correct
        from sposhcat.reduce import correcting

        return correct(self._store, self._progress, correcting.exclude, event_id, station, points)

    def correct_pair(self, first_id: str, second_id: str) -> Corrected:
        """Makes two detections or tracks one meteor, or says why they cannot be."""
        from sposhcat.api.corrections import correct
        from sposhcat.reduce import correcting

        return correct(self._store, self._progress, correcting.pair, first_id, second_id)

    def correct_unpair(self, first_id: str, second_id: str | None = None) -> Corrected:
        """Keeps two detections or tracks apart. With one id, it parts the two stations of that event."""
        from sposhcat.api.corrections import correct
        from sposhcat.reduce import correcting

        return correct(self._store, self._progress, correcting.unpair, first_id, second_id)

    def correct_remove(self, correction_id: str) -> Corrected:
        """Withdraws a row of the table `corrections`, with those that were made in the same step."""
        from sposhcat.api.corrections import withdraw

        return withdraw(self._store, self._progress, correction_id)

    def history(self, last: int | None = None) -> list[Row]:
        """Returns the rows of the view `history`, or its `last` ones, oldest first.

        `values_before` and `values_after` are dicts of rows by table.
        """
        from sposhcat.catalogue.changes import history_rows

        with self._store.read() as db:
            return history_rows(db, last)

    def undo(self, change_id: int | None = None) -> Row:
        """Takes a change back, by default the latest that is in force, or says which later change is in the way.

        Returns the undo's own row of `history`. Undoing that makes the change again.
        """
        from sposhcat.api.history import undo

        return undo(self._store, change_id, self._progress)

    def purge(self, change_ids: Sequence[int] | None = None, really: bool = False) -> list[Row]:
        """Returns the changes that keep removed rows for an undo. With `really`, those rows are deleted for good."""
        from sposhcat.api.history import purge

        return purge(self._store, change_ids, really)

    def merge(self, other: str | Path, *, dry_run: bool = False) -> MergeReport:
        """Takes in another catalogue or a dump, of any format: all of it, or on a conflict none.

        A conflict raises a `SposhcatError` whose `conflicts` lists them all. A dry run returns them in its report.
        """
        from sposhcat.api.history import merge_from

        return merge_from(self._store, Path(other), dry_run, self._progress)

    def diff(self, other: str | Path, campaign: str | None = None) -> list[Row]:
        """Returns a row for each event that was added, removed or changed since a backup, a dump or a release.

        A row has its `shift_sigma`, its quality, shower and verdict before and after, and the likely `cause`.
        """
        from sposhcat.api.history import diff_with

        return diff_with(self._store, Path(other), campaign)

    def import_orbits(self, paths: Paths, source: str | None = None) -> IngestReport:
        """Add and classify the orbits of GMN trajectory summaries or UFOOrbit files. `source` names their network."""
        from sposhcat.api.imports import import_orbits

        return import_orbits(self._store, _listed(paths), source, self._progress)

    def import_showers(self, path: str | Path) -> IngestReport:
        """Take the showers from a list of the IAU Meteor Data Center, and classify every meteor again."""
        from sposhcat.api.imports import import_showers

        return import_showers(self._store, path, self._progress)

    def define_shower(
        self, code: str, ra_deg: float, dec_deg: float, v_geo_kms: float, peak_sol_lon_deg: float, **more: Any
    ) -> None:
        """Add a shower of your own, or change one, and classify every meteor again.

        `more` are other columns of `showers`. By default it lasts 10 deg and keeps its place against the Sun.
        """
        from sposhcat.api.shower_list import define_shower

        define_shower(self._store, code, (ra_deg, dec_deg, v_geo_kms, peak_sol_lon_deg), more, self._progress)

    def remove_shower(self, code: str) -> None:
        """Remove a shower, and classify every meteor again."""
        from sposhcat.api.shower_list import remove_shower

        remove_shower(self._store, code, self._progress)

    def select_around(
        self,
        ra_deg: float,
        dec_deg: float,
        box_deg: float = 20,
        sigmas: float = 1,
        *,
        plot: str | Path | None = None,
        **filters: Unpack[FiltersWithShower],
    ) -> list[str]:
        """Selects a shower's members as the paper does, from the meteors in a box around a radiant.

        Returns their ids.
        """
        from sposhcat.api.studies import select_around

        return select_around(self._store, selection_of(filters), ra_deg, dec_deg, box_deg, sigmas, plot)

    def stats(
        self,
        shower: str,
        limit_mag: float | None = None,
        by: str | None = None,
        bin_deg: float = 1,
        *,
        at_sol_lon_deg: float | None = None,
        **filters: Unpack[Filters],
    ) -> Row:
        """Returns a shower's mean and median radiant, speed and orbit, its population index and its meteoroids.

        The dict is that of `stats --format json`. A value that too few meteors cannot give is None, and `message` says
        why. `limit_mag` is the faintest magnitude used for r. `by` is year, source, campaign or sol-lon, and adds
        `groups` and the tests of their `differences`. `at_sol_lon_deg` moves radiants and orbits to that date.
        """
        from sposhcat.showers.stats import shower_stats

        with self._store.read() as db, plain_sql_errors():
            selection = selection_of(filters, shower).resolved(db)
            freshness.warn_if_out_of_date(db, selection)
            return shower_stats(db, selection, limit_mag, by, bin_deg, at_sol_lon_deg)

    def flux(
        self,
        shower: str,
        mag: float = 6.5,
        bin_minutes: float = 60,
        *,
        bin_deg: float | None = None,
        population_index: float | None = None,
        since: date | None = None,
        until: date | None = None,
        sol_lon_deg: tuple[float, float] | None = None,
        plot: str | Path | None = None,
        replant: bool = False,
        jobs: int | None = None,
        campaign: str | None = None,
    ) -> Flux:
        """Measures a shower's flux to absolute magnitude `mag`, and its ZHR, in bins of time or of solar longitude.

        The first call for a shower and a year injects synthetic meteors into the frames, and stores which were
        recovered.
        """
        from sposhcat.api.studies import flux
        from sposhcat.showers.flux.profile import FluxOptions

        options = FluxOptions(mag, bin_minutes, bin_deg, population_index, replant)
        selection = Selection(shower, since, until, sol_lon_deg, campaign=campaign)
        return flux(self._store, selection, options, plot, jobs, self._progress)

    def streams(
        self, false_fraction: float = 0.05, plot: str | Path | None = None, **filters: Unpack[FiltersWithShower]
    ) -> Streams:
        """Search blindly for streams, of which at most this fraction is expected to be chance.

        Its `rows` are the streams with their `members`. They also replace the tables `streams` and `stream_members`.
        """
        from sposhcat.api.studies import streams

        return streams(self._store, selection_of(filters), false_fraction, plot, self._progress)

    def adopt_stream(self, stream_id: str, code: str, name: str | None = None) -> int:
        """Make a stream of the last search a shower of your own. Returns how many meteors then belong to it."""
        from sposhcat.api.shower_list import adopt_stream

        return adopt_stream(self._store, stream_id, code, name, self._progress)

    def import_bodies(self, paths: Paths) -> IngestReport:
        """Adds comets and asteroids, from JPL's or the Minor Planet Center's files of elements."""
        from sposhcat.ingest.bodies import import_bodies

        return import_bodies(self._store, _listed(paths), self._progress)

    def fetch_bodies(self, server: str | None = None) -> IngestReport:
        """Download JPL's comets and the Minor Planet Center's near-Earth asteroids, and import them."""
        from sposhcat.api.imports import fetch_bodies

        return fetch_bodies(self._store, server, self._progress)

    def parents(
        self, subject: str, by: str = "d_sh", top: int = 10, kind: str | None = None, brighter: float | None = None
    ) -> Parents:
        """Ranks comets and asteroids as the parent of a shower, an event or a stream.

        The result's `rows` are the bodies, and its `orbit` is the subject's. `by` is d_sh, d_d, d_h or d_n. `kind` is
        comet or asteroid, and `brighter` is the faintest H of an asteroid.
        """
        from sposhcat.showers.parents import rank_parents

        with self._store.read() as db:
            return rank_parents(db, subject, by, top, kind, brighter)

    def plot(
        self,
        kind: str,
        target: str | Path | None = None,
        subject: str | None = None,
        limit_mag: float | None = None,
        *,
        by: str | None = None,
        bin_deg: float | None = None,
        at_sol_lon_deg: float | None = None,
        **filters: Unpack[Filters],
    ) -> Figure:
        """Draws a figure of a shower, an event, a station or a calibration: the subject that the kind needs.

        Returns the matplotlib figure, and writes it if there is a target. `by` overlays groups, as in `stats`.
        """
        from sposhcat.api.outputs import plot
        from sposhcat.figures.subject import PlotOptions

        options = PlotOptions(limit_mag, by, bin_deg, at_sol_lon_deg)
        return plot(self._store, kind, target, subject, options, dict(filters))

    def sheet(
        self, subject: str | Path | date, target: str | Path | None = None, stations: Sequence[str] = ()
    ) -> Figure:
        """Draws one page on an event, a frame or a night. Returns the figure, and writes it if there is a target.

        A frame is given by its file or id, by a detection's id, or as STATION/TIME. `stations` narrow a night.
        """
        from sposhcat.api.outputs import sheet

        return sheet(self._store, subject, target, stations)

    def draft_mask(self, station: str, target: str | Path, night: date | None = None) -> float:
        """Write a PNG that is black where stars are never seen. Returns the fraction of the frame that it hides."""
        from sposhcat.export.draft_mask import write_first_mask

        with self._store.read() as db:
            return write_first_mask(db, station, night, Path(target))

    def export(
        self,
        target: str | Path,
        query: str | None = None,
        kind: str | None = None,
        **filters: Unpack[FiltersWithShower],
    ) -> list[str]:
        """Writes the meteors that pass the filters, or a query's rows. Returns a note if any were left out.

        The format goes by the suffix, unless `kind` is given: a suffix, or gmn, ufoorbit or gfe.
        """
        from sposhcat.api.outputs import export

        return export(self._store, Path(target), query, kind, dict(filters))

    def release(
        self,
        folder: str | Path,
        *,
        title: str | None = None,
        authors: Sequence[str] = (),
        credits: Mapping[str, str] | None = None,
        **filters: Unpack[FiltersWithShower],
    ) -> int:
        """Freezes the meteors that pass the filters in a new folder, for a journal or an archive. Returns their number.

        `credits` says for each source whom its data are from, and on what terms. Results that are out of date are
        refused.
        """
        from sposhcat.api.outputs import release
        from sposhcat.export.release.writing import Imprint

        return release(self._store, Path(folder), Imprint(title, authors, credits or {}), dict(filters))

    def export_gfe(self, event_id: str, folder: str | Path) -> list[Path]:
        """Write a Global Fireball Exchange file for each camera, with what that camera measured.

        Returns their paths.
        """
        from sposhcat.api.outputs import export_gfe

        return export_gfe(self._store, event_id, Path(folder))

    def fetch_stars(self, catalogue: str = "hipparcos", faintest_mag: float = 8, server: str | None = None) -> int:
        """Download `hipparcos` or `tycho2` stars from VizieR, to replace those in use. Returns their number."""
        from sposhcat.api.imports import fetch_stars

        return fetch_stars(self._store, catalogue, faintest_mag, server)

    def tune(
        self,
        meteors: str | Path | None = None,
        thresholds: Sequence[float] | None = None,
        weights: Sequence[float] | None = None,
        jobs: int | None = None,
        detector: str = "matched",
        votes: Sequence[float] | None = None,
    ) -> list[Row]:
        """Scores each detection threshold against a list of known meteors, or else against the reviews.

        A row gives the meteors found, the false ones, the time and the paper's quality q_md. `detector` is matched,
        hough or both. The Hough detector's thresholds are its `votes`.
        """
        from sposhcat.injection.tuning import tune

        return tune(self._store, meteors, detector, thresholds, votes, weights, jobs, self._progress)

    def completeness(self, station: str | None = None, n_blocks: int = 6, jobs: int | None = None) -> list[Row]:
        """Injects synthetic meteors into the frames, and returns the fraction found by station and magnitude."""
        from sposhcat.injection.completeness import completeness

        return completeness(self._store, station, n_blocks, jobs, self._progress)

    def false_alarms(self, station: str | None = None, n_blocks: int = 6, jobs: int | None = None) -> list[Row]:
        """Calibrate the setting detect.min_p_meteor on the frames.

        Returns a row for each station and threshold, with the planted meteors that it keeps, and the dark streaks a
        frame that it would call meteors.
        """
        from sposhcat.injection.false_alarms import false_alarms

        return false_alarms(self._store, station, n_blocks, jobs, self._progress)

    def verify(self, hashes: bool = False) -> list[str]:
        """Check that the rows agree with each other.

        Returns a line for each problem. With `hashes`, every frame is read.
        """
        from sposhcat.api.upkeep import verify

        return verify(self._store, hashes, self._progress)

    def backup(self, target: str | Path) -> None:
        """Write a consistent copy of the catalogue to a new file."""
        from sposhcat.api.upkeep import backup

        backup(self._store, Path(target))

    def dump(self, folder: str | Path) -> None:
        """Write every table as Parquet to a new folder, with the schema and a manifest."""
        from sposhcat.catalogue.dump import dump

        dump(self._store, Path(folder))

    def relocate(self, old: str | Path, new: str | Path) -> tuple[int, int]:
        """Follow the frames to another folder. Returns how many were followed, and how many are not there."""
        from sposhcat.api.upkeep import relocate

        return relocate(self._store, Path(old), Path(new))

    def remove(
        self, station: str | None = None, night: date | None = None, source: str | None = None, really: bool = False
    ) -> dict[str, int]:
        """Count, by table, the rows of a station, a night or an imported source. They go only if `really`.

        `undo` brings them back, until `purge` deletes them.
        """
        from sposhcat.api.upkeep import remove
        from sposhcat.catalogue.removal import Removal

        return remove(self._store, Removal(station, night, source), really)


def _listed(paths: Paths) -> Sequence[str | Path]:
    return [paths] if isinstance(paths, str | Path) else paths
