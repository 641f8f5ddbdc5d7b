"""Keep `blocks` in step with `frames`, so that planning a reduction never scans every frame."""

from datetime import datetime, timedelta

from sposhcat.catalogue.rows import Connection

BLOCK_S = 180
"""The length of a block. It must equal that in the macro block_of."""
BLOCKS_OF_FRAMES = """
    SELECT station, block, count(*), min(start_utc), max(start_utc),
        md5(string_agg(concat_ws('/', frame_id, epoch_us(start_utc), exposure_s), ',' ORDER BY start_utc, frame_id)),
        row_number() OVER (PARTITION BY station, block ORDER BY from_utc) - 1 AS part
    FROM (SELECT *, block_of(start_utc) AS block FROM frames WHERE {}) JOIN station_setups USING (station)
    WHERE start_utc >= from_utc AND start_utc < until_utc GROUP BY station, block, from_utc ORDER BY station, block
"""


def block_start(block: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=block * BLOCK_S)


def block_of(time_utc: datetime) -> int:
    return (time_utc - block_start(0)) // timedelta(seconds=BLOCK_S)


def refresh_blocks(db: Connection, station: str, first_utc: datetime, last_utc: datetime) -> None:
    """Count the blocks of a span again, after its frames were added, removed or retimed, or its set-ups changed."""
    first, last = block_of(first_utc), block_of(last_utc)
    db.execute("DELETE FROM blocks WHERE station = ? AND block BETWEEN ? AND ?", [station, first, last])
    query = BLOCKS_OF_FRAMES.format("station = ? AND start_utc >= ? AND start_utc < ?")
    db.execute(f"INSERT INTO blocks {query}", [station, block_start(first), block_start(last + 1)])


def rebuild_blocks(db: Connection) -> None:
    db.execute(f"DELETE FROM blocks; INSERT INTO blocks {BLOCKS_OF_FRAMES.format('true')}")
