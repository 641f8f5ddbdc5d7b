"""Event ids: made from the observations, and kept for as long as they show the same meteor."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import count

from sposhcat.catalogue.records import digest
from sposhcat.reduce.pair.records import Member, PairedEvent


@dataclass
class EventIdAssigner:
    given: dict[str, set[str]]
    """For each id that was ever given, those of its observations that still exist."""
    live: dict[str, Collection[str]]
    """The observations of the events that hold an id now."""
    taken: set[str]

    def name(self, event: PairedEvent) -> str:
        own = {member.observation_id for member in (*event.members, *event.left_out)}
        claims = [(-len(own & held), name) for name, held in self.given.items() if self._is_heir(event, own, name)]
        fresh = (f"{stem_of(event)}-{digest(_first(event).observation_id, salt)[:4]}" for salt in count())
        name = min(claims)[1] if claims else next(name for name in fresh if name not in self.taken)
        self.live[name] = own
        self.taken.add(name)
        return name

    def _is_heir(self, event: PairedEvent, own: set[str], name: str) -> bool:
        """Tell whether an event inherits an id, and with it a person's verdict. It must hold most of that id's
        observations.

        Those must come from two stations: one trail with a new partner has another path, and is another meteor.
        """
        held = self.given[name]
        if 2 * len(own & held) + (min(held) in own) <= len(held) or own.isdisjoint(self.live.get(name, own)):
            return False
        return (
            len({member.station for member in (*event.members, *event.left_out) if member.observation_id in held}) > 1
        )


def stem_of(event: PairedEvent) -> str:
    return f"{_first(event).start_utc:%Y%m%d-%H%M%S}"


def _first(event: PairedEvent) -> Member:
    return min(event.members, key=lambda member: (member.start_utc, member.observation_id))
