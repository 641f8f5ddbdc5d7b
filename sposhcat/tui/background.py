"""Long work, in a process of its own: it can be stopped at once, and leaves the screen and the reviews free."""

import asyncio
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sposhcat.api import Catalogue
from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError, explained


@dataclass(frozen=True)
class BackgroundCall:
    """A call of one of the catalogue's methods."""

    method: str
    arguments: tuple[Any, ...] = ()
    options: Row = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    rows: list[Row]
    notes: list[str]


async def run(path: Path, call: BackgroundCall, on_progress: Callable[[str], None]) -> Answer:
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe
    )
    assert child.stdin and child.stdout and child.stderr
    try:
        child.stdin.write(pickle.dumps((path, call)))
        child.stdin.close()
        reply = asyncio.ensure_future(child.stdout.read())
        async for line in child.stderr:
            on_progress(line.decode(errors="replace").strip())
        answer = pickle.loads(await reply or pickle.dumps("its process died; run it as a command, to see why"))
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        await child.communicate()
    if isinstance(answer, str):
        raise SposhcatError(answer)
    return Answer(*answer)


def _serve() -> None:
    path, call = pickle.load(sys.stdin.buffer)
    catalogue = Catalogue(
        path, lambda label, done, total: print(f"{label} {done}/{total}", file=sys.stderr, flush=True)
    )
    try:
        result = getattr(catalogue, call.method)(*call.arguments, **call.options)
        rows = [{key: value for key, value in row.items() if key != "members"} for row in getattr(result, "rows", [])]
        answer: Any = rows, getattr(result, "notes", [])
    except Exception as error:
        answer = explained(error)
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
