"""Paths as the catalogue stores them, and files that appear whole or not at all."""

import errno
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sposhcat.errors import SposhcatError

# A file name need not be UTF-8, but a VARCHAR must: its stray bytes are kept as private-use characters.
_TO_TEXT = {0xDC00 + byte: 0x10FE00 + byte for byte in range(0x80, 0x100)}
_FROM_TEXT = {text: escape for escape, text in _TO_TEXT.items()}


def storable(path: str | Path) -> str:
    text = os.fspath(path)
    return text if text.isascii() else text.translate(_TO_TEXT)


def on_disk(stored: str) -> str:
    return stored if stored.isascii() else stored.translate(_FROM_TEXT)


def signature(stored: str) -> tuple[int, int] | None:
    """Size and time of change, or None for a file that is not there."""
    try:
        status = os.stat(on_disk(stored))
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def zero_tail_bytes(size_bytes: int, read: Callable[[int, int], bytes]) -> int:
    """Return the length of the run of zero bytes that ends a file. `read` gives its bytes from a start to an end."""
    end, step = size_bytes, 4096
    while end:
        start = max(end - step, 0)
        if content := read(start, end).rstrip(b"\0"):
            return size_bytes - start - len(content)
        end, step = start, min(8 * step, 1 << 22)
    return size_bytes


@contextmanager
def written_whole(target: Path) -> Iterator[Path]:
    """Give a scratch name with the same suffix, and rename it to the target if the block succeeds."""
    if not target.parent.is_dir():
        raise SposhcatError(f"{target}: its folder does not exist; create it first")
    partial = target.with_name(f".partial-{os.getpid()}-{target.name}")
    try:
        yield partial
        partial.replace(target)
    except OSError as error:
        if os.fspath(error.filename or "") == os.fspath(partial) or error.errno == errno.ENOSPC:
            error.filename = os.fspath(target)
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def new_folder(target: Path, purpose: str) -> Iterator[Path]:
    """Give a scratch folder, and rename it to the target if the block succeeds. The target must be new or empty."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise SposhcatError(f"{target}: already exists; choose a new folder for the {purpose}")
    target = target.resolve()
    partial = target.with_name(f".partial-{target.name}")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    try:
        yield partial
        partial.replace(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
