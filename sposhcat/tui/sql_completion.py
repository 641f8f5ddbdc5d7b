"""The names that could finish the word being typed in a query."""

import re
from dataclasses import dataclass

from sposhcat.catalogue.reference import relations
from sposhcat.catalogue.rows import Connection

MOST_OFFERS = 50
_WORD = re.compile(r"(?:(\w+)\.)?([A-Za-z_]\w*)?$")
_QUOTED = re.compile(r"'[^']*'|--[^\n]*\n")
_SOURCE = re.compile(r"(?i)(?:\bfrom|\bjoin|,)\s*(\w+)(?=(?:\s+as)?\s+(\w+)|)")
_FUNCTIONS = """
    SELECT function_name, any_value(parameters), any_value(coalesce(comment, description, '')), bool_and(internal)
    FROM duckdb_functions() WHERE regexp_full_match(function_name, '[a-z]\\w*') GROUP BY 1 ORDER BY 4, 1
"""
_KEYWORDS = "SELECT upper(keyword_name) FROM duckdb_keywords() WHERE keyword_category != 'unreserved' ORDER BY 1"


@dataclass(frozen=True)
class SqlName:
    text: str
    kind: str
    """The kind is one of table, view, column, macro, function and keyword."""
    about: str = ""
    table: str = ""
    """The table or view that holds it, if it is a column."""

    @property
    def typed(self) -> str:
        return self.text + "(" * (self.kind in ("macro", "function"))


def known_names(db: Connection) -> list[SqlName]:
    """Return every name that a query can use, the catalogue's own first."""
    found = relations(db)
    names = [SqlName(r["name"], r["kind"], r["comment"] or "") for r in found]
    names += [SqlName(c["name"], "column", c["comment"] or "", r["name"]) for r in found for c in r["columns"]]
    names += [SqlName(word, "keyword") for (word,) in db.execute(_KEYWORDS).fetchall()]
    for name, parameters, about, is_builtin in db.execute(_FUNCTIONS).fetchall():
        names.append(
            SqlName(name, "function", about) if is_builtin else SqlName(name, "macro", f"({', '.join(parameters)})")
        )
    return names


def completions(names: list[SqlName], before: str, after: str) -> tuple[str, list[SqlName]]:
    """Return the word at the cursor, and what it may become, the likeliest first."""
    code = _QUOTED.sub(" ", before)
    qualifier, word = next(_WORD.finditer(code[-200:])).groups("")
    if "'" in code or "--" in code or not (word or qualifier[:1].isalpha()) or re.match(r"\w", after):
        return word, []
    tables = {name.text for name in names if name.kind in ("table", "view")}
    sources = [(t.lower(), alias.lower()) for t, alias in _SOURCE.findall(code + after) if t.lower() in tables]
    used = {table for table, alias in sources if not qualifier or qualifier.lower() in (table, alias)}
    wants_table = bool(re.search(r"(?i)\b(from|join|describe|summarize)\s+\w*$", code))

    def rank(name: SqlName) -> int | None:
        if name.kind == "column":
            return (
                None if wants_table or (used and name.table not in used) else 1 + (not used and name.table != "meteors")
            )
        if qualifier:
            return None
        return 0 if wants_table and name.text in tables else {"macro": 2, "keyword": 3, "function": 5}.get(name.kind, 4)

    ranked = [
        (not name.text.lower().startswith(word.lower()), order, number)
        for number, name in enumerate(names)
        if f"_{word.lower()}" in f"_{name.text.lower()}" and (order := rank(name)) is not None
    ]
    best = {names[number].text.lower(): names[number] for *_, number in sorted(ranked, reverse=True)}
    first = dict.fromkeys(names[number].text.lower() for *_, number in sorted(ranked))
    return word, [best[text] for text in first if best[text].typed.lower() != word.lower()][:MOST_OFFERS]
