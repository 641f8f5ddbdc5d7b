"""Commands that set a catalogue up: init, station, config and stars."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from sposhcat.cli.terminal import (
    FormatOption,
    OutputFormat,
    Yes,
    catalogue,
    chosen,
    confirmed,
    given,
    group,
    option,
    say,
    show,
    suggest,
)
from sposhcat.errors import SposhcatError
from sposhcat.report.text import printable

app, station, config, stars = (
    group(),
    group("Register cameras and their sites."),
    group("Show or change settings."),
    group("Choose the reference stars."),
)
for name, commands in (("station", station), ("config", config), ("stars", stars)):
    app.add_typer(commands, name=name)

_LAT, _LON = option("DEG", "Geodetic latitude: 37.65 or 37:39:00N."), option("DEG", "Longitude, east positive.")
_HEIGHT = option("M", "Height above the datum, in metres.")
Rpm = Annotated[float | None, option("R", "Turns of the shutter a minute; 0 for none.")]
Blades = Annotated[int | None, option("N", "The shutter's blades.")]
OpenShare = Annotated[float | None, option("SHARE", "Fraction of the time that the shutter is open; 0.5 unless given.")]
Tolerance = Annotated[
    float | None,
    option("FRACTION", "The relative error of the rate, where the frames cannot measure it; 0.002 unless given."),
]
Datum = Annotated[str | None, option("NAME", "What the height is above: ellipsoid (the default) or sea-level.")]
ClockOffset = Annotated[float | None, option("S", "Seconds by which the station's clock is known to be ahead.")]
Saturation = Annotated[float | None, option("DN", "Pixel value from which the camera is not linear; 0 to find it.")]
FrameRate = Annotated[float | None, option("HZ", "A video camera's true frame rate; 0 to take each file's.")]
Readout = Annotated[
    float | None,
    option(
        "FRACTION", "The part of a video frame that reading its rows takes: 1 unless given, 0 for a global shutter."
    ),
]
Mask = Annotated[str | None, option("IMAGE", "Horizon mask of the frames' size, white for sky; 'none' removes it.")]


@app.command()
def init() -> None:
    """Create an empty catalogue."""
    from sposhcat.api import Catalogue

    existed = catalogue().path.exists()
    path = Catalogue.create(chosen.db).path
    say(f"{path} is a catalogue already; nothing changed" if existed else f"created {path}")
    if not existed:
        suggest("station add NAME --lat DEG --lon DEG --height M", "import FILE")


def _setup(mask: str | None, **values: Any) -> dict[str, Any]:
    return given(**values) | ({"mask": None if mask == "none" else mask} if mask else {})


@station.command()
def add(
    name: str,
    lat: Annotated[str, _LAT],
    lon: Annotated[str, _LON],
    height: Annotated[float, _HEIGHT],
    shutter_rpm: Rpm = None,
    shutter_blades: Blades = None,
    shutter_open_share: OpenShare = None,
    shutter_tolerance: Tolerance = None,
    datum: Datum = None,
    clock_offset: ClockOffset = None,
    saturation: Saturation = None,
    mask: Mask = None,
    frame_rate: FrameRate = None,
    readout_fraction: Readout = None,
) -> None:
    """Register a station."""
    shutter = {"shutter_rpm": shutter_rpm, "shutter_blades": shutter_blades, "shutter_open_share": shutter_open_share}
    shutter |= {"shutter_tolerance": shutter_tolerance}
    video = {"frame_rate_hz": frame_rate, "readout_fraction": readout_fraction}
    setup = _setup(mask, **shutter, **video, height_datum=datum, clock_offset_s=clock_offset, saturation_dn=saturation)
    catalogue().add_station(name, lat, lon, height, **setup)
    say(f"added station {name}")
    suggest(f"ingest FOLDER --station {shlex.quote(name)}")


@station.command("set")
def set_station(
    name: str,
    lat: Annotated[str | None, _LAT] = None,
    lon: Annotated[str | None, _LON] = None,
    height: Annotated[float | None, _HEIGHT] = None,
    shutter_rpm: Rpm = None,
    shutter_blades: Blades = None,
    shutter_open_share: OpenShare = None,
    shutter_tolerance: Tolerance = None,
    datum: Datum = None,
    clock_offset: ClockOffset = None,
    saturation: Saturation = None,
    mask: Mask = None,
    frame_rate: FrameRate = None,
    readout_fraction: Readout = None,
    since: Annotated[str | None, option("DATE", "Only from this night, or this UTC time, on.", "--from")] = None,
    until: Annotated[str | None, option("DATE", "Only up to and including this night, or up to this time.")] = None,
    yes: Yes = False,
) -> None:
    """Change a station, for all time or for one campaign."""
    from sposhcat.api.set_up import unlike_periods
    from sposhcat.parsing import parse_when

    shutter = {"shutter_rpm": shutter_rpm, "shutter_blades": shutter_blades, "shutter_open_share": shutter_open_share}
    shutter |= {"shutter_tolerance": shutter_tolerance}
    video = {"frame_rate_hz": frame_rate, "readout_fraction": readout_fraction}
    site = {"lat_deg": lat, "lon_deg": lon, "height_m": height, "height_datum": datum}
    if not (setup := _setup(mask, **shutter, **video, **site, clock_offset_s=clock_offset, saturation_dn=saturation)):
        raise typer.BadParameter("say what to change, such as --height 1630")
    period = parse_when(since) if since else None, parse_when(until) if until else None
    if sys.stdin.isatty() and not yes and (unlike := unlike_periods(catalogue()._store, name, *period, setup)):
        for line in (f"{name} has had different values, and all of these would become the same:", *unlike):
            say(line)
        if not confirmed("Change them all? --from and --until limit the change to one campaign.", yes):
            raise SposhcatError("nothing was changed")
    if not (changes := catalogue().set_station(name, *period, **setup)):
        return say(f"station {name} has these values already; nothing changed")
    for change in changes:
        print(printable(f"{name}: {change}"), flush=True)
    return say(
        f"changed station {name}; `sposhcat reduce` redoes what depends on it, and `sposhcat undo` takes it back"
    )


@station.command()
def watched(
    name: str,
    since: Annotated[str, option("TIME", "UTC time from which it watched a dark sky.", "--from")],
    until: Annotated[str, option("TIME", "UTC time at which it stopped.")],
    exposed_fraction: Annotated[
        float, option("FRACTION", "The fraction of the time that it was exposing; 1 unless given.")
    ] = 1.0,
    forget: Annotated[bool, typer.Option("--forget", help="Take back the times stated in this period.")] = False,
) -> None:
    """State the observing time of a night of which only the frames with events were kept."""
    from sposhcat.parsing import parse_when

    if forget:
        catalogue().forget_observing_times(name, parse_when(since), parse_when(until))
    else:
        catalogue().state_observing_time(name, parse_when(since), parse_when(until), exposed_fraction)
    say(f"{'forgot' if forget else 'stated'} the time of {name}; `sposhcat reduce` brings the coverage up to date")


@station.command("mask")
def first_mask(
    name: str,
    target: Annotated[Path, typer.Argument(metavar="FILE", help="A new .png file.")],
    night: Annotated[str | None, option("DATE", "Take this night; else the latest that is calibrated.")] = None,
) -> None:
    """Draft a horizon mask, from where stars are never seen."""
    from sposhcat.parsing import parse_night

    hidden = catalogue().draft_mask(name, target, parse_night(night) if night else None)
    say(f"wrote {target}, which hides {hidden:.0%} of the frame; look at it, since lasting cloud is hidden too")
    suggest(f"station set {shlex.quote(name)} --mask {shlex.quote(str(target))}")


@station.command("list")
def list_stations(style: FormatOption = OutputFormat.table) -> None:
    """List the stations, a row for each period of their setup."""
    rows = catalogue().sql("""
        SELECT station AS name, * EXCLUDE (station, from_utc, until_utc),
            nullif(from_utc, '1900-01-01') AS from_utc, nullif(until_utc, '2200-01-01') AS until_utc
        FROM station_setups s ORDER BY station, s.from_utc
    """)
    used = [name for name in next(iter(rows), ()) if style != "table" or any(row[name] is not None for row in rows)]
    show([{name: row[name] for name in used} for row in rows], style)
    for note in catalogue().sql("FROM logbook WHERE night IS NULL ORDER BY station, made_utc") * (style == "table"):
        print(printable(f"note on {note['station']}: {note['note']}"))
    if not rows:
        say("no stations yet; add one with `sposhcat station add`")


@config.command("list")
def list_settings(style: FormatOption = OutputFormat.table) -> None:
    """List every setting with its value and meaning."""
    from sposhcat.catalogue.settings import SETTINGS

    values = catalogue().settings()
    show(
        [{"key": key, "value": values[key], "default": s.default, "meaning": s.meaning} for key, s in SETTINGS.items()],
        style,
    )


@config.command("set", context_settings={"ignore_unknown_options": True})
def set_setting(key: str, value: float) -> None:
    """Change a setting."""
    catalogue().configure({key: value})
    say(f"{key} is {value:g}; `sposhcat reduce` redoes what depends on it")


@config.command()
def unset(key: str) -> None:
    """Restore a setting's default."""
    catalogue().configure({key: None})
    say(f"{key} has its default again")


@stars.command()
def fetch(
    which: Annotated[str, option("NAME", "hipparcos (the default) or tycho2.", "--catalogue")] = "hipparcos",
    faintest: Annotated[float, option("MAG", "Faintest magnitude; 8 unless given.")] = 8.0,
    server: Annotated[str | None, option("URL", "A mirror of VizieR.")] = None,
) -> None:
    """Get stars from VizieR, to calibrate on instead of the bundled ones."""
    say(f"stored {catalogue().fetch_stars(which, faintest, server)} stars; `sposhcat reduce` calibrates on them")


@stars.command()
def clear() -> None:
    """Go back to the bundled stars."""
    from sposhcat.api.imports import clear_stars

    clear_stars(catalogue()._store)
    say("the bundled stars are in use again")
