"""Commands for shower studies: showers, stats, plot and export."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from sposhcat.cli.terminal import (
    BRIEF,
    FormatOption,
    OutputFormat,
    catalogue,
    conclude,
    given,
    group,
    option,
    paragraphs,
    rounded,
    say,
    show,
)
from sposhcat.report.text import to_errors

app, showers = group(), group("List, update and define showers, or select around a radiant.")
app.add_typer(showers, name="showers")

Since = Annotated[str | None, option("DATE", "From this UTC date or time.", "--from")]
Until = Annotated[str | None, option("DATE", "Up to and including this UTC date, or up to this time.", "--until")]
SolLon = Annotated[str | None, option("A,B", "A range of solar longitude, which may run through 0.")]
Source = Annotated[str | None, option("NAME", "Only this source: sposhcat, gmn, ...")]
Quality = Annotated[str | None, option("LEVEL", "Only this or better: good, fair or poor.")]
Where = Annotated[str | None, option("SQL", "Any other condition on the view meteors.")]
Campaign = Annotated[str | None, option("NAME", "Only the nights of this campaign.")]
Limit = Annotated[float | None, option("MAG", "The completeness limit; else it is found from the data.")]
By = Annotated[str | None, option("KEY", "Compare groups: year, source, campaign or sol-lon.")]
AtSolLon = Annotated[float | None, option("DEG", "Move radiants and orbits along the drift, to this solar longitude.")]
Shower = Annotated[str | None, option("CODE", "Only this shower.")]
Ra = Annotated[float, option("DEG", "Geocentric right ascension.")]
Dec = Annotated[float, option("DEG", "Geocentric declination.")]


def filters_of(
    since: str | None,
    until: str | None,
    sol_lon: str | None,
    source: str | None,
    quality: str | None,
    where: str | None,
    campaign: str | None,
) -> dict[str, Any]:
    from sposhcat.showers.selection import parse_filters

    times = {"since": since, "until": until, "sol_lon_deg": sol_lon, "campaign": campaign}
    return parse_filters(times | {"source": source, "quality": quality, "where": where})


@app.command()
def stats(
    shower: Annotated[str, typer.Argument(help="A code or a name, such as PER or Perseids; or sporadic, or all.")],
    since: Since = None,
    until: Until = None,
    sol_lon: SolLon = None,
    source: Source = None,
    quality: Quality = None,
    where: Where = None,
    campaign: Campaign = None,
    limit: Limit = None,
    by: By = None,
    bin_deg: Annotated[float, option("DEG", "Width of the bins for --by sol-lon; 1 unless given.", "--bin")] = 1.0,
    at_sol_lon: AtSolLon = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Give a shower's radiant, orbit, population index and meteoroids, and compare groups of its meteors."""
    from sposhcat.report.shower import sentences
    from sposhcat.report.shower_tables import flat_row, paper_tables

    filters = filters_of(since, until, sol_lon, source, quality, where, campaign)
    found = catalogue().stats(shower, limit, by, bin_deg, at_sol_lon_deg=at_sol_lon, **filters)
    if style == "json":
        print(json.dumps(found, indent=1))
    elif style == "csv":
        show(list(map(flat_row, found.get("groups") or [found])), style)
    elif not found["n"]:
        print(f"{found['shower']}: no meteors pass the filters")
    else:
        if style == "table":
            paragraphs([*sentences(found), ""], indent=9)
        for table in paper_tables(found):
            show(table, style)
            print()
    if style != "table" and found["message"]:
        say(found["message"])


