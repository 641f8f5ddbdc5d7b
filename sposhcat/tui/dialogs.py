"""Small windows that ask for something."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid, Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Label, OptionList, Static

_ESCAPE = Binding("escape", "dismiss", "Cancel")
HELP = """\
Everywhere  1-9, 0 or F1-F10 change screen   : or Ctrl+K any command
            i go to an id   E open a frame   C campaigns   x export
            Tab next part   t light or dark   ? help   q quit
Events      f filter   w what needs a look   g gallery   Enter enlarge
            s sort   o reverse   Space mark   A mark all   Esc go back
            a accept   r reject   v no verdict   n note   e correct
            u undo   h set the shower   c clear it   p sheet   b parents
Review      g next group   + - contrast   z zoom   , . move along it
            e correct its frame   p sheet; other keys as in Events
Showers     Enter list its events   c compare groups   b parents
            m equatorial or Sun-centred   z zoom   l try other limits
Magnitudes  Left, Right move the limit   a find it   s source   h all
Nights      Enter list its events   g gallery   p sheet   c campaigns
SQL         Ctrl+R run   Esc cancel   Ctrl+P, Ctrl+N history
Flux        c compute flux and ZHR   w width of the bins
Streams     c search   Enter list its members   a adopt   b parents
History     u undo the change under the cursor
Live        Enter go to the event   g gallery of the night

Events, Showers, Magnitudes and Flux obey the filter, as a search does.
Reviews and corrections are stored at once, and u takes them back."""


class Ask(ModalScreen[str | None]):
    BINDINGS: ClassVar[list[BindingType]] = [_ESCAPE]

    def __init__(self, question: str, value: str = "") -> None:
        super().__init__()
        self.question, self.value = question, value

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Label(Text(self.question))
            yield Input(self.value)
            yield Label("Enter confirms, Esc cancels", classes="hint")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.dismiss(event.value)


class Choose(ModalScreen[str | None]):
    """A list that narrows as one types."""

    BINDINGS: ClassVar[list[BindingType]] = [_ESCAPE, Binding("down", "step(1)"), Binding("up", "step(-1)")]

    def __init__(self, question: str, choices: Sequence[tuple[str, str | None]]) -> None:
        super().__init__()
        self.question = question
        self.choices = choices
        self.shown = list(choices)

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Label(Text(self.question))
            yield Input(placeholder="type to narrow")
            yield OptionList()

    def on_mount(self) -> None:
        self._narrow("")

    def on_input_changed(self, event: Input.Changed) -> None:
        self._narrow(event.value.lower())

    def _narrow(self, typed: str) -> None:
        matching = (choice for choice in self.choices if typed in f"{choice[0]} {choice[1]}".lower())
        self.shown = sorted(
            matching,
            key=lambda c: (
                c[0].lower() != typed,
                not c[0].lower().startswith(typed),
                not (c[1] or "").lower().startswith(typed),
            ),
        )
        options = self.query_one(OptionList).clear_options()
        options.add_options(
            [
                Text.assemble(key, "  ", (about or "", "dim"), no_wrap=True, overflow="ellipsis")
                for key, about in self.shown
            ]
        )
        options.highlighted = 0 if self.shown else None

    def action_step(self, way: int) -> None:
        options = self.query_one(OptionList)
        (options.action_cursor_down if way > 0 else options.action_cursor_up)()

    def on_input_submitted(self) -> None:
        if (place := self.query_one(OptionList).highlighted) is not None:
            self.dismiss(self.shown[place][0])

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self.shown[event.option_index][0])


class Form(ModalScreen[dict[str, str] | None]):
    """Fields are a key, a label and an example. A subclass says what Enter does."""

    BINDINGS: ClassVar[list[BindingType]] = [
        _ESCAPE,
        Binding("down", "app.focus_next"),
        Binding("up", "app.focus_previous"),
    ]
    TITLE_TEXT, HINT = "", ""

    def __init__(self, fields: Sequence[tuple[str, str, str]], values: dict[str, str]) -> None:
        super().__init__()
        self.fields, self.values = fields, values

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Label(self.TITLE_TEXT)
            with Grid(classes="fields"):
                for key, label, example in self.fields:
                    yield Label(label)
                    yield Input(self.values.get(key, ""), example, name=key, compact=True)
            yield Static(classes="outcome")
            yield from self.extras()
            yield Label(self.HINT, classes="hint")

    def extras(self) -> ComposeResult:
        yield from ()

    def typed(self) -> dict[str, str]:
        return {str(field.name): field.value.strip() for field in self.query(Input) if field.value.strip()}

    def say(self, message: str, error: bool = True) -> None:
        for outcome in self.query(".outcome").results(Static):
            outcome.update(Text(message))
            outcome.set_class(error, "error")


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q,question_mark", "dismiss", "Close")]

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog help") as box:
            box.border_title, box.border_subtitle = "Keys", "Esc closes"
            text = Text(HELP)
            text.highlight_regex(r"(?m)^[A-Z]\w+(?=  )", "bold")
            yield Static(text)
