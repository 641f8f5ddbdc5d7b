"""Write a selection of meteors, or a query's rows, in whichever format is asked for."""

from pathlib import Path

from sposhcat.catalogue.rows import Connection
from sposhcat.errors import SposhcatError
from sposhcat.export.provenance import Provenance
from sposhcat.export.tables import FORMATS, export
from sposhcat.showers.selection import Selection

_NETWORKS, _MAPS = ("gmn", "ufoorbit"), ("kml", "geojson")


def export_meteors(
    db: Connection, selection: Selection, query: str | None, target: Path, kind: str | None
) -> list[str]:
    """Write the file, and return a note if the format could not hold some of the meteors."""
    selection = selection.resolved(db)
    kind = (kind or target.suffix[1:]).lower()
    kind = FORMATS.get(f".{kind}", kind)
    made = Provenance.now(f"the query {query}" if query else selection.in_words())
    if kind not in (*FORMATS.values(), *_NETWORKS, *_MAPS, "gfe"):
        raise SposhcatError(
            f"{target}: its format is unknown; end the name in .csv, .json, .parquet, .ecsv, .fits, .vot, .tex, .kml "
            "or .geojson, or give --format gmn, ufoorbit or gfe"
        )
    if kind in FORMATS.values():
        condition, parameters = selection.condition()
        export(
            db, query or f"FROM meteors WHERE {condition} ORDER BY time_utc, event_id", parameters, target, kind, made
        )
        return []
    if query:
        raise SposhcatError(f"{kind} holds meteors, not a query's rows; choose them with --where")
    if kind == "gfe":
        from sposhcat.export.gfe import export_all_gfe

        return export_all_gfe(db, selection, target)
    from sposhcat.export import maps, networks

    write, needed = (maps.export_map, "path") if kind in _MAPS else (networks.export_network, "orbit")
    n_left_out = write(db, selection, target, kind, made)
    return [f"left out {n_left_out} of the meteors, for having no {needed}"] * bool(n_left_out)
