"""Each correction by key, and the screens for going through many events."""

import asyncio
from datetime import datetime

import numpy as np
import pytest
from browsing import User, browsing
from support import TRACK_SITES, one, write_track
from textual.widgets import Static
from textual_image.widget import TGPImage

from sposhcat.tui.app import Browser
from sposhcat.tui.frame_view import line_of
from sposhcat.tui.graphics import Graphics

WHOLE = "SELECT event_id FROM event_members GROUP BY 1 HAVING count(*) = 2 ORDER BY 1"


async def walk_to(user, xy_px):
    view = user.app.screen.view
    right, down = np.rint((xy_px - view.cursor_px) / view.cell_px).astype(int)
    await user.pilot.press(
        *["right" if right > 0 else "left"] * abs(right), *["down" if down > 0 else "up"] * abs(down)
    )


async def made(user, key, kind, catalogue):
    await user.press(key)
    assert one(catalogue, "SELECT arg_max(kind, made_utc) FROM corrections") == kind
    assert "Before" in user.screen() and "After" in user.screen()


def test_each_correction_of_a_trail_by_key(short):
    event_id = one(short, WHOLE)
    north = short.sql("FROM detections WHERE event_id = ? AND station = 'north'", [event_id])[0]
    line, n_events = line_of(north), "SELECT count(*) FROM events"

    async def work(user, catalogue):
        await user.press("i")
        await user.enter(event_id[-4:])
        await user.press("e")
        await user.enter("open the frame at north")
        assert north["detection_id"] in user.sees("#pointing")
        await user.press("m")
        assert "Set two points" in user.sees("#pointing")
        for fraction in (0.05, 0.7):
            await walk_to(user, line.at(fraction * line.length))
            await user.pilot.press("space")
        await made(user, "m", "ends", catalogue)
        await user.press("u")
        assert catalogue.sql("FROM corrections") == []

        view = user.app.screen.view
        for fraction in (0.3, 0.5):
            offset = (line.at(fraction * line.length) - view.corner_px) // view.cell_px
            await user.pilot.click(view, offset=tuple(offset.astype(int).tolist()))
        assert np.abs(view.points_px[1] - line.middle).max() <= view.cell_px[1]
        await made(user, "x", "exclude", catalogue)
        await user.press("u")
        await walk_to(user, line.at(0.7 * line.length))
        await made(user, "s", "split", catalogue)
        await user.press("enter", "t", "k", "t")
        await made(user, "j", "join", catalogue)
        await user.press("enter", "t", "k", "tab", "t")
        await made(user, "d", "unpair", catalogue)
        assert one(catalogue, n_events) == 2
        await user.press("enter", "k", "tab", "t")
        await made(user, "p", "pair", catalogue)
        await user.press("enter", "escape")
        assert one(catalogue, n_events) == 3 and "corrected by hand" in user.sees("#headline")

    browsing()(work)(short)


def test_a_missed_trail_is_added_by_key(short):
    north = short.sql(f"FROM detections WHERE event_id = ({WHOLE} LIMIT 1) AND station = 'north'")[0]
    with short._store.write() as db:
        db.execute("DELETE FROM direct_trails WHERE detection_id = ?", [north["detection_id"]])

    async def work(user, catalogue):
        await user.press("E")
        await user.enter(f"north/{north['frame_start_utc'].isoformat()}")
        for xy_px in (line_of(north).start, line_of(north).end):
            await user.pilot.press("Z", "Z")
            await walk_to(user, xy_px)
            await user.pilot.press("z", "z")
            await walk_to(user, xy_px)
            await user.pilot.press("space")
        await user.press("a")
        assert "added the trail" in user.sees("#correction")
        (added,) = catalogue.sql("FROM trails WHERE by_hand IS NOT NULL")
        along, across = line_of(north).coordinates(*np.transpose([line_of(added).start, line_of(added).end]))
        assert np.abs(across).max() < 0.5 and np.ptp(along) == pytest.approx(line_of(north).length, rel=0.2)

    browsing()(work)(short)


