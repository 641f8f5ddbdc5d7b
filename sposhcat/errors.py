"""Failures that a user can act on. Each message is one line: the cause, then the fix."""


class SposhcatError(Exception):
    """A request or an input was refused."""


class BusyError(SposhcatError):
    """Another process holds the catalogue."""


class UnsolvableError(SposhcatError):
    """The data do not determine a result. This is an outcome to record, not a fault."""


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
    return f"unexpected {type(error).__name__}: {first_line(error)}; SPOSHCAT_DEBUG=1 shows where"
