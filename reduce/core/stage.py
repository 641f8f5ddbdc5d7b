"""What a stage is."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sposhcat.catalogue.rows import Connection, Row


@dataclass
class Outcome:
    rows: dict[str, list[Row]] = field(default_factory=dict)
    status: str = "done"
    """Rows are replaced when done or failed; while waiting, the old ones stay."""
    reason: str | None = None
    watched: dict[str, Any] = field(default_factory=dict)
    """The signature of each frame that could not be read."""


@dataclass(frozen=True)
class Stage:
    name: str
    version: int
    """Raise it when the results change, and every catalogue redoes the stage."""
    plan: str
    """SQL giving each unit's `unit`, `station`, `start_utc`, and its `inputs` as text."""
    load: Callable[[Connection, list[Row]], None]
    """Adds to each planned unit all that the work needs."""
    work: str
    """`module:function`, from a loaded unit to an Outcome. By name, so that planning imports no science."""
    tables: tuple[str, ...]
    settings: tuple[str, ...] = ()
    load_together: int = 20
    send_together: int = 1


def result_of(stage: str) -> str:
    """SQL for each unit of an earlier stage, with a `result` that changes whenever its rows may have."""
    return f"(SELECT unit, fingerprint || coalesce(watched, '') AS result FROM work WHERE stage = '{stage}')"
