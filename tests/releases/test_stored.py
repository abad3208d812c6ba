"""What each release stored opens whole today. `record.py` wrote the folders beside this file."""

import shutil
import sqlite3
from contextlib import closing
from typing import get_args

import pytest
from sqlalchemy import select

from allocator.cli.config import parse_database_url
from allocator.core.events import Event
from allocator.ledger import export, tables
from allocator.ledger.audit import audit
from allocator.ledger.conversions.ids import Standing
from allocator.ledger.copying import move
from allocator.ledger.database import open_database
from allocator.ledger.sqlite import file_url
from tests.releases.record import totals
from tests.releases.stored import RELEASES, StoredDatabase, exported, holds, recorded_totals


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(tmp_path / "allocator.db")) as connection:
        connection.executescript((tmp_path / "ledger.sql").read_text("utf-8"))
    return tmp_path


@pytest.mark.parametrize("moved", [False, True], ids=["sqlite", "postgresql"])
async def test_every_record_is_there_and_passes_the_audit(request, stored, moved):
    url = file_url(stored / "allocator.db")
    if moved:
        server = parse_database_url(request.getfixturevalue("postgres").new_schema(), stored)
        await move(url, server)
        url = server
    async with open_database(url) as database:
        assert await database.read(audit) == []
        records = await database.read(lambda connection: list(export.records(connection)))
    for today, then in zip(records, exported(stored), strict=True):
        assert holds(today, then), (today, then)


def test_the_daemon_goes_on_where_the_release_stopped(stored, daemon):
    service = daemon((stored / "settings.toml").read_text("utf-8"))
    then = recorded_totals(stored)
    assert totals({name: service.status(name) for name in then}) == then

    (order,) = (each for each in exported(stored) if each.get("id") == "order-1")
    fields = ("id", "campaign", "option", "count", "occurred_at", "clicked_at")
    known = {field: order[field] for field in fields}
    retracted_in_advance = known | {"id": "order-3"}
    service.http.post("/v1/conversions", json=[known, retracted_in_advance]).raise_for_status()
    assert service.status("spring")["conversions"] == then["spring"]["conversions"]
    waiting = service.http.get("/v1/unattributed").json()
    assert {each["id"] for each in waiting} == {"order-4", "poison-1"}

    service.http.post("/v1/campaigns/spring/resume").raise_for_status()
    service.until("spring", lambda status: float(status["spent"]) > float(then["spring"]["spent"]))


def test_the_latest_recording_has_every_kind_of_record():
    with StoredDatabase(RELEASES[-1]).engine.connect() as connection:
        events = connection.exec_driver_sql(
            "SELECT json_extract(event, '$.kind') FROM events"
        ).scalars()
        assert set(events) == {event.__struct_config__.tag for event in get_args(Event)}
        assert set(connection.scalars(select(tables.conversions.c.standing))) == set(Standing)
        stored = tables.events.metadata.tables.values()
        assert [each.name for each in stored if not connection.execute(select(each)).first()] == []
