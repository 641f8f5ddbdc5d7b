"""Redraw the gallery and the browser's screenshot, all from simulation."""

import asyncio
import io
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from sposhcat import Catalogue
from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import insert
from sposhcat.cli.demo import run_demo
from sposhcat.figures import experiments as figures
from sposhcat.figures.style import drawn
from sposhcat.progress import silent
from sposhcat.simulate.validation import validate
from sposhcat.sky.ecliptic import from_sun_centred
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, to_angles, unit
from sposhcat.tui.app import Browser

DOCS = Path(__file__).parent
RICH_SHOWERS = {"PER": 3000, "GEM": 2000, "ORI": 900, "QUA": 500, "SDA": 500, "LYR": 200, "LEO": 200, "ETA": 200}
SPORADIC_SOURCES = (270, 20, 62), (270, -20, 62), (198, 0, 28), (270, 58, 36)
"""Sun-centred longitude and latitude, and speed."""
TRAILS_SHARE = 0.37
"""Of an event sheet's height: the part that the README shows."""


def keep(name: str, figure: Figure | Path) -> None:
    """Small, since every redrawing stays in the repository's history."""
    if isinstance(figure, Figure):
        figure.savefig(source := io.BytesIO(), dpi=100)
    image = Image.open(source if isinstance(figure, Figure) else figure).convert("RGB")
    image.thumbnail((1400, 1600))
    image.quantize(96, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        DOCS / "gallery" / f"{name}.png", optimize=True
    )


def of_the_demo(catalogue: Catalogue) -> None:
    events = catalogue.sql("FROM meteors WHERE shower = 'PER' AND quality = 'good' ORDER BY abs_mag")
    brightest, faintest = events[0]["event_id"], events[-1]["event_id"]
    keep("event", catalogue.sheet(brightest))
    with Image.open(DOCS / "gallery" / "event.png") as sheet:
        sheet.crop((0, 0, sheet.width, round(TRAILS_SHARE * sheet.height))).save(DOCS / "trail.png", optimize=True)
    keep("night", catalogue.sheet(catalogue.status().nights[0]["night"]))
    for kind, subject in (("light-curve", brightest), ("track", brightest), ("orbit", faintest), ("errors", None)):
        keep(kind, catalogue.plot(kind, subject=subject))
    keep("heights", catalogue.plot("heights"))
    keep("elements", catalogue.plot("elements", subject="PER"))
    for kind in ("residuals", "photometry"):
        keep(kind, catalogue.plot(kind, subject="north"))
    frame = catalogue.sheet(catalogue.event(brightest).observations[-1]["observation_id"])
    for text in frame.texts:
        text.set_text(text.get_text().replace(str(catalogue.path.parent.resolve()), "/archive"))
    keep("frame", frame)
    keep("flux", catalogue.flux("PER", bin_minutes=1, population_index=2.2).figure())


def of_the_tools(catalogue: Catalogue) -> None:
    for row in catalogue.sql("FROM events"):
        catalogue.review(row["event_id"], "verdict", "accepted")
    keep("tune", drawn(figures.draw_sweep, catalogue.tune()))
    keep("validate", drawn(figures.draw_validation, list(validate([-3], 40, 1, None, silent))))


def radiants(catalogue: Catalogue, rng: np.random.Generator) -> Array:
    """Rows of solar longitude, RA, Dec and speed."""
    parts = []
    with catalogue._store.read() as db:
        showers = fetch_as(Shower, db, "FROM showers WHERE list_contains(?, code) ORDER BY code", [list(RICH_SHOWERS)])
    for shower in showers:
        sol_lon = shower.peak_sol_lon_deg + rng.laplace(0, 2, count := RICH_SHOWERS[shower.code])
        towards = unit(shower.radiant_icrs(sol_lon) + rng.normal(0, np.radians(1), (count, 3)))
        parts.append([sol_lon % 360, *to_angles(towards), shower.v_geo_kms * rng.normal(1, 0.02, count)])
    for lon, lat, speed in SPORADIC_SOURCES:
        sol_lon, (east, north) = rng.uniform(0, 360, 4000), rng.normal(0, 14, (2, 4000))
        place = from_sun_centred(lon + east / np.cos(np.radians(lat)), lat + north, sol_lon)
        parts.append([sol_lon, *place, speed * rng.normal(1, 0.1, 4000)])
    return np.hstack(parts).T


def of_many_orbits(folder: Path) -> None:
    catalogue, rng = Catalogue.create(folder / "orbits.duckdb"), np.random.default_rng(0)
    rows = [
        dict(zip(("sol_lon_deg", "ra_geo_deg", "dec_geo_deg", "v_geo_kms"), values))
        | {
            "event_id": str(number),
            "source": "simulated",
            "file": "",
            "abs_mag": rng.normal(1, 0.5) - rng.exponential(1.3),
        }
        | {"time_utc": datetime(2021 + number % 2, 3, 20) + timedelta(days=values[0] * 365.25 / 360)}
        for number, values in enumerate(radiants(catalogue, rng).tolist())
    ]
    with catalogue._store.write() as db:
        insert(db, "imported_meteors", rows)
    catalogue.reduce()
    keep("sky", catalogue.plot("radiants"))
    keep("sun-centred", catalogue.plot("sun-centred"))
    for kind in ("radiants", "drift", "speeds", "magnitudes", "activity"):
        keep(kind, catalogue.plot(kind, subject="PER"))
    keep("groups", catalogue.plot("radiants", subject="PER", by="year", at_sol_lon_deg=140))
    keep("streams", catalogue.streams().figure())
    catalogue.select_around(48, 58, plot=folder / "select.png", sol_lon_deg=(139, 141))
    keep("select", folder / "select.png")


async def shoot(catalogue: Catalogue) -> None:
    with catalogue._store.write() as db:
        db.execute("UPDATE frames SET path = replace(path, ?, '/archive')", [str(catalogue.path.parent.resolve())])
        db.execute("DELETE FROM reviews")
    app = Browser(catalogue.path)
    async with app.run_test(size=(150, 46)) as pilot:
        await pilot.pause(1)
        await pilot.press(*["down"] * 5)
        await pilot.pause(1)
        (DOCS / "screenshot.svg").write_text(app.export_screenshot(title="sposhcat browse"), "utf-8")


if __name__ == "__main__":
    (DOCS / "gallery").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        demo, _ = run_demo(Path(name), silent)
        of_the_demo(demo)
        of_the_tools(demo)
        asyncio.run(shoot(demo))
        of_many_orbits(Path(name))
