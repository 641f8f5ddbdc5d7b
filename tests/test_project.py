import ast
import re

import typer
from support import ROOT

from sposhcat import Catalogue
from sposhcat.catalogue.reference import markdown
from sposhcat.catalogue.settings import SETTINGS
from sposhcat.cli.main import app

LAYERS = {
    "schema": 0,
    "catalogue": 1,
    "sky": 0,
    "camera": 1,
    "images": 1,
    "ingest": 2,
    "reduce": 2,
    "studies": 3,
    "simulate": 3,
    "api": 3,
    "cli": 4,
    "tui": 4,
}
DOCS = "\n".join(path.read_text() for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")))


def imports():
    for path in (path for top in ("sposhcat", "schema", "ingest", "reduce") for path in (ROOT / top).rglob("*.py")):
        own = next(part for part in path.relative_to(ROOT).with_suffix("").parts if part != "sposhcat")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from (
                    (own, f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split("."), path)
                    for alias in node.names
                )


def test_imports_point_one_way():
    ours = [(own, name[1], path) for own, name, path in imports() if name[0] == "sposhcat" and own != "__init__"]
    assert len(ours) > 300
    assert [(path, used) for own, used, path in ours if LAYERS.get(used, 0) > LAYERS.get(own, 0)] == []


def test_only_the_browser_imports_textual():
    assert {own for own, name, _ in imports() if name[0].startswith("textual")} == {"tui"}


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


def test_links_between_pages_hold():
    targets = re.findall(r"\]\((?!http)(?:docs/)?([\w.-]+)", DOCS)
    assert len(targets) > 10
    assert [name for name in targets if not (ROOT / "docs" / name).exists()] == []
