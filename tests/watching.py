"""Drive `watch` round by round, with no clock and no thread."""

import shutil
from contextlib import suppress
from pathlib import Path
from unittest import mock

from sposhcat.api import arrivals


class PowerCutError(Exception):
    pass


class Script:
    """It stands in for the event that stops `watch`, and takes one step before each round."""

    def __init__(self, steps, closes):
        self.steps, self.closes = iter(steps), closes

    def is_set(self):
        if next(self.steps, self) is not self:
            return False
        if not self.closes:
            raise PowerCutError
        return True

    def wait(self, _):
        return True


def watched(catalogue, folders, steps, closes=True):
    """Return the lines that were told. Without `closes`, it ends as in a power cut."""
    lines = []
    for folder in folders.values():
        Path(folder).mkdir(parents=True, exist_ok=True)
    # Without events, as on a network disk, each round sees exactly what the steps did.
    with suppress(PowerCutError), mock.patch.object(arrivals, "Observer"):
        catalogue.watch(folders, jobs=1, tell=lines.append, stop=Script(steps, closes))
    return lines


def watch_lots(catalogue, lots, folder="live", closes=False):
    """Each lot gives some stations' next files."""
    folders = {station: Path(folder, station) for lot in lots for station in lot}
    steps = ([shutil.copy(path, folders[station]) for station, paths in lot.items() for path in paths] for lot in lots)
    return watched(catalogue, folders, steps, closes)
