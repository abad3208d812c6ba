"""What `throughput` compares the daemon with, on the same server stack.

python -m tests.benchmarks.baselines PORT DATABASE_URL
"""

import gc
import sys
from contextlib import asynccontextmanager

import uvicorn
from fastapi import FastAPI, Request
from sqlalchemy import Column, MetaData, Table, Text, event, insert, make_url
from sqlalchemy.ext.asyncio import create_async_engine

from allocator.cli import GC_THRESHOLD

metadata = MetaData()
rows = Table(
    "baseline",
    metadata,
    Column("id", Text, primary_key=True),
    Column("campaign", Text),
    Column("option", Text),
)


def make_engine(url):
    if url.get_backend_name() != "sqlite":
        return create_async_engine(url.set(drivername="postgresql+asyncpg"))
    # One connection: more would only wait on SQLite's lock, and make the baseline look worse.
    url = url.set(drivername="sqlite+aiosqlite")
    engine = create_async_engine(url, pool_size=1, max_overflow=0)

    @event.listens_for(engine.sync_engine, "connect")
    def as_durable_as_the_ledger(connection, _):
        cursor = connection.cursor()
        cursor.execute("PRAGMA journal_mode = WAL")
        cursor.execute("PRAGMA synchronous = FULL")

    return engine


def make_app(engine):
    @asynccontextmanager
    async def lifespan(_):
        async with engine.begin() as connection:
            await connection.run_sync(metadata.create_all)
        gc.freeze()  # the collector is set as in the daemon
        gc.set_threshold(GC_THRESHOLD)
        yield
        await engine.dispose()

    untraced = {"tracing": False, "metrics": False, "logs": False, "auto_configure": False}
    app = FastAPI(lifespan=lifespan, openapi_url=None, telemetry=untraced)

    @app.post("/empty")
    async def empty():
        return {}

    @app.post("/commit")
    async def commit(request: Request):
        row = await request.json()
        async with engine.begin() as connection:
            await connection.execute(insert(rows), row)
        return {}

    return app


if __name__ == "__main__":
    uvicorn.run(
        make_app(make_engine(make_url(sys.argv[2]))),
        host="127.0.0.1",
        port=int(sys.argv[1]),
        loop="uvloop",
        http="httptools",
        log_level="warning",
        access_log=False,
        server_header=False,
    )
