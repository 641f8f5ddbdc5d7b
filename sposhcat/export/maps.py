"""Meteors' paths and their stations, as KML or GeoJSON."""

import json
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.catalogue.setups import Setups
from sposhcat.errors import SposhcatError
from sposhcat.export.guard import output_file
from sposhcat.export.provenance import Provenance
from sposhcat.export.rows import jsonable
from sposhcat.report.text import printable
from sposhcat.showers.selection import Selection
from sposhcat.sky.earth import ecef_km, geodetic
from sposhcat.sky.geoid import geoid_height_m
from sposhcat.sky.vectors import Array

MOST_PATHS = 50_000
"""Map viewers stall long before."""
STEP_KM = 10.0
"""A viewer joins points along the ground, which over this distance bows from a straight path by 2 m."""
_ENDS = [f"{end}_{name}" for end in ("begin", "end") for name in ("lat_deg", "lon_deg", "height_km")]
_PROPERTIES = "event_id, time_utc, shower, quality, abs_mag, v_init_kms, begin_height_km, end_height_km, stations"


@dataclass(frozen=True, eq=False)
class Feature:
    name: str
    points: Array
    """Rows of longitude, latitude and metres above the ellipsoid. A station has one."""
    properties: Row


def export_map(db: Connection, selection: Selection, target: Path, kind: str, made: Provenance) -> int:
    """Returns the number of meteors that were left out for having no path."""
    condition, parameters = selection.condition()
    query = f"""
        SELECT {_PROPERTIES}, source, [{", ".join(_ENDS)}] AS ends FROM meteors WHERE {condition}
        ORDER BY time_utc, event_id LIMIT {MOST_PATHS + 1}
    """
    rows = fetch(db, query, parameters)
    if len(rows) > MOST_PATHS:
        raise SposhcatError(f"a map takes at most {MOST_PATHS} meteors; choose some with --event, --shower or --from")
    if not (placed := [row for row in rows if None not in row["ends"]]):
        raise SposhcatError("no meteor with a path passes the filters; widen them, or see `sposhcat status`")
    features = [*map(_path, placed), *_stations(db, placed)]
    with output_file(target, db) as partial:
        partial.write_text(_kml(features, made) if kind == "kml" else _geojson(features, made), "utf-8")
    return len(rows) - len(placed)


def _path(row: Row) -> Feature:
    begin_km, end_km = ecef_km(*np.reshape(row["ends"], (2, 3)).T)
    count = int(min(np.linalg.norm(end_km - begin_km) / STEP_KM, 200)) + 2
    lat_deg, lon_deg, height_km = geodetic(np.linspace(begin_km, end_km, count))
    properties = {name: value for name, value in row.items() if name != "ends"}
    return Feature(row["event_id"], np.column_stack([lon_deg, lat_deg, 1e3 * height_km]), properties)


def _stations(db: Connection, rows: list[Row]) -> list[Feature]:
    query = "SELECT station, start_utc FROM event_members WHERE event_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY ALL"
    setups = Setups(db)
    seen = fetch(db, query, [[row["event_id"] for row in rows]])
    sites = dict.fromkeys((row["station"], setups.at(row["station"], row["start_utc"]).site) for row in seen)
    return [Feature(name, np.array([[s.lon_deg, s.lat_deg, s.height_m]]), {"station": name}) for name, s in sites]


def _geojson(features: list[Feature], made: Provenance) -> str:
    """Return the features as GeoJSON (RFC 7946), whose heights are above the ellipsoid."""
    listed = [
        {
            "type": "Feature",
            "geometry": _geometry(feature.points),
            "properties": {"name": feature.name} | feature.properties,
        }
        for feature in features
    ]
    return json.dumps(jsonable({"type": "FeatureCollection", **made.keys(), "features": listed})) + "\n"


def _geometry(points: Array) -> Row:
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0].tolist()}
    if not len(jumps := np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180)):
        return {"type": "LineString", "coordinates": points.tolist()}
    # The standard has a line cut where it crosses the antimeridian.
    before, after = np.split(points, jumps[:1] + 1)
    side_deg = np.copysign(180, before[-1, 0])
    step = after[0] + [2 * side_deg, 0, 0] - before[-1]
    cut = before[-1] + step * (side_deg - before[-1, 0]) / step[0]
    parts = np.vstack([before, cut]), np.vstack([cut * [-1, 1, 1], after])
    return {"type": "MultiLineString", "coordinates": [part.tolist() for part in parts]}


def _kml(features: list[Feature], made: Provenance) -> str:
    """Return the features as KML, whose heights are above sea level.

    Viewers run a description as HTML, so none has one.
    """
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _child(root, "Document")
    style = _child(document, "Style", id="path")
    line = _child(style, "LineStyle")
    _child(line, "color", "ff009fe6")
    _child(line, "width", "3")
    _child(_child(style, "PolyStyle"), "color", "40009fe6")
    _extended_data(document, made.keys())
    for feature in features:
        _placemark(_child(document, "Placemark"), feature)
    ElementTree.indent(root)
    return str(ElementTree.tostring(root, "unicode", xml_declaration=True)) + "\n"


def _placemark(mark: ElementTree.Element, feature: Feature) -> None:
    is_path = len(feature.points) > 1
    _child(mark, "name", feature.name)
    if is_path:
        _child(mark, "styleUrl", "#path")
    _extended_data(mark, feature.properties)
    shape = _child(mark, "LineString" if is_path else "Point")
    if is_path:
        _child(shape, "extrude", "1")
    _child(shape, "altitudeMode", "absolute")
    places = (f"{lon:.6f},{lat:.6f},{height_m - geoid_height_m(lat, lon):.1f}" for lon, lat, height_m in feature.points)
    _child(shape, "coordinates", " ".join(places))


def _extended_data(parent: ElementTree.Element, values: Row) -> None:
    data = _child(parent, "ExtendedData")
    for name, value in jsonable(values).items():
        if value is not None:
            _child(_child(data, "Data", name=name), "value", str(value))


def _child(parent: ElementTree.Element, tag: str, text: str = "", /, **attributes: str) -> ElementTree.Element:
    child = ElementTree.SubElement(parent, tag, attributes)
    child.text = printable(text) or None
    return child
