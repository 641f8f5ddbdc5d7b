"""A hash of what a task gave. Later stages are stamped with it, so a result that has not changed makes none stale."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import xxhash


def result_digest(result: Any) -> str:
    """Hash records, collections and arrays by their content. A record's fields that are not compared are left out."""
    digest = xxhash.xxh3_128()
    for part in _parts(result):
        digest.update(part)
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, bytes):
        yield from (b"%d:" % len(value), value)
    elif is_dataclass(value):
        yield from _parts([getattr(value, field.name) for field in fields(value) if field.compare])
    elif isinstance(value, dict):
        yield from _parts(list(value.items()))
    elif isinstance(value, list | tuple | set):
        yield b"%d[" % len(value)
        for item in sorted(value) if isinstance(value, set) else value:
            yield from _parts(item)
    elif getattr(value, "ndim", 0):
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    else:
        yield f"{value!r},".encode(errors="backslashreplace")
