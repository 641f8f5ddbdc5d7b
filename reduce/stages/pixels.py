"""The stages that work on one station: stars, calibrate, detect and measure."""

from collections.abc import Iterator
from datetime import timedelta

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.reduce.core import loading
from sposhcat.reduce.core.stage import Stage, result_of

NEIGHBOURHOOD_S = 180
"""Frames this far outside a block may serve as its background, so a block depends on the two beside it."""
_BESIDE = """
    concat_ws('/', CASE WHEN lag(block) OVER by_time = block - 1 THEN lag({0}) OVER by_time END, {0},
        CASE WHEN lead(block) OVER by_time = block + 1 THEN lead({0}) OVER by_time END)
"""
_BY_TIME = "WINDOW by_time AS (PARTITION BY station ORDER BY block)"


def _load_frames(db: Connection, units: list[Row], pad_s: float = 0) -> Iterator[Row]:
    for unit in units:
        unit["frames"] = loading.frames_between(db, unit["station"], unit["start_utc"], unit["last_utc"], pad_s)
        unit["mask"] = loading.mask_blob(db, unit["mask_id"])
        yield unit


def _load_stars(db: Connection, units: list[Row]) -> None:
    list(_load_frames(db, units))


def _load_calibrate(db: Connection, units: list[Row]) -> None:
    query = "SELECT * FROM star_samples WHERE unit IN (SELECT unnest(?::VARCHAR[])) ORDER BY time_utc"
    for unit in _load_frames(db, units):
        unit["samples"] = fetch(db, query, [unit["blocks"]])
        unit["stars"] = loading.fetched_stars(db)


def _load_detect(db: Connection, units: list[Row]) -> None:
    keys = [[unit["unit"] for unit in units]]
    among = "WHERE unit IN (SELECT unnest(?::VARCHAR[]))"
    own_and_before = [[unit["unit"], f"{unit['station']}/{unit['block'] - 1}"] for unit in units]
    query = f"SELECT unit, arg_min(psf, time_utc) FROM star_samples {among} AND psf IS NOT NULL GROUP BY unit"
    psfs = dict(db.execute(query, [[name for pair in own_and_before for name in pair]]).fetchall())
    earlier = loading.grouped(fetch(db, f"SELECT DISTINCT unit, frame_id FROM trails {among}", keys), "unit")
    frames = [frame for unit in _load_frames(db, units, NEIGHBOURHOOD_S) for frame in unit["frames"]]
    names = loading.grouped(loading.names_of_frames(db, frames), "frame_id")
    for unit, (own, before) in zip(units, own_and_before):
        unit["psf"] = psfs.get(own) or psfs.get(before)
        unit["frames_with_trails"] = {row["frame_id"] for row in earlier.get(unit["unit"], [])}
        unit["names"] = [name for frame in unit["frames"] for name in names.get(frame["frame_id"], [])]


def _load_measure(db: Connection, units: list[Row]) -> None:
    query = """
        SELECT * REPLACE (CASE WHEN unit = $unit THEN cutout END AS cutout) FROM trails
        WHERE station = $station AND NOT guided AND frame_start_utc BETWEEN $first AND $last
        ORDER BY frame_start_utc, detection_id
    """
    pad = timedelta(seconds=NEIGHBOURHOOD_S)
    calibrations = loading.calibrations_between(db, units[0]["start_utc"], max(unit["last_utc"] for unit in units))
    for unit in units:
        span = {"first": unit["start_utc"] - pad, "last": unit["last_utc"] + pad}
        unit["trails"] = fetch(db, query, {"unit": unit["unit"], "station": unit["station"]} | span)
        unit["calibrations"] = [row for row in calibrations if row["unit"] == unit["night_unit"]]


STARS = Stage(
    name="stars",
    version=2,
    plan=f"""
        SELECT unit, station, first_utc AS start_utc, last_utc, mask_id, saturation_dn,
            lead(block) OVER by_time IS DISTINCT FROM block + 1 AS ends_run,
            block % 2 = 0 OR lag(block) OVER by_time IS DISTINCT FROM block - 1 AS sampled,
            concat_ws('/', digest, mask_id, saturation_dn, ends_run, sampled) AS inputs
        FROM block_setups {_BY_TIME}
    """,
    load=_load_stars,
    work="sposhcat.reduce.calibrate.work:measure_block",
    tables=("star_samples",),
)
CALIBRATE = Stage(
    name="calibrate",
    version=2,
    plan=f"""
        SELECT night_unit AS unit, station, min(first_utc) AS start_utc, max(last_utc) AS last_utc,
            lat_deg, lon_deg, height_m, arg_min(mask_id, block) AS mask_id, list(b.unit ORDER BY block) AS blocks,
            concat(string_agg(result, ',' ORDER BY block), {loading.FETCHED_STARS_DIGEST}) AS inputs
        FROM block_setups b JOIN {result_of("stars")} USING (unit)
        WHERE result IS NOT NULL GROUP BY night_unit, station, lat_deg, lon_deg, height_m
    """,
    load=_load_calibrate,
    work="sposhcat.reduce.calibrate.work:calibrate_night",
    tables=("calibrations", "zero_points", "calibration_stars"),
    settings=("calibrate.min_matched_share",),
    load_together=1,
)
DETECT = Stage(
    name="detect",
    version=2,
    plan=f"""
        SELECT unit, station, block, first_utc AS start_utc, last_utc, mask_id,
            concat_ws('/', {_BESIDE.format("digest")}, mask_id, {_BESIDE.format("result")}) AS inputs
        FROM block_setups LEFT JOIN {result_of("stars")} USING (unit) {_BY_TIME}
    """,
    load=_load_detect,
    work="sposhcat.reduce.detect.work:detect_block",
    tables=("trails",),
    settings=("detect.threshold_snr",),
)
MEASURE = Stage(
    name="measure",
    version=2,
    plan=f"""
        SELECT b.unit, station, first_utc AS start_utc, last_utc, night_unit, lat_deg, lon_deg, height_m,
            shutter_rpm, shutter_blades, shutter_open_share, saturation_dn,
            concat_ws('/', {_BESIDE.format("d.result")}, night_unit, c.result, shutter_rpm, shutter_blades,
                shutter_open_share, saturation_dn) AS inputs
        FROM block_setups b JOIN {result_of("detect")} d USING (unit)
        LEFT JOIN {result_of("calibrate")} c ON c.unit = night_unit
        WHERE d.result IS NOT NULL {_BY_TIME}
    """,
    load=_load_measure,
    work="sposhcat.reduce.measure.work:measure_block",
    tables=("measurements",),
    send_together=2,
)
