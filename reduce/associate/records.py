"""What the associate stage takes and gives."""

from dataclasses import dataclass

from sposhcat.sky.matching.records import Classifier, ObservedMeteor, Radiants


@dataclass(frozen=True)
class AssociateInput:
    """One night, of all stations."""

    meteors: list[ObservedMeteor]
    radiants: Radiants
    """The radiants of the same meteors, with NaN for those that have no orbit."""
    classifier: Classifier


@dataclass(frozen=True)
class Association:
    """A row of `associations`."""

    target_id: str
    shower: str | None
    nearest_shower: str | None
    probability: float
    evidence: str