@app.command()
def plot(
    kind: Annotated[
        str,
        typer.Argument(
            help="radiants, sun-centred, drift, speeds, elements, heights, magnitudes, activity, errors; "
            "light-curve, track, orbit; residuals, photometry."
        ),
    ],
    subject: Annotated[
        str | None, typer.Argument(help="A shower; an event; or a station or a calibration's id.")
    ] = None,
    output: Annotated[
        Path | None, option("FILE", "A .png, .pdf or .svg file; KIND.png unless given.", "--output", "-o")
    ] = None,
    since: Since = None,
    until: Until = None,
    sol_lon: SolLon = None,
    source: Source = None,
    quality: Quality = None,
    where: Where = None,
    campaign: Campaign = None,
    limit: Limit = None,
    by: By = None,
    bin_deg: Annotated[
        float | None, option("DEG", "Width of the bins of activity and drift, or of --by sol-lon.", "--bin")
    ] = None,
    at_sol_lon: AtSolLon = None,
) -> None:
    """Draw a figure of a shower, an event or a calibration."""
    output = output or Path(f"{kind}.png")
    filters = filters_of(since, until, sol_lon, source, quality, where, campaign)
    catalogue().plot(kind, output, subject, limit, by=by, bin_deg=bin_deg, at_sol_lon_deg=at_sol_lon, **filters)
    say(f"wrote {output}")


@app.command()
def export(
    target: Annotated[
        Path,
        typer.Argument(
            help="A .csv, .json, .parquet, .ecsv, .fits, .vot, .tex, .kml or .geojson file; for GFE files, a folder."
        ),
    ],
    shower: Shower = None,
    event: Annotated[list[str] | None, option("EVENT", "Only this event; may be repeated.")] = None,
    since: Since = None,
    until: Until = None,
    sol_lon: SolLon = None,
    source: Source = None,
    quality: Quality = None,
    where: Where = None,
    campaign: Campaign = None,
    query: Annotated[str | None, option("SQL", "Export this query instead of the meteors.")] = None,
    kind: Annotated[
        str | None,
        option("FORMAT", "Write this format whatever the suffix: gmn, ufoorbit, gfe, vot, csv and so on.", "--format"),
    ] = None,
    gfe: Annotated[
        list[str] | None,
        option("EVENT", "Write what each camera measured of this event, as GFE files; may be repeated."),
    ] = None,
) -> None:
    """Write meteors, a query or an event's sight lines to files."""
    chosen = given(shower=shower, event_ids=event and tuple(event))
    chosen |= filters_of(since, until, sol_lon, source, quality, where, campaign)
    if gfe and (chosen or query or kind):
        raise typer.BadParameter(
            "--gfe names its events itself, and takes no filter, --query or --format; see --format gfe"
        )
    for event_id in gfe or ():
        say(f"wrote {', '.join(map(str, catalogue().export_gfe(event_id, target)))}")
    for note in () if gfe else [*catalogue().export(target, query, kind, **chosen), f"wrote {target}"]:
        say(note)


@app.command()
def release(
    folder: Annotated[Path, typer.Argument(help="A new folder.")],
    shower: Shower = None,
    since: Since = None,
    until: Until = None,
    sol_lon: SolLon = None,
    source: Source = None,
    quality: Quality = None,
    where: Where = None,
    campaign: Campaign = None,
    title: Annotated[str | None, option("TEXT", "The title in the ReadMe.")] = None,
    author: Annotated[list[str] | None, option("NAME", "An author; may be repeated.")] = None,
    credit: Annotated[
        list[str] | None,
        option("SOURCE=TEXT", "Whom a source's data are from, and on what terms; may be repeated."),
    ] = None,
) -> None:
    """Freeze a selection for a journal or Zenodo, with its ReadMe, light curves, credits and checksums."""
    if wrong := [text for text in credit or () if not all(text.partition("="))]:
        raise typer.BadParameter(f"{wrong[0]!r} is not SOURCE=TEXT; write it like sposhcat='DLR, CC BY 4.0'")
    credits = dict(text.split("=", 1) for text in credit or ())
    filters = given(shower=shower) | filters_of(since, until, sol_lon, source, quality, where, campaign)
    count = catalogue().release(folder, title=title, authors=author or (), credits=credits, **filters)
    say(f"wrote {count} meteor{'s' * (count != 1)} to {folder}")


