"""The pairs of observations that a person has put together or apart."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sposhcat.catalogue.corrections import LINKING, PARTING, Correction
from sposhcat.reduce.pair.records import Observation


@dataclass(frozen=True)
class PairLinks:
    are_together: dict[frozenset[str], bool] = field(default_factory=dict)
    """For each two ids: True if they are one meteor, and False if they are not."""

    @classmethod
    def of(cls, corrections: Sequence[Correction]) -> "PairLinks":
        """Read the corrections, which must be in the order in which they were made."""
        linking = (one for one in corrections if one.kind in (*LINKING, *PARTING))
        return cls({frozenset((one.observation_id, str(one.other_id))): one.kind in LINKING for one in linking})

    def join(self, some: Iterable[Observation], others: Iterable[Observation]) -> bool:
        return True in self._between(some, others)

    def part(self, some: Iterable[Observation], others: Iterable[Observation]) -> bool:
        return False in self._between(some, others)

    def _between(self, some: Iterable[Observation], others: Iterable[Observation]) -> set[bool | None]:
        names = [other.observation_id for other in others] if self.are_together else []
        return {self.are_together.get(frozenset((one.observation_id, name))) for one in some for name in names}


NO_LINKS = PairLinks()
