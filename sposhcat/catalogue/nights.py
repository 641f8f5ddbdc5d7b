"""What each station took and found in each night. A reduction keeps the counts, so that `status` need not."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta

from sposhcat.catalogue.hours import HOURS
from sposhcat.catalogue.rows import Connection, Row, fetch

FIRST_NIGHT, LAST_NIGHT = date(1900, 1, 2), date(2200, 1, 1)
MOST_SPANS = 3
"""Beyond so many runs of changed nights, counting all from the first to the last is quicker."""
_NO_WORK = {"pending": 0, "failed": 0}


def _within(table: str, column: str) -> str:
    """Return SQL for a table's rows with their nights. The limits of time let DuckDB skip the rest of the archive."""
    return f"""(
        SELECT t.*, night_of({column}, s.lon_deg) AS night FROM {table} t JOIN stations s ON s.name = t.station
        WHERE {column} BETWEEN $from_utc AND $until_utc
    )"""


_NIGHTS = f"""
    WITH shot AS (
        SELECT night, station, sum(n_frames)::BIGINT AS frames, min(first_utc) AS first_utc, max(last_utc) AS last_utc
        FROM block_setups WHERE first_utc BETWEEN $from_utc AND $until_utc GROUP BY ALL
    ), fitted AS {_within("calibrations", "from_utc")}, covered AS (
        SELECT night, c.station, count(*) AS calibrated
        FROM (SELECT station, start_utc FROM frames WHERE start_utc BETWEEN $from_utc AND $until_utc) f
        ASOF JOIN (SELECT station, night, from_utc, until_utc AS last_utc FROM fitted) c ON c.station = f.station
            AND f.start_utc >= c.from_utc
        WHERE f.start_utc <= last_utc GROUP BY ALL
    ), fits AS (
        SELECT night, station, max(residual_px) AS residual_px, max(n_stars) AS stars FROM fitted GROUP BY ALL
    ), depths AS (
        SELECT night, station, median(zero_point_mag) AS zero_point_mag, median(limiting_mag) AS limiting_mag
        FROM zero_points JOIN fitted USING (calibration_id) GROUP BY ALL
    ), seen AS (
        SELECT night, station, count(*) AS detections, count(*) FILTER (kind = 'meteor') AS meteors
        FROM {_within("detections", "frame_start_utc")} GROUP BY ALL
    ), timed AS (
        SELECT night, station, count(*) AS tracks FROM track_times WHERE night BETWEEN $first AND $last GROUP BY ALL
    ), paired AS (
        SELECT night, station, count(DISTINCT event_id) AS events FROM {_within("event_members", "start_utc")}
        GROUP BY ALL
    )
    SELECT night, station, coalesce(COLUMNS('^(frames|calibrated|tracks|detections|meteors|events)$'), 0),
        residual_px, stars, zero_point_mag, limiting_mag, first_utc, last_utc,
        lead_s AS clock_lead_s, lead_err_s AS clock_lead_err_s, n_events AS clock_lead_events,
        watched.* EXCLUDE (night, station)
    FROM shot FULL JOIN timed USING (night, station) LEFT JOIN covered USING (night, station)
    LEFT JOIN fits USING (night, station)
    LEFT JOIN depths USING (night, station) LEFT JOIN seen USING (night, station)
    LEFT JOIN paired USING (night, station) LEFT JOIN (FROM clock_leads WHERE significant) USING (night, station)
    LEFT JOIN ({HOURS}) watched USING (night, station)
    WHERE night BETWEEN $first AND $last ORDER BY night, station
"""


def night_rows(db: Connection, first: date = FIRST_NIGHT, last: date = LAST_NIGHT) -> list[Row]:
    """Count each night's and station's frames and results afresh. `status` fills in `pending` and `failed`."""
    return [row | _NO_WORK for row in fetch(db, _NIGHTS, _span(first, last))]


def tallied_nights(db: Connection, changed_nights: Collection[date]) -> list[Row]:
    """Return the counts of all nights, of which only those that may have changed are counted afresh."""
    spans = _spans(changed_nights)
    kept = [
        row | _NO_WORK for row in fetch(db, "FROM night_tallies") if not any(a <= row["night"] <= b for a, b in spans)
    ]
    rows = kept + [row for span in spans for row in night_rows(db, *span)]
    return sorted(rows, key=lambda row: (row["night"], row["station"]))


def keep_tallies(db: Connection, changed_nights: Collection[date]) -> None:
    for span in _spans(changed_nights):
        db.execute("DELETE FROM night_tallies WHERE night BETWEEN ? AND ?", span)
        db.execute(f"INSERT INTO night_tallies BY NAME {_NIGHTS}", _span(*span))


def _spans(nights: Collection[date]) -> list[tuple[date, date]]:
    firsts, lasts = (sorted(n for n in nights if n + timedelta(days=step) not in nights) for step in (-1, 1))
    return list(zip(firsts, lasts)) if len(firsts) <= MOST_SPANS else [(firsts[0], lasts[-1])]


def _span(first: date, last: date) -> Row:
    from_utc, until_utc = (datetime.combine(day, time()) for day in (first, last + timedelta(days=2)))
    return {"first": first, "last": last, "from_utc": from_utc, "until_utc": until_utc}
