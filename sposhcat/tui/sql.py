"""The SQL screen."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.widgets import OptionList, Static, Tree

from sposhcat.catalogue.reference import relations
from sposhcat.catalogue.rows import Row
from sposhcat.tui.editor import Editor, Menu
from sposhcat.tui.pane import Pane
from sposhcat.tui.queries import Listing
from sposhcat.tui.sql_completion import known_names
from sposhcat.tui.tables import PagedTable
from sposhcat.tui.text import lines

FIRST_QUERY = "SELECT shower, count(*) AS n, median(v_geo_kms)\nFROM meteors GROUP BY shower ORDER BY n DESC"
KEPT_QUERIES = 200


class History:
    """Kept in the user's state folder. It is a convenience, so a file that fails is passed over."""

    def __init__(self) -> None:
        self.path = (
            Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")) / "sposhcat" / "history.json"
        )
        self.queries: list[str] = []
        with suppress(OSError, ValueError, TypeError):
            self.queries = [str(query) for query in json.loads(self.path.read_text("utf-8"))]
        self.place = len(self.queries)
        self.draft = ""

    def add(self, query: str) -> None:
        self.queries = [*(other for other in self.queries if other != query), query][-KEPT_QUERIES:]
        self.place = len(self.queries) - 1
        self.draft = ""
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(json.dumps(self.queries), "utf-8")

    def step(self, way: int, typed: str) -> str:
        """What was being typed waits after the newest."""
        if typed not in self.queries:
            self.place = len(self.queries)
            self.draft = typed
        self.place = min(max(self.place + way, 0), len(self.queries))
        return [*self.queries, self.draft][self.place]


class SqlPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+r,ctrl+j", "run", "Run", priority=True, key_display="^r"),
        Binding("escape", "cancel", "Cancel/leave", priority=True),
        Binding("ctrl+up,ctrl+p", "history(-1)", "Older", priority=True, key_display="^p"),
        Binding("ctrl+down,ctrl+n", "history(1)", "Newer", priority=True, key_display="^n"),
    ]

    def compose(self) -> ComposeResult:
        self.editor = Editor(FIRST_QUERY, Menu(compact=True))
        self.history = History()
        self.results = PagedTable("query", self.browser.jobs, styled=False)
        self.schema = Tree[Row]("schema")
        self.schema.show_root = False
        self.schema.guide_depth = 2
        self.schema.auto_expand = False
        with Vertical():
            yield self.editor
            yield Static("Ctrl+R runs it, Tab completes a name. Read-only.", id="outcome")
            yield self.results
        yield self.schema
        yield self.editor.menu

    def take_focus(self) -> None:
        self.editor.focus()

    def reload(self) -> None:
        if not self.schema.root.children:
            self.browser.jobs.read("schema", relations, self._list_schema)
            self.browser.jobs.read("names", known_names, self.editor.names.extend)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.editor.accept(event.option_index)

    def _list_schema(self, found: list[Row]) -> None:
        self.schema.root.expand()
        for relation in found:
            branch = self.schema.root.add(Text(relation["name"]), relation, expand=relation["name"] == "meteors")
            for column in relation["columns"]:
                branch.add_leaf(Text.assemble(column["name"], (f" {column['type'].lower()}", "dim")), column)

    def on_tree_node_highlighted(self, event: Tree.NodeHighlighted[Row]) -> None:
        if event.node.data and self.schema.has_focus:
            self._say(f"{event.node.data['name']}: {event.node.data['comment'] or ''}")

    def on_tree_node_selected(self, event: Tree.NodeSelected[Row]) -> None:
        if event.node.data:
            self.editor.insert(event.node.data["name"])
            self.editor.focus()

    def action_run(self) -> None:
        self.editor.close_menu()
        self.history.add(self.editor.text)
        self._say("running; Esc cancels")
        self.results.load(Listing(self.editor.selected_text or self.editor.text))

    def action_cancel(self) -> None:
        if self.editor.close_menu():
            return
        if self.results.cancel():
            self._say("cancelled")
        else:
            (self.results if self.editor.has_focus else self.editor).focus()

    def action_history(self, way: int) -> None:
        self.editor.close_menu()
        self.editor.text = self.history.step(way, self.editor.text)
        self.editor.move_cursor(self.editor.document.end)

    def on_paged_table_loaded(self, event: PagedTable.Loaded) -> None:
        self._say(
            event.error or f"{len(self.results.values):,} rows" + ", and more on scrolling" * self.results.more,
            bool(event.error),
        )

    def _say(self, message: str, error: bool = False) -> None:
        outcome = self.query_one("#outcome", Static)
        outcome.update(lines([message]))
        outcome.set_class(error, "error")
