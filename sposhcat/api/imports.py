"""Bring in other people's catalogues: orbits, showers, parent bodies and stars."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sposhcat.catalogue import showers
from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.rows import insert_arrow
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.files import storable
from sposhcat.ingest.report import IngestReport
from sposhcat.progress import Progress


def import_orbits(store: Store, paths: Sequence[str | Path], source: str | None, progress: Progress) -> IngestReport:
    """Import orbits, and classify each batch on its way in, which spares updating a million rows afterwards."""
    from sposhcat.catalogue.classifier import classifier_of
    from sposhcat.ingest import orbits
    from sposhcat.reduce.classify.stage import classified

    with store.read() as db:
        classify = partial(classified, classifier_of(db))
    return orbits.import_orbits(store, paths, source, classify, progress)


def import_showers(store: Store, path: str | Path, progress: Progress) -> IngestReport:
    from sposhcat.ingest.showers import read_showers
    from sposhcat.reduce.runner import reclassify

    try:
        rows, refused = read_showers(storable(path))
    except SposhcatError as error:
        raise SposhcatError(f"{storable(path)}: {error}") from None
    with Change(store, "shower", f"imported {len(rows)} showers from {storable(path)}").writing("showers") as db:
        showers.update_iau(db, rows)
    reclassify(store, progress)
    return IngestReport(added=len(rows), refused=refused)


def fetch_bodies(store: Store, server: str | None, progress: Progress) -> IngestReport:
    from sposhcat.ingest import body_downloads

    store.require_catalogue()
    return body_downloads.fetch_bodies(store, server, progress)


def fetch_stars(store: Store, star_catalogue: str, faintest_mag: float, server: str | None) -> int:
    """Replace the stored reference stars with a download, and return their number."""
    from sposhcat.ingest import vizier

    store.require_catalogue()
    stars = vizier.fetch_stars(star_catalogue, faintest_mag, server)
    change = Change(store, "import", f"fetched {len(stars)} stars of {star_catalogue}")
    with change.writing() as db:
        change.take_out(db, "stars", "true")
        count = insert_arrow(db, "stars", stars)
        change.note_added(db, "stars", "SELECT star_id FROM stars")
    return count


def clear_stars(store: Store) -> None:
    change = Change(store, "removal", "went back to the bundled stars")
    with change.writing() as db:
        if not change.take_out(db, "stars", "true"):
            raise SposhcatError("no stars were fetched; the bundled ones are in use already")
