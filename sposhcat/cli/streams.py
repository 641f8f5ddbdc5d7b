"""Commands that search the archive for streams, and rank their parent bodies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sposhcat.cli.showers import Campaign, Quality, Since, SolLon, Source, Until, Where, filters_of, showers
from sposhcat.cli.terminal import BRIEF, FormatOption, OutputFormat, catalogue, conclude, group, option, say, show

if TYPE_CHECKING:
    from sposhcat.catalogue.rows import Row
    from sposhcat.ingest.report import IngestReport

app, bodies = group(), group("Keep the orbits of comets and asteroids, to find parents among.")
app.add_typer(bodies, name="bodies")


@app.command()
def streams(
    since: Since = None,
    until: Until = None,
    sol_lon: SolLon = None,
    source: Source = None,
    quality: Quality = None,
    where: Where = None,
    campaign: Campaign = None,
    false_fraction: Annotated[
        float, option("FRACTION", "The fraction of the streams found that may be false; 0.05 unless given.")
    ] = 0.05,
    plot: Annotated[Path | None, option("FILE", "Also draw a Sun-centred map, as .png, .pdf or .svg.")] = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Search the orbits blindly for streams."""
    found = catalogue().streams(
        false_fraction, plot, **filters_of(since, until, sol_lon, source, quality, where, campaign)
    )
    if style in BRIEF:
        show(list(map(_brief_stream, found.rows)), style)
    else:
        show([{k: v for k, v in row.items() if style == "json" or k != "members"} for row in found.rows], style)
    n_new = sum(row["shower"] == "new" for row in found.rows)
    shuffled = ", ".join(map(str, found.n_in_shuffles))
    say(f"{len(found.rows)} streams among {found.n_searched} orbits, {n_new} of them new")
    say(f"As a check, shuffling the sporadics' dates gave these numbers of false streams: {shuffled}")
    for note in found.notes + [f"wrote {plot}"] * bool(plot):
        say(note)
    if first := next((row["stream_id"] for row in found.rows if row["shower"] == "new"), None):
        say(f"next: `sposhcat parents {first}`, or `sposhcat showers adopt {first} CODE`")


def _brief_stream(row: "Row") -> "Row":
    return {
        "id": row["stream_id"],
        "shower": row["shower"],
        "n": row["n"],
        "sigmas": round(row["significance"], 1),
        "sol_lon": round(row["sol_lon_deg"], 1),
        "active": f"{row['begin_sol_lon_deg']:.0f}-{row['end_sol_lon_deg']:.0f}",
        "ra": round(row["ra_geo_deg"], 1),
        "dec": round(row["dec_geo_deg"], 1),
        "v_geo": round(row["v_geo_kms"], 1),
        "sc_lon": round(row["sun_centred_lon_deg"]),
        "lat": round(row["ecliptic_lat_deg"]),
    }


@showers.command()
def adopt(
    stream: Annotated[str, typer.Argument(help="Its id in the last search, such as S12.")],
    code: Annotated[str, typer.Argument(help="A code of your own; or that of the shower it matches, to redefine it.")],
    name: Annotated[str | None, option("TEXT", "Its name.")] = None,
) -> None:
    """Make a stream that `streams` found a shower of your own."""
    count = catalogue().adopt_stream(stream, code, name)
    say(f"defined {code.upper()} from {stream.upper()}, and classified the meteors again: {count} belong to it")


@bodies.command("import")
def import_bodies(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="From JPL or the Minor Planet Center.")],
) -> None:
    """Add comets and asteroids from files of orbital elements."""
    _conclude(catalogue().import_bodies(files))


@bodies.command()
def fetch(server: Annotated[str | None, option("URL", "A mirror of both sites.")] = None) -> None:
    """Download JPL's comets and the Minor Planet Center's near-Earth asteroids."""
    _conclude(catalogue().fetch_bodies(server))


def _conclude(report: "IngestReport") -> None:
    again = f", {report.updated} given new elements" * bool(report.updated)
    conclude(report, f"{report.added} bodies added, {report.known} known already{again}")


@app.command()
def parents(
    subject: Annotated[str, typer.Argument(metavar="SHOWER|EVENT", help="A shower, an event, or a stream's id.")],
    by: Annotated[str, option("NAME", "Rank by d_sh (the default), d_d, d_h or d_n.")] = "d_sh",
    top: Annotated[int, option("N", "How many to give; 10 unless given.")] = 10,
    kind: Annotated[str | None, option("KIND", "Only a comet, or only an asteroid.")] = None,
    brighter: Annotated[float | None, option("H", "Leave out asteroids fainter than this absolute magnitude.")] = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Rank comets and asteroids as parents by the D criteria, with the chance of so close a match by accident."""
    found = catalogue().parents(subject, by, top, kind, brighter)
    for note in found.notes:
        say(note)
    show(list(map(_brief_parent, found.rows)) if style in BRIEF else found.rows, style)


def _brief_parent(row: "Row") -> "Row":
    criteria = {name: row[name] and round(row[name], 3) for name in ("d_sh", "d_d", "d_h", "d_n")}
    return {"name": row["name"]} | criteria | {"chance": float(f"{row['chance']:.2g}"), "H": row["abs_mag"]}
