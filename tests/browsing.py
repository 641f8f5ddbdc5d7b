"""Drive the browser by its keys."""

import asyncio

from textual.events import Key
from textual.keys import key_to_character
from textual.widgets import Static

from sposhcat.tui.app import Browser
from sposhcat.tui.tables import Table


class User:
    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                await self.pilot.pause(0.02)

    async def press(self, *keys):
        """Each key, and then whatever it set going."""
        for key in keys or [None]:
            if key:
                self.app.post_message(Key(key, key_to_character(key)))
            for _ in range(3):
                await self.pilot.pause(0.01)
                await self.until(lambda: self.app.jobs.idle and not len(self.app.workers))

    async def enter(self, text):
        self.app.focused.value = text
        await self.press(None, "enter")

    async def show_group(self, name):
        await self.press("2")
        while self.app.pane.group != name:
            await self.press("g")

    def sees(self, selector):
        return str(self.app.screen.query_one(selector, Static).content)

    def screen(self):
        return "\n".join(line.text.rstrip() for line in self.app.screen._compositor.render_strips())

    def table(self, name):
        return self.app.screen.query_one(f"Table#{name}", Table)

    def column(self, table, name):
        return [row[self.table(table).names.index(name)] for row in self.table(table).values]


def browsing(size=(80, 24)):
    def decorate(test):
        async def session(catalogue):
            app = Browser(catalogue.path)
            async with app.run_test(size=size) as pilot:
                await (user := User(app, pilot)).press()
                await test(user, catalogue)

        def run(mixed):
            asyncio.run(session(mixed))

        return run

    return decorate
