"""The form that filters the events."""

from sposhcat.catalogue.rows import Connection
from sposhcat.errors import SposhcatError
from sposhcat.showers.selection import Selection, parse_filters
from sposhcat.tui.dialogs import Form
from sposhcat.tui.jobs import Jobs

FIELDS = (
    ("shower", "Shower", "PER, Perseids or sporadic"),
    ("since", "From", "2016-08-11"),
    ("until", "Until", "2016-08-13T04:00"),
    ("sol_lon_deg", "Solar longitude", "138,142"),
    ("abs_mag", "Magnitude", "-8,-2"),
    ("quality", "Quality at least", "good, fair or poor"),
    ("source", "Source", "sposhcat, gmn, ..."),
    ("where", "SQL condition", "v_geo_kms > 60"),
    ("campaign", "Campaign", "its name"),
)


class FilterForm(Form):
    """The dialog for the filters. It stays open until they work."""

    TITLE_TEXT, HINT = "Filter the events; leave a field empty for any", "Enter applies, Tab moves on, Esc cancels"

    def __init__(self, values: dict[str, str], jobs: Jobs) -> None:
        super().__init__(FIELDS, values)
        self.jobs = jobs

    def on_input_submitted(self) -> None:
        typed = self.typed()
        try:
            selection = Selection(**parse_filters(typed))
        except SposhcatError as error:
            return self.say(str(error))
        return self.jobs.read(self, lambda db: _try(db, selection), lambda tried: self._close(typed, tried), self.say)

    def _close(self, typed: dict[str, str], tried: Selection) -> None:
        if self.is_active:
            self.dismiss(typed | {key: name for key in ("shower", "campaign") if (name := getattr(tried, key))})


def _try(db: Connection, selection: Selection) -> Selection:
    selection = selection.resolved(db)
    condition, parameters = selection.condition()
    db.execute(f"SELECT 1 FROM meteors WHERE {condition} LIMIT 0", parameters)
    return selection
