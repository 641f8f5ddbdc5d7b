"""The menu of an event's corrections."""

from collections.abc import Callable
from functools import partial

from sposhcat.api import Catalogue
from sposhcat.api.corrections import Corrected
from sposhcat.parsing import parse_whole_pair
from sposhcat.report.event import Event
from sposhcat.tui.correcting import FrameScreen, make_correction
from sposhcat.tui.dialogs import Ask, Choose
from sposhcat.tui.host import Host


def offer_corrections(browser: Host, found: Event) -> None:
    def make(work: Callable[[Catalogue], Corrected]) -> None:
        make_correction(browser, work, lambda: None)

    def ask(question: str, work: Callable[[Catalogue, str], Corrected]) -> None:
        browser.push_screen(Ask(question), lambda text: make(lambda catalogue: work(catalogue, text)) if text else None)

    def exclude(subject: str, catalogue: Catalogue, points: str | None = None) -> Corrected:
        return catalogue.correct_exclude(event_id, subject, parse_whole_pair(points, "10,25") if points else None)

    def pair(catalogue: Catalogue, name: str) -> Corrected:
        return catalogue.correct_pair(found.observations[0]["observation_id"], name)

    event_id, stations = found.meteor["event_id"], [row["station"] for row in found.observations]
    entries: dict[tuple[str, str], Callable[[], object]] = {}
    for row in (row for row in found.observations if row["frame_id"]):
        entry = f"open the frame at {row['station']}, {row['start_utc']:%H:%M:%S}", "to move, split, join or add trails"
        entries[entry] = partial(lambda name: browser.push_screen(FrameScreen(name)), row["observation_id"])
    for station in dict.fromkeys(stations):
        entries[f"leave out {station}", "all that this station saw"] = partial(make, partial(exclude, station))
    for name, station in ((row["observation_id"], row["station"]) for row in found.observations):
        if stations.count(station) > 1:
            entries[f"leave out {name}", f"one of {station}'s"] = partial(make, partial(exclude, name))
        question = f"The first and the last point of {name} to leave out, like 10,25"
        entries[f"leave out points of {name}", station] = partial(ask, question, partial(exclude, name))
    entries["pair with", "another detection or track"] = partial(ask, "The id of the detection or track", pair)
    entries["unpair", "its two stations saw different things"] = partial(make, lambda own: own.correct_unpair(event_id))
    actions = {words: action for (words, _), action in entries.items()}
    browser.push_screen(Choose(f"Correct {event_id}", list(entries)), lambda words: actions[words]() if words else None)
