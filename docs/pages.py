"""Rewrite the parts of the manual that come from the code: the Python reference and the flags."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from sposhcat import Catalogue
from sposhcat.api import orbits
from sposhcat.api.arguments import Filters
from sposhcat.api.corrections import Corrected
from sposhcat.api.flux import Flux
from sposhcat.api.streams import Streams
from sposhcat.api.watch import WatchReport
from sposhcat.catalogue.merge import MergeReport
from sposhcat.catalogue.stations import SetupChange
from sposhcat.ingest.report import IngestReport
from sposhcat.reduce.runner import StageReport
from sposhcat.report.event import Event
from sposhcat.report.flags import EXPLANATIONS, placeholder_wording
from sposhcat.report.status import Status
from sposhcat.showers.parents import Parents

DOCS = Path(__file__).parent
RECORDS = (
    IngestReport,
    StageReport,
    WatchReport,
    SetupChange,
    MergeReport,
    Status,
    Event,
    Corrected,
    Flux,
    Streams,
    Parents,
)
_GENERATED = re.compile(r"(?<=<!-- make docs: begin -->\n).*(?=<!-- make docs: end -->)", re.S)
_PLAIN_TYPES = {
    "Number": "float",
    "FiltersWithShower": "Filters",
    "Row": "dict",
    "Pixel": "tuple[float, float]",
    "Paths": "str | Path | list",
    "Parameters": "list | dict | None",
}


def _members(kind: type) -> list[ast.stmt]:
    return next(node for node in ast.parse(inspect.getsource(kind)).body if isinstance(node, ast.ClassDef)).body


def _plain(node: ast.AST) -> str:
    return re.sub(r"\w+", lambda word: _PLAIN_TYPES.get(word[0], word[0]), ast.unparse(node))


def _method(node: ast.FunctionDef) -> str:
    marks = {ast.unparse(mark) for mark in node.decorator_list}
    arguments = None if "property" in marks else _plain(node.args).partition(", ")[2]
    return _function(node, "Catalogue" if "classmethod" in marks else "catalogue", arguments)


def _function(node: ast.FunctionDef, owner: str, arguments: str | None) -> str:
    if not (words := ast.get_docstring(node)) or not node.returns:
        raise ValueError(f"{owner}.{node.name} needs a docstring and a return type")
    call = f"{owner}.{node.name}: " if arguments is None else f"{owner}.{node.name}({arguments}) -> "
    # Lines break only between arguments.
    lines = textwrap.wrap(re.sub(r"(?<!,) ", "\0", call + _plain(node.returns)), 110, subsequent_indent="    ")
    return "\n".join([f"### {node.name}\n\n```python", *lines, f"```\n\n{words}\n"]).replace("\0", " ")


def _fields(kind: type) -> Iterator[str]:
    return (row for base in reversed(kind.__mro__[:-1]) for row in _own_fields(base))


def _own_fields(kind: type) -> Iterator[str]:
    members = _members(kind)
    for node, after in zip(members, [*members[1:], None]):
        if isinstance(node, ast.FunctionDef) and node.returns and not node.decorator_list and node.name[0] != "_":
            yield _row(f"`{node.name}()`", f"`{_plain(node.returns).strip(chr(39))}`", ast.get_docstring(node) or "")
        elif isinstance(node, ast.AnnAssign) and (name := ast.unparse(node.target))[0] != "_":
            words = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
            yield _row(f"`{name}`", f"`{_plain(node.annotation)}`", words)


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def python_reference() -> Iterator[str]:
    yield "## Methods\n"
    yield from (_method(n) for n in _members(Catalogue) if isinstance(n, ast.FunctionDef) and n.name[0] != "_")
    yield from ("## Filters\n", "| Keyword | Type | Lets through |\n|---|---|---|", *_own_fields(Filters), "")
    yield "## Functions\n"
    module = ast.parse(inspect.getsource(orbits)).body
    yield from (
        _function(n, "sposhcat", _plain(n.args)) for n in module if isinstance(n, ast.FunctionDef) and n.name[0] != "_"
    )
    yield "## What comes back\n"
    for kind in RECORDS:
        yield from (f"### {kind.__name__}\n", "| Field | Type | Holds |\n|---|---|---|", *_fields(kind), "")


def flag_tables() -> Iterator[str]:
    for quality in ("poor", "fair"):
        yield f"## Flags that make an event {quality}\n"
        yield "| Code | Flag | Means | The numbers | What to do |\n|---|---|---|---|---|"
        for flag, about in EXPLANATIONS.items():
            if flag.quality == quality:
                yield _row(f"`{flag.code}`", placeholder_wording(flag), about.meaning, about.effect, about.remedy)
        yield ""


def pages() -> Iterator[tuple[Path, str]]:
    """Each with the text that it should have."""
    for name, lines in (("python.md", python_reference()), ("flags.md", flag_tables())):
        before, after = _GENERATED.split((DOCS / name).read_text())
        yield DOCS / name, before + "\n".join(["", *lines, ""]) + after


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text)
