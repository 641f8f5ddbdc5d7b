"""Every screen and action, by key."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from browsing import browsing
from support import one

from sposhcat.tui.trail_images import TrailImages


@browsing((200, 50))
async def test_events_page_sort_filter_and_export(user, catalogue):
    assert len(user.table("events").values) == 100
    assert set(user.app.query_one("#events TrailImages", TrailImages).strips) == {"north", "south"}
    assert "calibration north/" in user.sees("#origin") and user.app.query_one("#light").display
    await user.press("ctrl+end")
    assert len(user.table("events").values) == 200 and "Imported" in user.sees("#origin")
    await user.press("s")
    await user.enter("abs_mag")
    assert user.table("events").current["abs_mag"] == one(catalogue, "SELECT min(abs_mag) FROM meteors")
    await user.press("o")
    assert user.table("events").current["abs_mag"] == one(catalogue, "SELECT max(abs_mag) FROM meteors")
    await user.pilot.click("Table#events", offset=(8, 0))
    await user.press()
    assert user.table("events").listing.order == "time_utc"
    await user.press("f", "P", "E", "R", *["down"] * 7)
    await user.enter("nothing > 1")
    assert "nothing" in user.sees(".outcome")
    await user.enter("abs_mag < -1")
    count = one(catalogue, "SELECT count(*) FROM meteors WHERE shower = 'PER' AND abs_mag < -1")
    assert user.sees("#events .summary").startswith(f"{count} events; shower PER")
    await user.press("x", "enter")
    assert len(Path("events.csv").read_text().splitlines()) == count + 1
    await user.press("enter")
    assert user.app.pane.has_class("enlarged")
    await user.press("escape", "escape")
    assert user.app.filters == {}


@browsing()
async def test_reviewing_an_event(user, catalogue):
    event_id, total = user.table("events").current["event_id"], catalogue.stats("all")["n"]

    def stored(column):
        return one(catalogue, f"SELECT {column} FROM meteors WHERE event_id = ?", event_id)

    await user.press("r")
    assert catalogue.stats("all")["n"] == total - 1 and "rejected" in user.sees("#headline")
    await user.press("a")
    assert stored("verdict") == "accepted"
    await user.press("v", "h")
    await user.enter("leonids")
    assert (stored("verdict"), stored("shower")) == (None, "LEO")
    await user.press("c")
    assert stored("shower") != "LEO"
    await user.press("n")
    await user.enter('[bold]it\'s[/] "odd" [/x]')
    assert stored("notes") == '[bold]it\'s[/] "odd" [/x]' and stored("notes") in user.sees("#headline")
    await user.press("u", "u")
    assert (stored("notes"), stored("shower")) == (None, "LEO")


@browsing()
async def test_reviewing_detections(user, catalogue):
    await user.press("2")
    assert user.table("review").values
    await user.show_group("rejected")
    row = user.table("review").current
    assert row["reason"] in user.sees("#about")
    await user.press("a")
    assert one(catalogue, "SELECT kind FROM detections WHERE detection_id = ?", row["detection_id"]) == "meteor"
    await user.press("u")
    await user.show_group("paired")
    await user.press("r")
    assert one(catalogue, "SELECT count(*) FROM meteors WHERE verdict = 'rejected'") == 1


@browsing()
async def test_showers(user, catalogue):
    await user.press("3", "m", "z")
    assert user.table("showers").current == {"code": "PER", "n": 240, "name": "Perseids"}
    assert "240 meteors" in user.sees("#words") and user.app.pane.sun_centred and not user.app.pane.close_up
    await user.press("l")
    await user.enter("0.7")
    leaving = len(user.table("moves").values)
    assert f"PER +0 -{leaving}" in user.sees(".outcome") and catalogue.stats("PER")["n"] == 240
    await user.press("ctrl+s")
    assert user.column("showers", "n")[0] == catalogue.stats("PER")["n"] == 240 - leaving < 200
    await user.press("x", "enter")
    assert "Perseids" in Path("showers.csv").read_text()
    await user.press("enter")
    assert user.app.pane.id == "events" and set(user.column("events", "shower")) == {"PER"}


@browsing()
async def test_magnitudes_nights_help_and_theme(user, catalogue):
    await user.press("4")
    found = user.sees("#fit")
    assert f"{catalogue.stats('all')['population_index']:.2f}" in found
    await user.press("left", "left", "left", "right")
    assert f"{catalogue.stats('all', user.app.pane.limit_mag)['population_index']:.2f}" in user.sees("#fit") != found
    await user.press("a")
    assert user.sees("#fit") == found
    await user.press("5", "down")
    assert user.column("nights", "frames") == [30, 30] and "south" in user.sees("#reasons")
    await user.press("t", "question_mark")
    assert "Keys" in user.app.screen.query_one(".help").border_title and not user.app.current_theme.dark
    await user.press("escape", "q")
    assert user.app.return_code == 0


@browsing()
async def test_sql(user, catalogue):
    await user.press("6", "ctrl+r")
    pane = user.app.pane
    assert user.table("query").current["n"] == 240
    for query, words in (
        ("SELECT [oops", "rror"),
        ("DELETE FROM showers", "would change"),
        ("FROM range(1000)", "100 rows"),
    ):
        pane.editor.text = query
        await user.press("ctrl+r")
        assert words in user.sees("#outcome")
    await user.press("escape", "x", "enter")
    assert len(Path("query.csv").read_text().splitlines()) == 1001
    pane.editor.text = "SELECT sum(hash(range) % 7) FROM range(1000000000000)"
    await user.pilot.press("ctrl+r")
    await user.pilot.pause(0.3)
    await user.press("escape")
    assert user.sees("#outcome") == "cancelled"
    catalogue.configure({"light.step_s": 0.1})
    await user.press("ctrl+p", "ctrl+p", "ctrl+n")
    assert pane.editor.text == "FROM range(1000)"
    pane.schema.focus()
    await user.press("down", "down", "enter")
    assert pane.editor.text.endswith(("event_id", "source"))
    await user.press("f1")
    assert user.app.pane.id == "events"


@browsing()
async def test_a_writer_is_waited_for(user, catalogue):
    code = "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code, catalogue.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        assert writer.stdout.readline() == b"\n"
        await user.pilot.press("r", "down")
        await user.until(lambda: user.app.banner.display)
        await user.pilot.press("q")
        assert user.app.is_running and len(user.table("events").values) == 100
        writer.communicate(b"\n")
    await user.press()
    assert not user.app.banner.display and one(catalogue, "SELECT count(*) FROM reviews") == 1


@pytest.mark.parametrize("kind", ["empty", "offline"])
def test_every_screen_and_key_with_little_to_show(kind, reduced, blank, cli):
    if kind == "empty":
        shutil.copy(blank, reduced.path)
    else:
        cli("sql", "--write", "UPDATE frames SET path = '/gone' || path")

    async def tour(user, _):
        assert "sposhcat ingest" in user.sees("#headline") if kind == "empty" else "(offline)" in user.sees("#origin")
        await user.press(
            *[
                "a",
                "u",
                "o",
                "space",
                "A",
                "w",
                "w",
                "g",
                "down",
                "escape",
                "2",
                "r",
                "g",
                "e",
                "t",
                "a",
                "escape",
                "3",
                "m",
            ],
            *["4", "left", "s", "5", "7", "8", "b", "escape", "9", "0", "6", "ctrl+r"],
        )
        assert "rows" in user.sees("#outcome")

    browsing()(tour)(reduced)


@browsing((150, 46))
async def test_showers_obey_the_filter_and_their_map_keeps_its_sense(user, catalogue):
    await user.press("3")
    # Right ascension grows to the left, however often the map is painted.
    for _ in range(3):
        ticks = [int(word) for word in user.app.query_one("#map").render().plain.splitlines()[-1].split()]
        assert len(ticks) > 1 and ticks == sorted(ticks, reverse=True)
    await user.press("f", *["down"] * 7)
    await user.enter("abs_mag < -1")
    count = one(catalogue, "SELECT count(*) FROM meteors WHERE shower = 'PER' AND abs_mag < -1")
    assert user.column("showers", "n")[0] == count < 200 and f"{count} meteors" in user.sees("#words")
    assert "abs_mag < -1" in user.sees("#showers .summary")


@browsing()
async def test_no_number_is_cut_by_a_page_an_edge_or_a_resize(user, catalogue):
    def check():
        table = user.table("query")
        shown = " ".join(line[: table.size.width] for line in user.screen().splitlines()[table.region.y + 1 : -1])
        assert set() < set(re.findall(r"[\d.]+", shown)) <= {str(value) for row in table.values for value in row}, shown

    await user.press("6")
    columns = ", ".join(f"CASE WHEN range < 100 THEN 7 ELSE 1558000 + {n} END AS c{n}" for n in range(14))
    user.app.pane.editor.text = f"SELECT {columns} FROM range(150)"
    await user.press("ctrl+r", "escape", "ctrl+end", "ctrl+end")
    assert "1558000" in user.screen()
    for width, offset in ((80, 0), (83, 4), (91, 23), (140, 0)):
        await user.pilot.resize_terminal(width, 24)
        user.table("query").scroll_to(x=offset, animate=False, immediate=True)
        await user.press()
        check()


@browsing()
async def test_a_trail_between_its_neighbours_and_its_sheet(user, catalogue):
    await user.show_group("paired")
    view = user.app.pane.film
    # This meteor runs on into the next frame.
    before, own, after = (view.film.strips[step][10:14, slice(*view.film.trail_px)].mean() for step in (-1, 0, 1))
    assert min(own, after) > 2 > 2 * abs(before) and view.size.height >= 12 and view.size.width >= 79
    plain = view.render()
    await user.press("plus")
    assert view.render().spans != plain.spans and "contrast +1" in user.screen()
    await user.press("z", "z", "full_stop", "p")
    assert view.pan_px > 0 and Path(f"sheet-{user.table('review').current['detection_id']}.png").exists()


@browsing()
async def test_completion_by_key(user, catalogue):
    await user.press("6")
    editor = user.app.pane.editor
    editor.text = ""
    await user.press(*"from", "space", *"met")
    assert "One row an event" in user.screen()
    await user.press("tab", "enter", *"v_g", "down", "enter", "space", "a", "escape")
    assert editor.text == "from meteors\nv_geo_err_kms a" and editor.has_focus and not editor.menu.display


@browsing()
async def test_flux_and_streams_run_beside_the_screen(user, catalogue):
    await user.press("7", "c")
    assert "never observing together" in user.sees("#flux-words") or user.table("flux-bins").display
    await user.press("8", "c")
    assert user.table("streams").current["shower"] == "PER"
    count = user.table("streams").current["n"]
    await user.press("b")
    assert "bodies import" in user.sees("#notes")
    await user.press("escape", "enter")
    assert user.sees("#events .summary").startswith(f"{count} events")
