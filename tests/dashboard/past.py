"""Gives a real daemon a past: its campaigns are first run on a virtual clock, up to the present."""

import asyncio
import sqlite3
import time
from contextlib import closing

from tests.support.virtual import MemoryDatabase, run_virtually, service

DAY = 86_400


def play_until_now(folder, toml, days, then=None, now=time.time):
    """Leaves the ledger where a daemon in `folder` finds it. `then` is awaited with the runner."""
    database = MemoryDatabase()
    began = now() - days * DAY

    async def scenario():
        async with service(database, toml, folder=folder) as runner:
            await asyncio.sleep(now() - began - 60)
            if then:
                await then(runner)

    run_virtually(scenario(), epoch=began)
    with closing(sqlite3.connect(folder / "allocator.db")) as file:
        database.engine.raw_connection().driver_connection.backup(file)
