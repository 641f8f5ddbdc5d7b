import ast
import re
import runpy
from collections import Counter
from functools import cache
from graphlib import CycleError, TopologicalSorter

import pytest
import typer
import yaml
from support import ROOT

from sposhcat import Catalogue
from sposhcat.catalogue.reference import markdown
from sposhcat.catalogue.settings import SETTINGS
from sposhcat.cli.main import app
from sposhcat.errors import Reason
from sposhcat.reduce.measure.hypotheses import HYPOTHESES

LAYERS = (
    ("version", "errors", "progress", "files", "parsing", "sky", "schema"),
    ("camera", "images", "catalogue"),
    ("model",),
    ("ingest", "reduce"),
    ("injection",),
    ("showers",),
    ("figures", "export", "report", "simulate"),
    ("api", "__init__"),
    ("tui", "cli"),
)
DOCS = "\n".join(path.read_text() for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")))


SOURCES = {
    tuple(part for part in path.relative_to(ROOT).with_suffix("").parts if part != "sposhcat"): path.read_text()
    for top in ("sposhcat", "schema", "ingest", "reduce")
    for path in (ROOT / top).rglob("*.py")
}


@cache
def imported_by(text):
    return [
        tuple(f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split("."))
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]


def imports(sources=SOURCES):
    """Those inside functions too."""
    return [(own, name) for own, text in sources.items() for name in imported_by(text)]


def links(sources=SOURCES):
    """From each file to the files of ours that it imports."""
    for own, (top, *name) in imports(sources):
        if top == "sposhcat":
            choices = tuple(name), (*name, "__init__"), tuple(name[:-1]), (*name[:-1], "__init__")
            yield own, next(choice for choice in choices if choice in sources)


def check_no_cycle(sources):
    """Among the files, nor among the folders of any one level."""
    for depth in range(1, max(map(len, sources)) + 1):
        sorter = TopologicalSorter()
        for own, used in links(sources):
            if own[:depth] != used[:depth]:
                sorter.add(own[:depth], used[:depth])
        sorter.prepare()


def test_imports_point_one_way():
    level = {name: number for number, names in enumerate(LAYERS) for name in names}
    assert len(list(links())) > 300
    assert [(own, used) for own, used in links() if level[used[0]] > level[own[0]]] == []
    assert [(own, used) for own, used in links() if {own[0], used[0]} == {"ingest", "reduce"}] == []
    check_no_cycle(SOURCES)


@pytest.mark.parametrize(
    ("file", "line"),
    [
        (("catalogue", "places"), "from sposhcat.catalogue.store import Store"),
        (("tui", "pane"), "def late():\n    from sposhcat.tui import app"),
        (("reduce", "detect", "trace"), "import sposhcat.reduce.measure.score"),
    ],
)
def test_a_cycle_would_be_caught(file, line):
    with pytest.raises(CycleError):
        check_no_cycle(SOURCES | {file: line})


def test_no_two_classes_share_a_name():
    names = Counter(name for text in SOURCES.values() for name in re.findall(r"^class (\w+)", text, re.M))
    assert len(names) > 200
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_figures_draw():
    assert {own[0] for own, name in imports() if name[0] == "matplotlib"} == {"figures", "api"}


def test_the_public_class_only_delegates():
    catalogue = next(n for n in ast.parse(SOURCES["api", "catalogue"]).body if isinstance(n, ast.ClassDef))
    logic = ast.If, ast.IfExp, ast.For, ast.While, ast.Try, ast.Raise, ast.comprehension
    assert [node.lineno for node in ast.walk(catalogue) if isinstance(node, logic)] == []


def test_only_the_browser_imports_textual_and_only_the_ephemeris_spice():
    assert {own[0] for own, name in imports() if name[0].startswith("textual")} == {"tui"}
    assert {own for own, name in imports() if name[0] == "spiceypy"} == {("sky", "ephemeris")}


def commands(command, words=()):
    if children := getattr(command, "commands", None):
        return [found for name, child in children.items() for found in commands(child, (*words, name))]
    return [(" ".join(words), command)]


def test_every_command_option_setting_and_method_is_documented():
    reference = (ROOT / "docs/commands.md").read_text()
    for name, command in commands(typer.main.get_command(app)):
        assert f"`{name}" in reference
        assert [p.opts[0] for p in command.params if p.opts[0].startswith("--") and p.opts[0] not in reference] == []
    assert [key for key in SETTINGS if key not in reference] == []
    assert [
        name for name in vars(Catalogue) if name[0] != "_" and name not in (ROOT / "docs/python.md").read_text()
    ] == []


def test_the_schema_page_is_current():
    assert (ROOT / "docs/schema.md").read_text().strip() == markdown().strip(), "run make docs"


def test_the_generated_pages_are_current():
    pages = dict(runpy.run_path(str(ROOT / "docs/pages.py"))["pages"]())
    assert [path.name for path, text in pages.items() if path.read_text() != text] == [], "run make docs"
    assert (
        "catalogue.sql(query: str, parameters: list | dict | None=None) -> list[dict]" in pages[ROOT / "docs/python.md"]
    )


def test_every_reason_is_explained_and_every_listed_warning_exists():
    page, code = (ROOT / "docs/flags.md").read_text(), "\n".join(SOURCES.values())
    assert [name for name in (*Reason, *(h.code for h in HYPOTHESES)) if f"`{name}`" not in page] == []
    rows = re.findall(r"^\| ([a-z].*?) \|", page.partition("## Warnings")[2].partition("## Work")[0], re.M)
    phrases = [part.removesuffix(" pairs") for row in rows for part in re.split("; | X ", row)]
    assert len(phrases) > 15
    assert [phrase for phrase in phrases if phrase not in code] == []


def test_the_citation_file_has_what_its_format_requires():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert {"cff-version", "message", "title", "authors"} <= citation.keys()
    assert all({"type", "title", "authors"} <= reference.keys() for reference in citation["references"])


def test_links_between_pages_hold():
    targets = re.findall(r"\]\((?!http)(?:docs/)?([\w./-]+)", DOCS)
    assert len(targets) > 10
    assert [name for name in targets if not (ROOT / "docs" / name).exists()] == []
