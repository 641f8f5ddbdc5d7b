"""How a task can end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from sposhcat.errors import Reason
from sposhcat.images.frame import Frame

Result = TypeVar("Result")


@dataclass(frozen=True)
class FrameProblem:
    frame: Frame
    why: str


@dataclass(frozen=True)
class Done(Generic[Result]):
    """The task gave a result, which replaces its stored rows."""

    result: Result
    unread: Sequence[FrameProblem] = ()
    """The frames that could not be read. Every `reduce` tries them again."""
    left_out: Sequence[FrameProblem] = ()

    @property
    def reason(self) -> Reason | None:
        return Reason.UNREAD if self.unread else Reason.LEFT_OUT if self.left_out else None

    @property
    def message(self) -> str | None:
        return one_line(self.unread or self.left_out) or None


@dataclass(frozen=True)
class Rejected:
    """The data determine no result. The task's stored rows no longer hold, and go."""

    reason: Reason
    message: str


@dataclass(frozen=True)
class Waiting:
    """The task waits on a disk, a set-up or a worker. Its stored rows stay, and the next `reduce` tries again."""

    reason: Reason
    message: str


Outcome = Done[Result] | Rejected | Waiting


def one_line(troubles: Sequence[FrameProblem]) -> str:
    others = f" ({len(troubles) - 1} more frames too)" if len(troubles) > 1 else ""
    return f"{troubles[0].frame.path}: {troubles[0].why}{others}" if troubles else ""
