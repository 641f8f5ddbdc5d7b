"""Change the list of showers. Every change classifies the meteors again."""

from dataclasses import asdict

from sposhcat.catalogue import names, showers
from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.rows import Row, scalar
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress
from sposhcat.reduce.runner import reclassify
from sposhcat.sky.showers import Shower


def define_shower(
    store: Store, code: str, peak: tuple[float, float, float, float], more: Row, progress: Progress
) -> None:
    """Store a user's shower. `peak` is its RA, Dec, speed and solar longitude, and `more` has any other columns."""
    defaults = asdict(Shower.usual(code.strip().upper(), *peak))
    with Change(store, "shower", f"defined shower {defaults['code']}").writing("showers") as db:
        showers.define(db, defaults | {key: value for key, value in more.items() if value is not None})
    reclassify(store, progress)


def remove_shower(store: Store, name: str, progress: Progress) -> None:
    with Change(store, "shower", f"removed shower {name}").writing("showers") as db:
        showers.remove(db, names.find_shower(db, name) or name.strip().upper())
    reclassify(store, progress)


def adopt_stream(store: Store, stream_id: str, code: str, name: str | None, progress: Progress) -> int:
    """Make a shower of a stream from the last search, and return the number of meteors that then belong to it."""
    from sposhcat.showers.streams.stored import adopt

    code = code.strip().upper()
    with Change(store, "shower", f"adopted stream {stream_id} as shower {code}").writing("showers") as db:
        adopt(db, stream_id, code, name)
    reclassify(store, progress)
    with store.read() as db:
        return int(scalar(db, "SELECT count(*) FROM meteors WHERE shower = ?", [code]))
