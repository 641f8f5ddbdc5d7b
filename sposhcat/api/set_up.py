"""Register and change stations, their observing times, the campaigns and the settings."""

from datetime import date

from sposhcat.catalogue import campaigns, observing, settings, stations
from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.rows import Connection, Row
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.files import storable
from sposhcat.progress import Progress


def add_station(store: Store, name: str, given: Row) -> None:
    if hasattr(place := given["lat_deg"], "to_geodetic"):
        if given["lon_deg"] is not None or given["height_m"] is not None or given.get("height_datum") == "sea-level":
            raise SposhcatError(
                "an EarthLocation holds the longitude and the height above the ellipsoid; give it alone"
            )
        lon, lat, height = place.to_geodetic("WGS84")
        given = given | {"lat_deg": float(lat.deg), "lon_deg": float(lon.deg), "height_m": float(height.to_value("m"))}
    if given["lon_deg"] is None or given["height_m"] is None:
        raise TypeError("add_station needs a latitude, a longitude and a height, or an EarthLocation")
    with Change(store, "set-up", f"added station {name}").writing("station_setups") as db:
        stations.add_station(db, name, _setup_columns(db, given))


def set_station(
    store: Store, name: str, since: date | None, until: date | None, given: Row
) -> list[stations.SetupChange]:
    """Change a station's set-up over a period. A new mask must fit all of the frames in that period."""
    change = Change(store, "set-up")
    with store.job(), change.writing("station_setups") as db:
        values, before = _setup_columns(db, given), stations.setups_of(db, name)
        period = stations.set_station(db, name, values, since, until)
        if values.get("mask_id"):
            from sposhcat.catalogue.masks import check_mask_fits

            check_mask_fits(db, values["mask_id"], storable(given.get("mask") or "the mask"), name, *period)
        changed = stations.differences(before, stations.setups_of(db, name))
        change.summary = f"station {name}: {'; '.join(map(str, changed))}"
    return changed


def unlike_periods(store: Store, name: str, since: date | None, until: date | None, given: Row) -> list[str]:
    """Describe the periods that `set_station` would make alike, in each value in which they now differ."""
    values = _parsed(given)
    columns = [*values, *["mask_id"] * ("mask" in given)]
    with store.read() as db:
        setups = stations.setups_of(db, name)
    start, end = stations.period_of(setups, values, since, until)
    within = [row for row in setups if row["from_utc"] < end and start < row["until_utc"]]
    wanted = values | {"mask_id": given.get("mask")}
    return [
        str(stations.SetupChange(name, row["from_utc"], row["until_utc"], column, row[column], wanted[column]))
        for column in columns
        if len({row[column] for row in within}) > 1
        for row in within
    ]


def state_observing_time(store: Store, name: str, since: date, until: date, exposed_fraction: float) -> None:
    with Change(store, "observing time", f"{name} watched from {since} until {until}").writing("observing_times") as db:
        observing.state_time(db, name, since, until, exposed_fraction)


def forget_observing_times(store: Store, name: str, since: date, until: date) -> None:
    summary = f"forgot the times of {name} from {since} until {until}"
    with Change(store, "observing time", summary).writing("observing_times") as db:
        observing.forget_times(db, name, since, until)


def define_campaign(store: Store, name: str, first_night: date, last_night: date) -> None:
    with Change(store, "campaign", f"campaign {name}: {first_night} to {last_night}").writing("campaigns") as db:
        campaigns.define_campaign(db, name, first_night, last_night)


def remove_campaign(store: Store, name: str) -> None:
    with Change(store, "campaign", f"removed campaign {name}").writing("campaigns") as db:
        campaigns.remove_campaign(db, name)


def configure(store: Store, changes: dict[str, float | None], progress: Progress) -> None:
    """Store settings. Shower membership needs no pixels, so it follows a change of its limits at once."""
    change = Change(store, "setting")
    with change.writing("settings") as db:
        before = settings.read_settings(db)
        for key, value in changes.items():
            settings.write_setting(db, key, value)
        after = settings.read_settings(db)
        change.summary = "; ".join(f"{key} {before[key]:g} -> {after[key]:g}" for key in changes)
    if any(key.startswith("classify.") for key in changes):
        from sposhcat.reduce.runner import reclassify

        reclassify(store, progress)


def _parsed(given: Row) -> Row:
    """Turn a user's keywords, but for the mask, into columns of `station_setups`."""
    if unknown := given.keys() - {*stations.DEFAULTS, *stations.RANGES, "mask"}:
        raise TypeError(f"a station has no {', '.join(sorted(unknown))}")
    columns = {key: value for key, value in given.items() if key != "mask"}
    for key, hemispheres in (("lat_deg", "NS"), ("lon_deg", "EW")):
        if key in given:
            columns[key] = stations.parse_degrees(given[key], hemispheres)
    return columns


def _setup_columns(db: Connection, given: Row) -> Row:
    """Return the columns for a user's keywords, and store the image of any mask."""
    columns = _parsed(given)
    if "mask" in given:
        from sposhcat.ingest.masks import store_mask

        columns["mask_id"] = store_mask(db, storable(given["mask"])) if given["mask"] else None
    return columns
