"""Changes to the small curated tables, as the rows before and after: to record them, compare them and reverse them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

from sposhcat.catalogue.rows import Connection, Row, fetch, insert, quoted
from sposhcat.catalogue.stations import SetupChange, apply_changes, differences

SETUPS = "station_setups"
CURATED_KEYS = {
    SETUPS: ("station", "from_utc"),
    "observing_times": ("station", "from_utc"),
    "settings": ("key",),
    "showers": ("code",),
    "campaigns": ("name",),
    "corrections": ("correction_id",),
}
Tables = dict[str, list[Row]]


@dataclass(frozen=True)
class Claim:
    """One thing that a change set. Of two changes whose claims overlap, the later must be undone first."""

    table: str
    subject: str
    from_utc: datetime = datetime.min
    until_utc: datetime = datetime.max

    def overlaps(self, other: "Claim") -> bool:
        is_same = (self.table, self.subject) == (other.table, other.subject)
        return is_same and self.from_utc < other.until_utc and other.from_utc < self.until_utc


@dataclass(frozen=True)
class Edits:
    """The rows that a change replaced and those that it wrote, by table. Dates and times are ISO text."""

    before: Tables = field(default_factory=dict)
    after: Tables = field(default_factory=dict)

    @classmethod
    def of(cls, change: Row) -> "Edits":
        return cls(*(json.loads(change[name] or "{}") for name in ("values_before", "values_after")))

    def __bool__(self) -> bool:
        return any(self.before.values()) or any(self.after.values())

    def reversed(self) -> "Edits":
        return Edits(self.after, self.before)

    def columns(self) -> Row:
        sides = {"values_before": self.before, "values_after": self.after}
        kept = {name: {table: rows for table, rows in side.items() if rows} for name, side in sides.items()}
        return {name: json.dumps(side, ensure_ascii=False) if side else None for name, side in kept.items()}

    def add(self, table: str, before: list[Row], after: list[Row]) -> None:
        """Take in one more step. A row that an earlier step wrote and this one replaced is forgotten."""
        replaced, written = self.before.setdefault(table, []), self.after.setdefault(table, [])
        for rows, others, undoing, doing in ((before, after, written, replaced), (after, before, replaced, written)):
            unchanged = {tuple(row.values()) for row in others}
            for row in (row for row in rows if tuple(row.values()) not in unchanged):
                undoing.remove(row) if row in undoing else doing.append(row)

    def rows(self, table: str) -> list[Row]:
        return self.before.get(table, []) + self.after.get(table, [])

    def stations(self) -> set[str]:
        return {row["station"] for table in (SETUPS, "observing_times") for row in self.rows(table)}

    def whole_stations(self) -> set[str]:
        """Return the stations that were added or removed. The periods of any other are on both sides."""
        before, after = ({row["station"] for row in side.get(SETUPS, [])} for side in (self.before, self.after))
        return before ^ after

    def setup_changes(self) -> list[SetupChange]:
        return differences(*(list(map(_timed, side.get(SETUPS, []))) for side in (self.before, self.after)))

    def claims(self) -> Iterator[Claim]:
        for one in self.setup_changes():
            yield Claim(SETUPS, f"{one.station}/{one.column}", one.from_utc, one.until_utc)
        for row in map(_timed, self.rows("observing_times")):
            yield Claim("observing_times", row["station"], row["from_utc"], row["until_utc"])
        for row in self.rows("campaigns"):
            first, last = (datetime.fromisoformat(row[name]) for name in ("first_night", "last_night"))
            yield Claim("campaigns", "", first, last.replace(hour=1))
        for row in self.rows("corrections"):
            yield from (Claim("corrections", name) for name in (row["observation_id"], row["other_id"]) if name)
        for table in ("settings", "showers", "campaigns"):
            yield from (Claim(table, row[CURATED_KEYS[table][0]]) for row in self.rows(table))


def curated_rows(db: Connection, table: str) -> list[Row]:
    """Return a table's rows as they would come back from JSON."""
    return list(json.loads(json.dumps(fetch(db, f"FROM {table} ORDER BY ALL"), default=str)))


def _timed(row: Row) -> Row:
    return row | {name: datetime.fromisoformat(row[name]) for name in ("from_utc", "until_utc")}


def can_apply(db: Connection, edits: Edits) -> bool:
    """Tell whether the catalogue holds the values that the edits start from."""
    now = fetch(db, f"FROM {SETUPS}")
    for one in edits.setup_changes():
        own = [row for row in now if row["station"] == one.station]
        during = [row for row in own if row["from_utc"] < one.until_utc and one.from_utc < row["until_utc"]]
        if {row.get(one.column) for row in during} != {one.before}:
            return False
    for table, key in CURATED_KEYS.items():
        before, after = _plain_rows(edits, table)
        stored = {tuple(row[name] for name in key): row for row in curated_rows(db, table)} if before or after else {}
        if any(not row.items() <= stored.pop(tuple(row[name] for name in key), {}).items() for row in before):
            return False
        if any(tuple(row[name] for name in key) in stored for row in after):
            return False
    return True


def apply_edits(db: Connection, edits: Edits) -> None:
    """Make the edits. A set-up changes only in the values and over the times that differ, so later changes stay."""
    for table, key in CURATED_KEYS.items():
        before, after = _plain_rows(edits, table)
        for row in before:
            condition = " AND ".join(f"{name} = ?" for name in key)
            db.execute(f"DELETE FROM {table} WHERE {condition}", [row[name] for name in key])
        for row in after:
            insert(db, table, [{quoted(name): value for name, value in row.items()}])
    apply_changes(db, edits.setup_changes())


def _plain_rows(edits: Edits, table: str) -> tuple[list[Row], list[Row]]:
    """Return the rows that go and come whole: all but the periods of a station that stays."""
    whole = edits.whole_stations()
    before, after = (
        [row for row in side.get(table, []) if table != SETUPS or row["station"] in whole]
        for side in (edits.before, edits.after)
    )
    return before, after
