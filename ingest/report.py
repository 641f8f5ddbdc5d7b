"""What became of the files that were offered."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class IngestReport:
    added: int = 0
    """Frames, tracks, meteors, showers or bodies that are new."""
    known: int = 0
    """Already in the catalogue, under this name or another."""
    updated: int = 0
    """Known frames that were found in a new place, given a new time or completed; meteors given a new solution."""
    ignored: int = 0
    """Files in a folder that are neither frames nor tracks."""
    refused: list[str] = field(default_factory=list)
    """A line each: the file, the cause and the fix."""
    warnings: list[str] = field(default_factory=list)
    """A line each, for files that went in but not whole."""
    understood: list[dict[str, Any]] = field(default_factory=list)
    """In a dry run, a row for each file."""

    def summary(self, verb: str, what: str) -> str:
        """Return the counts as a line for the history."""
        return f"{verb} {what}: {self.added} added" + f", {self.updated} updated" * bool(self.updated)
