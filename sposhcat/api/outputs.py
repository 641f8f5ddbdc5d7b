"""Figures and exports, written only where they replace nothing of value."""

import os
import re
from collections.abc import Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

from sposhcat.api.freshness import out_of_date, warn_if_out_of_date, warn_of_event
from sposhcat.catalogue.names import event_id_of
from sposhcat.catalogue.query import plain_sql_errors, reading, run_query
from sposhcat.catalogue.rows import Parameters, Row, quoted
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError, warn
from sposhcat.export.guard import check_output, check_plot_suffix
from sposhcat.files import storable
from sposhcat.parsing import parse_night
from sposhcat.showers.selection import Selection

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure

    from sposhcat.export.release.writing import Imprint
    from sposhcat.figures.subject import PlotOptions

SORT_MEMORY = "600MB"


def plot(
    store: Store, kind: str, target: str | Path | None, subject: str | None, options: "PlotOptions", filters: Row
) -> "Figure":
    from sposhcat.figures import kinds

    path = plot_target(target)
    with store.read() as db, plain_sql_errors():
        figure = kinds.plot(db, kind, subject, options, filters)
        if kind in kinds.OF_EVENT:
            warn_of_event(db, str(subject))
        else:
            warn_if_out_of_date(db, Selection(**filters))
    return save_figure(store, figure, path)


def sheet(store: Store, subject: str | Path | date, target: str | Path | None, stations: Sequence[str]) -> "Figure":
    from sposhcat.figures.sheets import subjects

    path = plot_target(target)
    with store.read() as db:
        figure = subjects.sheet(db, storable(str(subject)), [stations] if isinstance(stations, str) else stations)
        if isinstance(subject, date) or re.fullmatch(r"\d{4}-\d\d-\d\d", str(subject)):
            night = datetime.combine(parse_night(str(subject)), time(12))
            warn_if_out_of_date(db, Selection(since=night, until=night))
    return save_figure(store, figure, path)


def export(store: Store, target: Path, query: str | None, kind: str | None, filters: Row) -> list[str]:
    from sposhcat.export.meteors import export_meteors

    if query and filters:
        raise SposhcatError("filters apply to the meteors, not to a query; put them in its WHERE")
    with reading(store, query or "") as db, plain_sql_errors():
        # Sorting a million meteors can spill to the catalogue's folder, unless that is read-only.
        if not query and os.access(store.path.parent, os.W_OK):
            db.execute(f"SET memory_limit = '{SORT_MEMORY}'")
        notes = export_meteors(db, Selection(**filters), query, target, kind)
    with store.read() as db:
        warn_if_out_of_date(db, Selection(**filters))
    return notes


def release(store: Store, folder: Path, imprint: "Imprint", filters: Row) -> int:
    from sposhcat.export.release.writing import write_release

    with store.read() as db, plain_sql_errors():
        selection = Selection(**filters).resolved(db)
        if line := out_of_date(db, selection):
            raise SposhcatError(f"nothing was released, since {line}")
        return write_release(db, selection, folder, imprint)


def query_table(store: Store, query: str, parameters: Parameters) -> "Table":
    from sposhcat.export.with_units import column_comments, python_table

    with reading(store, query, parameters) as db, plain_sql_errors():
        comments, result = column_comments(db), run_query(db, query, parameters)
        if not result.columns:
            raise SposhcatError("the statement gives no rows; end with a SELECT")
        return python_table(result.relation.to_arrow_table(), comments)


def meteors_table(store: Store, columns: Sequence[str] | None, filters: Row) -> "Table":
    with store.read() as db:
        selection = Selection(**filters).resolved(db)
        warn_if_out_of_date(db, selection)
    condition, parameters = selection.condition()
    names = ", ".join(map(quoted, [columns] if isinstance(columns, str) else columns)) if columns else "*"
    source = "meteors LEFT JOIN (SELECT * EXCLUDE (unit) FROM meteoroids) USING (event_id)"
    return query_table(store, f"SELECT {names} FROM {source} WHERE {condition} ORDER BY time_utc, event_id", parameters)


def export_gfe(store: Store, typed_id: str, folder: Path) -> list[Path]:
    from sposhcat.export import gfe

    with store.read() as db:
        paths = gfe.export_gfe(db, event_id := event_id_of(db, typed_id), folder)
        if line := out_of_date(db, Selection(event_ids=(event_id,))):
            warn(f"{line}. Until then these files may come from a new fit, and differ from the event's row")
    return paths


def plot_target(name: str | Path | None) -> Path | None:
    """Return the path of a figure, if one is wanted. A wrong suffix is refused before the long work begins."""
    if not name:
        return None
    check_plot_suffix(Path(name))
    return Path(name)


def save_figure(store: Store, figure: "Figure", target: Path | None) -> "Figure":
    """Write the figure if there is a target, and return it."""
    from sposhcat.figures.style import save

    if target:
        with store.read() as db:
            check_output(target, db)
        save(figure, target)
    return figure
