"""The window that lists the campaigns."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Label

from sposhcat.catalogue.campaigns import campaign_rows
from sposhcat.parsing import parse_night
from sposhcat.tui.dialogs import Form
from sposhcat.tui.host import host_of
from sposhcat.tui.tables import Table

FIELDS = ("name", "Name", "perseids-2016"), ("first", "First night", "2016-08-01"), ("last", "Last night", "2016-08-20")


class CampaignForm(Form):
    TITLE_TEXT, HINT = "Name a span of nights", "Enter stores it, Tab moves on, Esc cancels"

    def on_input_submitted(self) -> None:
        if len(typed := self.typed()) < len(FIELDS):
            return self.say("fill in all three")
        return host_of(self).jobs.change(
            lambda own: own.define_campaign(typed["name"], parse_night(typed["first"]), parse_night(typed["last"])),
            self._close,
        )

    def _close(self, _: None) -> None:
        if self.is_active:
            self.dismiss()


class CampaignsScreen(ModalScreen[str | None]):
    """Closes with the name of the campaign whose events are to be listed, if any."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,q", "dismiss"),
        Binding("a", "add"),
        Binding("d", "remove"),
    ]

    def compose(self) -> ComposeResult:
        self.table = Table("campaigns")
        with Vertical(classes="dialog") as box:
            box.border_title = "Campaigns"
            yield self.table
            yield Label("Enter lists its events, a adds one, d removes this one, Esc closes", classes="hint")

    def on_mount(self) -> None:
        host_of(self).jobs.read("campaigns", campaign_rows, self.table.show)

    def on_unmount(self) -> None:
        host_of(self).jobs.cancel("campaigns")

    def _changed(self, _: object) -> None:
        host_of(self).catalogue_changed()
        if self.is_attached:
            self.on_mount()

    def on_data_table_row_selected(self) -> None:
        self.dismiss((self.table.current or {}).get("name"))

    def action_add(self) -> None:
        self.app.push_screen(CampaignForm(FIELDS, {}), self._changed)

    def action_remove(self) -> None:
        if row := self.table.current:
            host_of(self).jobs.change(lambda catalogue: catalogue.remove_campaign(row["name"]), self._changed)
