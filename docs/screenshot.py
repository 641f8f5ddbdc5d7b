"""Redraw screenshot.svg from the demo."""

import asyncio
import tempfile
from pathlib import Path

from sposhcat.progress import silent
from sposhcat.simulate.demo import run_demo
from sposhcat.tui.app import Browser


async def shoot(catalogue: Path) -> None:
    app = Browser(catalogue)
    async with app.run_test(size=(150, 46)) as pilot:
        await pilot.pause(1)
        await pilot.press(*["down"] * 5)
        await pilot.pause(1)
        Path(__file__).with_name("screenshot.svg").write_text(app.export_screenshot(title="sposhcat browse"), "utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        made, _ = run_demo(Path(folder), silent)
        with made._store.write() as db:
            db.execute("UPDATE frames SET path = replace(path, ?, '/archive/2016')", [str(Path(folder).resolve())])
        asyncio.run(shoot(made.path))
