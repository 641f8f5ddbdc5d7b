"""What a screen may ask of the browser."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, cast

from textual.dom import DOMNode
from textual.screen import Screen

from sposhcat.api import Catalogue
from sposhcat.showers.selection import Selection
from sposhcat.tui.graphics import Graphics
from sposhcat.tui.jobs import Jobs


class Host(Protocol):
    path: Path
    jobs: Jobs
    graphics: Graphics | None
    filters: dict[str, str]
    selection: Selection
    shower: str | None
    """The shower that was last chosen on Showers."""

    def filter_words(self, *ignored: str) -> str: ...

    def set_filters(self, typed: dict[str, str]) -> None: ...

    def list_events(self, typed: dict[str, str]) -> None: ...

    def go_to(self, typed_id: str | None) -> None: ...

    def catalogue_changed(self) -> None: ...

    def push_screen(self, screen: Screen[Any], callback: Callable[[Any], Any] | None = None) -> Any: ...


def host_of(node: DOMNode) -> Host:
    return cast(Host, node.app)


def undo_latest(catalogue: Catalogue) -> str:
    """Undo the latest review or correction, and say which it was. Larger changes are undone on History."""
    query = "FROM history WHERE kind IN ('review', 'correction') AND NOT undone ORDER BY change_id DESC LIMIT 1"
    if (latest := catalogue.sql(query)) and latest[0]["kind"] == "correction":
        return str(catalogue.undo(latest[0]["change_id"])["summary"])
    review = catalogue.undo_review()
    return f"undid: {latest[0]['summary']}" if latest else f"{review['target_id']}: undid the {review['field']}"
