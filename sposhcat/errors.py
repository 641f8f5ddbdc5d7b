"""Failures that a user can act on. Each message is one line: the cause, then the fix."""

import logging
from enum import StrEnum


class Reason(StrEnum):
    """Why a task gave no result, or not a whole one. Logic goes by this, never by the words of a message."""

    UNREAD = "unread"
    LEFT_OUT = "left_out"
    WRONG_MASK = "wrong_mask"
    WORKER_DIED = "worker_died"
    FAULT = "fault"
    NO_STARS = "no_stars"
    NO_PATTERN = "no_pattern"
    NO_PATH = "no_path"
    NO_ORBIT = "no_orbit"
    NO_EPHEMERIS = "no_ephemeris"


class SposhcatError(Exception):
    """A request or an input was refused."""


class BusyError(SposhcatError):
    """Another process holds the catalogue."""


class ReasonedError(SposhcatError):
    """An error that ends a task, and is recorded as its outcome."""

    def __init__(self, message: str, reason: Reason = Reason.FAULT) -> None:
        super().__init__(message)
        self.reason = reason


class UnsolvableError(ReasonedError):
    """The data do not determine a result."""


class SetupError(ReasonedError):
    """A station's set-up does not suit its frames. Nothing is known about the data until a person mends it."""


def warn(message: str) -> None:
    """Tell the user of something that stops nothing. Unless a program sets logging up, it goes to standard error."""
    logging.getLogger("sposhcat").warning("warning: %s", message)


def check_range(option: str, value: float | None, least: float, most: float) -> None:
    """Refuse a value outside a range. None passes, and NaN does not."""
    if value is not None and not least <= value <= most:
        raise SposhcatError(f"{option} {value:g} is out of range; give {least:g} to {most:g}")


def first_line(error: BaseException) -> str:
    """The gist of a library's exception, fit for a one-line message."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return (str(error).strip().splitlines() or [type(error).__name__])[0]


def explained(error: Exception) -> str:
    """Any failure as one line."""
    if isinstance(error, SposhcatError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'a file'}: {first_line(error)}; check the path, its permissions and the free space"
    # DuckDB's errors are told by name, since small commands and workers never import it.
    if type(error).__name__ in ("IOException", "FatalException"):
        return f"{first_line(error)}; check the path, its permissions and the free space"
    return f"unexpected {type(error).__name__}: {first_line(error)}; SPOSHCAT_DEBUG=1 shows where"
