"""An event's values before and after a correction, side by side."""

from collections.abc import Sequence

from sposhcat.catalogue.rows import Row
from sposhcat.report.event import described


def side_by_side(before: Sequence[Row], after: Sequence[Row]) -> list[Row]:
    """Return a row for each value of each event. An event that is new, or has gone, has nothing on one side."""
    rows = []
    for event_id in dict.fromkeys(row["event_id"] for row in (*before, *after)):
        old, new = (
            _values(next((row for row in side if row["event_id"] == event_id), None)) for side in (before, after)
        )
        rows += [{"": label, "before": old.get(label), "after": new.get(label)} for label in new | old]
    return rows


def _values(meteor: Row | None) -> dict[str, str]:
    if meteor is None:
        return {"Event": "none"}
    values = {"Event": meteor["event_id"], "Stations": str(meteor["n_stations"]), "Quality": meteor["quality"]}
    shower = meteor["shower"] or ("sporadic" if meteor["v_geo_kms"] else "no orbit")
    return values | {"Shower": shower} | dict(described(meteor))
