"""Time a campaign of 60,000 frames going into an archive of 600,000. Every second frame has 4 kB of stored pixels."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from archive import fill, sample_night
from common import report, timed

from sposhcat import Catalogue

CUTOUT_BYTES = 4000


def prepare(folder: Path) -> None:
    _, sample = sample_night(folder)
    for name, n_frames, n_before in (("archive", 600_000, 0), ("campaign", 60_000, 600_000)):
        catalogue = Catalogue.create(folder / f"{name}.duckdb")
        with catalogue._store.write() as db:
            fill(db, sample.path, n_frames, n_before, CUTOUT_BYTES)
        catalogue.reduce()
        print(f"{name}: {catalogue.path.stat().st_size >> 20} MB", flush=True)


def main(folder: Path) -> None:
    # A command's peak memory would include that of this process, had it made the catalogues itself.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(prepare, folder).result()
    archive, campaign = (Catalogue(folder / f"{name}.duckdb") for name in ("archive", "campaign"))
    steps = {
        "backup": ["backup", folder / "before.duckdb"],
        "merge": ["merge", campaign.path],
        "merge again": ["merge", campaign.path],
        "reduce after it": ["reduce"],
        "diff with the backup": ["diff", folder / "before.duckdb"],
        "undo the merge": ["undo"],
        "remove a station": ["remove", "--station", "south", "--yes"],
        "undo that": ["undo"],
        "status": ["status"],
    }
    for name, words in steps.items():
        report(name, *timed(archive.path, *words))
    report(
        "the archive into an empty catalogue",
        *timed(Catalogue.create(folder / "new.duckdb").path, "merge", archive.path),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
