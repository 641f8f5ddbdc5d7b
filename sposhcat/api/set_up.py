"""Register and change stations, and change settings."""

from datetime import date

from sposhcat.catalogue import settings, stations
from sposhcat.catalogue.rows import Connection, Row
from sposhcat.catalogue.store import Store
from sposhcat.files import storable
from sposhcat.progress import Progress


def add_station(store: Store, name: str, given: Row) -> None:
    with store.write() as db:
        stations.add_station(db, name, _setup_columns(db, given))


def set_station(store: Store, name: str, since: date | None, until: date | None, given: Row) -> None:
    """Change a station's set-up over a period. A new mask must fit all of the frames in that period."""
    with store.job(), store.write() as db:
        changes = _setup_columns(db, given)
        period = stations.set_station(db, name, changes, since, until)
        if changes.get("mask_id"):
            from sposhcat.catalogue.masks import check_mask_fits

            check_mask_fits(db, changes["mask_id"], storable(given.get("mask") or "the mask"), name, *period)


def configure(store: Store, changes: dict[str, float | None], progress: Progress) -> None:
    """Store settings. Shower membership needs no pixels, so it follows a change of its limits at once."""
    with store.write() as db:
        for key, value in changes.items():
            settings.write_setting(db, key, value)
    if any(key.startswith("classify.") for key in changes):
        from sposhcat.reduce.runner import reclassify

        reclassify(store, progress)


def _setup_columns(db: Connection, given: Row) -> Row:
    """Turn a user's keywords into columns of `station_setups`: angles are parsed, and a mask's image is stored."""
    if unknown := given.keys() - {*stations.DEFAULTS, *stations.RANGES, "mask"}:
        raise TypeError(f"a station has no {', '.join(sorted(unknown))}")
    columns = {key: value for key, value in given.items() if key != "mask"}
    for key, hemispheres in (("lat_deg", "NS"), ("lon_deg", "EW")):
        if key in given:
            columns[key] = stations.parse_degrees(given[key], hemispheres)
    if "mask" in given:
        from sposhcat.ingest.masks import store_mask

        columns["mask_id"] = store_mask(db, storable(given["mask"])) if given["mask"] else None
    return columns