@showers.command("list")
def list_showers(style: FormatOption = OutputFormat.table) -> None:
    """List the showers, and how many meteors each has."""
    from sposhcat.catalogue.showers import MEMBER_COUNTS

    columns = (
        "code, name, begin_sol_lon_deg, peak_sol_lon_deg, end_sol_lon_deg, ra_deg, dec_deg, v_geo_kms"
        if style in BRIEF
        else "s.*"
    )
    query = (
        f"SELECT {columns}, coalesce(n, 0) AS n FROM showers s LEFT JOIN ({MEMBER_COUNTS.format('true')}) "
        "ON shower = code ORDER BY peak_sol_lon_deg, code"
    )
    rows = catalogue().sql(query)
    show(rounded(rows, 1) if style in BRIEF else rows, style)


@showers.command("import")
def import_showers(file: str) -> None:
    """Update the list from the IAU Meteor Data Center's text file."""
    report = catalogue().import_showers(file)
    conclude(report, f"{report.added} showers read")


@showers.command()
def add(
    code: str,
    ra: Ra,
    dec: Dec,
    speed: Annotated[float, option("KMS", "Geocentric speed.")],
    peak: Annotated[float, option("DEG", "Solar longitude of the peak.")],
    begin: Annotated[float | None, option("DEG", "Start of activity; 5 deg before the peak unless given.")] = None,
    end: Annotated[float | None, option("DEG", "End of activity; 5 deg after it unless given.")] = None,
    name: Annotated[str | None, option("TEXT", "Its name.")] = None,
    ra_drift: Annotated[
        float | None, option("DEG", "The drift in RA for each degree of solar longitude; else it follows the Sun.")
    ] = None,
    dec_drift: Annotated[float | None, option("DEG", "The same in declination.")] = None,
    spread: Annotated[float | None, option("DEG", "The spread of the radiant, 1 sigma; 1 unless given.")] = None,
    speed_spread: Annotated[float | None, option("KMS", "The spread of the speed, 1 sigma; 3.5% unless given.")] = None,
) -> None:
    """Define a shower of your own, or redefine one."""
    more = {
        "begin_sol_lon_deg": begin,
        "end_sol_lon_deg": end,
        "name": name,
        "ra_drift": ra_drift,
        "dec_drift": dec_drift,
    }
    catalogue().define_shower(
        code, ra, dec, speed, peak, **more, radiant_spread_deg=spread, speed_spread_kms=speed_spread
    )
    say(f"defined {code.upper()}, and classified the meteors again")


@showers.command()
def remove(code: str) -> None:
    """Take a shower off the list."""
    catalogue().remove_shower(code)
    say(f"removed {code.upper()}, and classified the meteors again")


@showers.command()
def select(
    ra: Ra,
    dec: Dec,
    box: Annotated[float, option("DEG", "Side of the first box; 20 unless given.")] = 20.0,
    sigmas: Annotated[float, option("N", "Size of the ellipse; 1 unless given.")] = 1.0,
    since: Since = None,
    until: Until = None,
    sol_lon: SolLon = None,
    source: Source = None,
    quality: Quality = None,
    where: Where = None,
    campaign: Campaign = None,
    at_sol_lon: AtSolLon = None,
    plot: Annotated[Path | None, option("FILE", "Also draw the radiants and speeds, as .png, .pdf or .svg.")] = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Select the meteors around any radiant, as the paper does."""
    from sposhcat.report.shower import median_sentences

    filters = filters_of(since, until, sol_lon, source, quality, where, campaign)
    ids = catalogue().select_around(ra, dec, box, sigmas, plot=plot, **filters)
    rows = catalogue().sql("FROM meteors WHERE event_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY time_utc", [ids])
    columns: tuple[str, ...] = (
        "event_id",
        "time_utc",
        "sol_lon_deg",
        "ra_geo_deg",
        "dec_geo_deg",
        "v_geo_kms",
        "abs_mag",
        "shower",
    )
    if style in BRIEF:
        rows = rounded(list(map(to_errors, rows)), 3)
        columns = columns[:1] + columns[2:]
    show([{name: row[name] for name in columns} for row in rows], style)
    for line in median_sentences(catalogue().stats("all", at_sol_lon_deg=at_sol_lon, event_ids=tuple(ids))):
        say(line)