def test_a_track_and_its_points_are_left_out_by_key(empty):
    empty.ingest([write_track("tracks", station, datetime(2021, 3, 1, 1)) for station in TRACK_SITES])
    empty.reduce(jobs=1)

    async def work(user, catalogue):
        await user.press("e")
        await user.enter("leave out points")
        await user.enter("1,3")
        assert "left the points 1 to 3" in user.sees("#correction")
        await user.press("enter", "e")
        await user.enter("leave out c")
        assert {"": "Stations", "before": "3", "after": "2"} in user.app.screen.rows
        await user.press("enter", "9")
        assert "left c out" in user.sees("#change")
        await user.press("u")
        assert one(catalogue, "SELECT n_stations FROM meteors") == 3

    browsing()(work)(empty)


@browsing()
async def test_marks_the_queue_and_the_gallery(user, catalogue):
    rejected = "SELECT count(*) FROM meteors WHERE verdict = 'rejected'"
    await user.press("space", "down", "space")
    assert user.sees("#events .summary").startswith("2 marked of")
    await user.press("r")
    assert user.column("events", "verdict")[:4] == ["rejected", None, "rejected", None]
    await user.press("A", "r")
    assert one(catalogue, rejected) == one(catalogue, "SELECT count(*) FROM meteors")
    await user.press("u", "u", "ctrl+home", "a")
    first, second = user.column("events", "event_id")[:2]
    with catalogue._store.write() as db:
        db.execute("UPDATE orbits SET v_geo_kms = v_geo_kms + 9 WHERE event_id = ?", [first])
        db.execute("UPDATE trajectories SET quality = 'poor', abs_mag = -6 WHERE event_id = ?", [second])
    await user.press("w")
    assert user.column("events", "why")[:2] == ["moved", "bright, poor"]
    await user.press("5", "g", "right", "r")
    assert one(catalogue, rejected) == 1 and "rejected" in user.screen()
    await user.press("enter")
    assert user.column("events", "event_id") == [second]


@browsing()
async def test_the_palette_nights_campaigns_comparisons_and_the_live_screen(user, catalogue):
    n_own = one(catalogue, "SELECT count(*) FROM events")
    await user.press("colon", *"nights")
    await user.until(lambda: "Go to Nights" in user.screen())
    await user.press("enter")
    await user.until(lambda: user.app.pane.id == "nights")
    await user.press(None, "enter")
    assert user.sees("#events .summary").startswith(f"{n_own} events")
    await user.press("C", "a", "x", "down", *"2021-08-01", "down")
    await user.enter("2021-08-20")
    await user.press("enter")
    assert user.sees("#events .summary") == "150 events; campaign x"
    await user.press("escape", "3", "c")
    assert user.column("compared-1", "n") == [120, 120]
    await user.press("escape", "4")
    assert "240 magnitudes of PER from gmn" in user.sees("#fit")
    await user.press("h", "s")
    assert f"{n_own} magnitudes of all showers from sposhcat" in user.sees("#fit")
    with catalogue._store.watching():
        await user.press("0")
        assert "is running" in user.sees("#cameras") and "north: 30 frames" in user.sees("#cameras")
    assert len(user.table("latest").values) == n_own


def test_a_terminal_that_draws_images_gets_real_pixels(short):
    async def session():
        app = Browser(short.path, Graphics(TGPImage, (10, 20)))
        async with app.run_test(size=(160, 48)) as pilot:
            await (user := User(app, pilot)).press()
            trails = app.query_one("TrailImages")
            picture = np.array(trails.query_one(TGPImage).image.convert("L"))
            assert picture.shape == (20 * trails.size.height, 10 * trails.size.width)
            assert picture[45:55].mean() > 3 * picture[20:25].mean()
            await user.press("2", "e")
            assert app.screen.query_one(TGPImage).image.width == 1600
            assert "UTC" in str(app.screen.query_one("#frame-title", Static).content)

    asyncio.run(session())
