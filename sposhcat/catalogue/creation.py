"""Create a catalogue."""

from sposhcat.catalogue.showers import add_bundled
from sposhcat.catalogue.store import Store, new_catalogue


def create_if_missing(store: Store) -> None:
    """Make a new catalogue that holds the IAU's showers. An existing file is only checked to be a catalogue."""
    if store.path.exists():
        store.require_catalogue()
        return
    with new_catalogue(store.path) as db:
        add_bundled(db)
