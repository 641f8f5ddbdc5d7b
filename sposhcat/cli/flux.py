"""The command `flux`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sposhcat.cli.showers import Campaign, Since, SolLon, Until
from sposhcat.cli.terminal import BRIEF, FormatOption, Jobs, OutputFormat, catalogue, group, option, say, show

if TYPE_CHECKING:
    from sposhcat.catalogue.rows import Row

app = group()


@app.command()
def flux(
    shower: Annotated[str, typer.Argument(help="A code or a name, such as PER or Perseids.")],
    mag: Annotated[
        float, option("MAG", "Count meteors brighter than this absolute magnitude; 6.5 unless given.", "--mag")
    ] = 6.5,
    bin_minutes: Annotated[float | None, option("MINUTES", "Width of the bins; 60 unless given.", "--bin")] = None,
    bin_deg: Annotated[float | None, option("DEG", "Bins of solar longitude instead, which join the years.")] = None,
    population_index: Annotated[float | None, option("R", "Take this r instead of fitting it.")] = None,
    since: Since = None,
    until: Until = None,
    sol_lon: SolLon = None,
    campaign: Campaign = None,
    plot: Annotated[Path | None, option("FILE", "Also draw the profile, as .png, .pdf or .svg.")] = None,
    replant: Annotated[bool, typer.Option("--replant", help="Measure the detection efficiency again.")] = False,
    jobs: Jobs = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """Give a shower's flux and ZHR in bins, with its population index and its time of maximum."""
    from sposhcat.report.flux import heading
    from sposhcat.showers.selection import parse_filters

    if bin_minutes is not None and bin_deg is not None:
        raise typer.BadParameter("give --bin or --bin-deg, not both")
    options: Row = {
        "bin_deg": bin_deg,
        "population_index": population_index,
        "plot": plot,
        "replant": replant,
        "jobs": jobs,
    }
    filters = parse_filters({"since": since, "until": until, "sol_lon_deg": sol_lon, "campaign": campaign})
    found = catalogue().flux(shower, mag, 60 if bin_minutes is None else bin_minutes, **options | filters)
    if style == "table":
        print("\n".join(heading(found.shower, found.rows, population_index is None)), end="\n\n")
    show(list(map(_brief, found.rows)) if style in BRIEF else found.rows, style)
    for note in found.notes + [f"wrote {plot}"] * bool(plot):
        say(note)


def _brief(row: "Row") -> "Row":
    def ranged(name: str, unit: str) -> str:
        value, low, high, upper = (row[f"{name}{part}{unit}"] for part in ("", "_low", "_high", "_upper"))
        return f"{_figures(value)} ({_figures(low)} to {_figures(high)})" if row["n"] else f"< {_figures(upper)}"

    return {
        "start_utc": f"{row['start_utc']:%Y-%m-%d %H:%M}",
        "sol_lon_deg": f"{row['sol_lon_deg']:.3f}",
        "radiant_alt_deg": round(row["radiant_alt_deg"]),
        "n": row["n"],
        "area_time_km2_h": float(f"{row['area_time_km2_h']:.3g}"),
        "flux_per_km2_h (68%)": ranged("flux", "_per_km2_h"),
        "zhr (68%)": ranged("zhr", ""),
    }


def _figures(value: float) -> str:
    return f"{float(f'{value:.3g}'):.7g}"
