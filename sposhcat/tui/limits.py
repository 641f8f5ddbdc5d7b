"""The form that tries other limits for the classification."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.catalogue.settings import SETTINGS, Settings
from sposhcat.tui.dialogs import Form
from sposhcat.tui.jobs import Jobs
from sposhcat.tui.tables import Table

FIELDS = [
    (key, key.removeprefix("classify.").replace("_", " "), f"{s.default:g}")
    for key, s in SETTINGS.items()
    if key.startswith("classify.")
]
_MOST_LISTED = 500


class LimitsForm(Form):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+s", "apply", "Apply", priority=True)]
    TITLE_TEXT, HINT = "The classification's limits", "Enter shows who would join or leave, Ctrl+S applies, Esc cancels"

    def __init__(self, settings: Settings, jobs: Jobs) -> None:
        super().__init__(FIELDS, {key: f"{value:g}" for key, value in settings.items()})
        self.jobs = jobs

    def extras(self) -> ComposeResult:
        yield Table("moves")

    def on_input_submitted(self) -> None:
        self._preview(then_apply=False)

    def action_apply(self) -> None:
        self._preview(then_apply=True)

    def _preview(self, then_apply: bool) -> None:
        typed = {key: default for key, _, default in FIELDS} | self.typed()
        try:
            changes = {key: float(text) for key, text in typed.items()}
        except ValueError:
            return self.say("each limit is a number")

        def work(db: Connection) -> tuple[list[Row], list[Row]]:
            from sposhcat.showers.membership import count_moves, preview

            return (moves := preview(db, changes))[:_MOST_LISTED], count_moves(moves)

        def done(result: tuple[list[Row], list[Row]]) -> None:
            if not self.is_active:
                return
            self.query_one(Table).show(result[0])
            self.say(
                ", ".join("{shower} +{join} -{leave}".format(**row) for row in result[1][:12])
                or "No meteor would move.",
                error=False,
            )
            if then_apply:
                self.dismiss(typed)

        self.say("working...", error=False)
        return self.jobs.read(self, work, done, self.say)
