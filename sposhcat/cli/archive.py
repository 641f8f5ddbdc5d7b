"""Commands for the archive's keeper."""

from pathlib import Path
from typing import Annotated

import typer

from sposhcat.cli.terminal import Yes, catalogue, chosen, confirmed, group, option, say
from sposhcat.errors import SposhcatError
from sposhcat.report.text import printable

app = group()


@app.command()
def verify(
    hashes: Annotated[
        bool, typer.Option("--hashes", help="Also read every frame: missing, changed, orphaned.")
    ] = False,
) -> None:
    """Check that the rows agree with each other, and on request with the frames."""
    from sposhcat.catalogue.reviews import LOST_REVIEWS

    problems = catalogue().verify(hashes)
    for line in problems:
        print(printable(line))
    for row in catalogue().sql(LOST_REVIEWS):
        say(f"note: the review of {row['target_id']} is kept, but its event or detection has gone")
    say(f"{len(problems)} problems" if problems else f"the rows{' and the frames' * hashes} are in order")
    if problems:
        raise typer.Exit(1)


@app.command()
def backup(file: Path) -> None:
    """Write a consistent copy of the catalogue."""
    catalogue().backup(file)
    say(f"wrote {file}")


@app.command()
def dump(folder: Path) -> None:
    """Write every table as Parquet, with the schema and your own tables, views and macros."""
    catalogue().dump(folder)
    say(f"wrote {folder}")


@app.command()
def restore(folder: Path) -> None:
    """Make a new catalogue from a dump."""
    from sposhcat.api import Catalogue

    say(f"restored {Catalogue.restore(folder, chosen.db).path}")


@app.command()
def relocate(old: Path, new: Path) -> None:
    """Follow frames that moved from one folder to another."""
    followed, missing = catalogue().relocate(old, new)
    say(f"{followed} frames are now under {new}")
    if missing:
        raise SposhcatError(
            f"{new}: lacks {missing} frames, which keep their old paths; finish the copy and repeat this"
        )


@app.command()
def remove(
    night: Annotated[str | None, option("DATE", "The date on which the night began, as in `status`.")] = None,
    station: Annotated[
        str | None, option("NAME", "This station's part of the night; or, alone, the whole station.")
    ] = None,
    source: Annotated[str | None, option("NAME", "All meteors imported from this source.")] = None,
    yes: Yes = False,
) -> None:
    """Take a night, a station or an import out of the catalogue, after saying what would go."""
    from sposhcat.catalogue.changes import worded_counts
    from sposhcat.parsing import parse_night

    when = parse_night(night) if night else None
    counts = catalogue().remove(station, when, source)
    print(f"would remove: {worded_counts(counts)}; files and reviews stay", flush=True)
    if confirmed("Remove them?", yes):
        catalogue().remove(station, when, source, really=True)
        say("removed; `sposhcat undo` brings them back, and `sposhcat reduce` pairs what is left")
    else:
        say("nothing was removed; add --yes to do it")
