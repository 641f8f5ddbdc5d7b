"""What an event shows of its meteoroid, in words."""

from collections.abc import Iterator

from sposhcat.catalogue.rows import Row
from sposhcat.report.event import Event
from sposhcat.report.text import cell, error_column, to_figures, with_error


def meteoroid_lines(event: Event) -> list[str]:
    """Return a labelled line for each measure of the meteoroid that is known."""
    lines = [*_of_body(event.meteoroid or {}), *map(_of_flare, event.flares), *_of_fireball(event.fireball or {})]
    return [f"{label:<10} {text}" for label, text in lines]


def _measured(row: Row, name: str) -> str:
    value, error = row[name], row[error_column(name, row) or ""]
    return to_figures(value, error) if name.endswith(("_pa", "_kg")) else with_error(value, error)


def _of_body(row: Row) -> Iterator[tuple[str, str]]:
    if row.get("f_parameter") is not None:
        yield "F", _measured(row, "f_parameter")
    if row.get("f_1mag") is not None:
        yield "F, 1 mag", _measured(row, "f_1mag")
    if row.get("kb") is not None:
        yield "K_B", f"{_measured(row, 'kb')}, group {row['kb_group']}"
    if row.get("pe") is not None:
        yield "PE", f"{_measured(row, 'pe')}, type {row['pe_type']}"
    places = [place for place in ("begin", "peak") if row.get(f"{place}_pressure_pa") is not None]
    if places:
        yield "Pressure", ", ".join(f"{_measured(row, f'{place}_pressure_pa')} Pa at the {place}" for place in places)


def _of_flare(row: Row) -> tuple[str, str]:
    rise, height, pressure = (_measured(row, name) for name in ("amplitude_mag", "height_km", "pressure_pa"))
    return "Flare", f"by {rise} mag at {height} km, under {pressure} Pa"


def _of_fireball(row: Row) -> Iterator[tuple[str, str]]:
    if not row:
        return
    yield "Alpha", f"{_measured(row, 'alpha')}, and beta {_measured(row, 'beta')}"
    entry = to_figures(row["dynamic_mass_kg"], None)
    entry += f" kg at entry, within a factor of {row['dynamic_mass_err_factor']:.1f}"
    single = f"{_measured(row, 'single_body_mass_kg')} kg if it never broke up"
    yield "Dynamic", f"mass {entry}, or {single}; {_measured(row, 'last_mass_kg')} kg when last seen"
    speed, heading, slope = (_measured(row, f"last_{name}") for name in ("speed_kms", "heading_deg", "slope_deg"))
    place = "latitude {last_lat_deg:.4f}, longitude {last_lon_deg:.4f} and {last_height_km:.2f} km".format(**row)
    yield "Last seen", f"{cell(row['last_time_utc'])} UTC, at {place}"
    yield "", f"at {speed} km/s, heading {heading} deg and {slope} deg down"
