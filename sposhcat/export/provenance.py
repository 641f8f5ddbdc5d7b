"""What a file's header says of where it came from."""

import json
from dataclasses import dataclass
from datetime import datetime

from sposhcat.catalogue.rows import now_utc
from sposhcat.report.text import printable
from sposhcat.version import __version__


@dataclass(frozen=True)
class Provenance:
    date_utc: datetime
    chosen: str
    """The filter or the query, in words."""

    @classmethod
    def now(cls, chosen: str) -> "Provenance":
        return cls(now_utc(), chosen)

    def keys(self) -> dict[str, str]:
        """Return the version, the date and the filter, each as one line of text."""
        date, chosen = self.date_utc.isoformat(timespec="seconds"), printable(" ".join(self.chosen.split()))
        return {"software": f"sposhcat {__version__}", "date_utc": date, "filter": chosen}

    def fits_cards(self) -> dict[str, str]:
        return dict(zip(("CREATOR", "DATE", "SELECTED"), map(ascii_text, self.keys().values())))

    def __str__(self) -> str:
        return "{0:%Y-%m-%d %H:%M:%S.%f} UTC by {software} from {filter}".format(self.date_utc, **self.keys())


def ascii_text(text: str) -> str:
    """Spell all but printable ASCII as JSON does, for formats that hold nothing else."""
    return json.dumps(text)[1:-1].replace("\x7f", "\\u007f")
