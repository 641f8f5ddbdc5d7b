"""A SQL editor that offers names as one types."""

from rich.text import Text
from textual import events
from textual.geometry import Offset
from textual.widgets import OptionList, TextArea

from sposhcat.report.text import printable
from sposhcat.tui.sql_completion import SqlName, completions


class Menu(OptionList, can_focus=False):
    """The keys stay with the editor."""


class Editor(TextArea):
    """Tab takes the highlighted name. So does Enter, once an arrow has chosen one; until then it starts a new line."""

    def __init__(self, text: str, menu: Menu) -> None:
        super().__init__(text, compact=True)
        self.menu = menu
        self._word = ""
        self._is_chosen = False
        self.names: list[SqlName] = []
        self.offered: list[SqlName] = []

    async def _on_key(self, event: events.Key) -> None:
        event.prevent_default()
        if self.offered and event.key in ("up", "down"):
            self.menu.action_cursor_up() if event.key == "up" else self.menu.action_cursor_down()
            self._is_chosen = True
        elif self.offered and (event.key == "tab" or (event.key == "enter" and self._is_chosen)):
            self.accept(self.menu.highlighted or 0)
        else:
            was_open = bool(self.offered)
            await super()._on_key(event)
            self.close_menu()
            if event.is_printable or (event.key == "backspace" and was_open):
                self.call_after_refresh(self._offer)
            return
        event.stop()

    def on_blur(self) -> None:
        self.close_menu()

    def accept(self, number: int) -> None:
        row, column = self.cursor_location
        self.replace(
            self.offered[number].typed, (row, column - len(self._word)), (row, column), maintain_selection_offset=False
        )
        self.close_menu()

    def close_menu(self) -> bool:
        """Close the menu of completions, and return whether it was open."""
        was_open = bool(self.offered)
        self.offered = []
        self._is_chosen = False
        self.menu.display = False
        return was_open

    def _offer(self) -> None:
        before = self.get_text_range((0, 0), self.cursor_location)
        self._word, self.offered = completions(
            self.names, before, self.get_text_range(self.cursor_location, self.document.end)
        )
        self.menu.clear_options().add_options(
            [
                Text.assemble(printable(name.text), (f"  {name.kind}  {printable(name.about)}", "dim"))
                for name in self.offered
            ]
        )
        self.menu.display, self.menu.highlighted = bool(self.offered), 0 if self.offered else None
        self.menu.absolute_offset = self.cursor_screen_offset + Offset(-len(self._word), 1)
        self.menu.refresh(layout=True)
