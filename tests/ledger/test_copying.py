"""Backing up, restoring and moving. Whatever happens, no two copies can both spend."""

import asyncio
from itertools import count as numbers
from pathlib import Path

import pytest
from typer.testing import CliRunner

from allocator.cli.commands.ledger import app
from allocator.core import outbox
from allocator.core.errors import InputError
from allocator.core.events import Phase
from allocator.core.messages import Report
from allocator.core.money import ONE
from allocator.core.news import Unattributed
from allocator.ledger import copying, paging, tables
from allocator.ledger.audit import audit
from allocator.ledger.copying import back_up, move, restore
from allocator.ledger.database import open_database
from allocator.ledger.notes import write_note
from allocator.ledger.retired_copy import retire
from allocator.ledger.sqlite import file_url
from allocator.ports import UnavailableError
from allocator.service.commands.intake import Outcome
from allocator.service.telemetry.metrics import API_SOURCE
from tests.ledger.writers import SPRING, count, execute, refold, tick, writer


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(paging, "_PAGE", 7)


async def fill(url):
    """Something in every table. Returns the rows."""
    async with open_database(url) as database, writer(database) as runner:
        await tick(runner)
        await count(runner, *range(20), "É", "e", "_")
        stray = Unattributed("stray", "no option", hints={"utm": "é'\\"})
        await runner.commands.record([stray], API_SOURCE, "delivery")
        await runner.ledger.submit(lambda t: write_note(t.connection, "shop", "k", {"n": [1.5]}))
        await execute(
            database,
            "INSERT INTO snapshots VALUES ('spring', 'older', '{}')",
            "INSERT INTO model_snapshots VALUES ('spring', 'daily', 'older', 1, '{}')",
            "INSERT INTO tag_rules VALUES ('spring-a', 'spring', 'a', 'a test', 1.5)",
            "INSERT INTO untagged VALUES ('shop', 3)",
        )
    return await rows_of(url)


async def rows_of(url):
    def read(connection):
        return {
            name: sorted(map(repr, connection.execute(table.select())))
            for name, table in tables.metadata.tables.items()
        }

    async with open_database(url, writer=False) as database:
        return await database.read(read)


async def refusal_to_spend_from(url):
    with pytest.raises(InputError) as refusal:
        async with open_database(url):
            pass
    return str(refusal.value)


async def test_a_backup_has_every_row_and_cannot_spend(url, tmp_path):
    rows, file = await fill(url), tmp_path / "backup.db"
    assert all(rows.values())
    assert await back_up(url, file) == len(rows["events"])
    copied = await rows_of(file_url(file))
    assert "sealed" in copied["notes"].pop(1)
    assert copied == rows
    assert "is a backup from" in await refusal_to_spend_from(file_url(file))
    with pytest.raises(InputError, match="never overwrites"):
        await back_up(url, file)


async def test_a_backup_taken_under_writes_is_of_one_moment(url, database, tmp_path):
    async def keep_counting(runner):
        for number in numbers(100):
            await count(runner, number)

    async with writer(database) as runner:
        await count(runner, *range(100))
        counting = asyncio.create_task(keep_counting(runner))
        await back_up(url, tmp_path / "backup.db")
        counting.cancel()
        later = await refold(database)
    async with open_database(file_url(tmp_path / "backup.db"), writer=False) as backup:
        assert await backup.read(audit) == []
        assert 100 * ONE <= (await refold(backup)).conversions < later.conversions


async def test_a_backup_that_fails_leaves_no_file(new_url, tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError("No space left on device")

    await fill(url := new_url("sqlite"))
    monkeypatch.setattr(copying, "insert_rows", disk_full)
    before = set(tmp_path.iterdir())
    with pytest.raises(UnavailableError, match="No space left"):
        await back_up(url, tmp_path / "backup.db")
    assert set(tmp_path.iterdir()) == before


async def test_a_restored_ledger_spends_only_what_is_left_once_told_the_totals(
    url, new_url, tmp_path
):
    await fill(original := new_url("sqlite"))
    await back_up(original, tmp_path / "backup.db")
    async with open_database(original) as database, writer(database) as runner:
        for _ in range(6):
            await tick(runner)
        lost = await runner.ledger.campaign("spring")

    def ids(campaign):
        options = campaign.state.options.values()
        return {each.message.id for o in options for each in outbox.pending(campaign, o)}

    assert await restore(tmp_path / "backup.db", url, lambda transaction: None) == ["spring"]
    async with open_database(url) as database, writer(database) as runner:
        assert await tick(runner) == []
        assert await count(runner, 0, "new") == [Outcome.DUPLICATE, Outcome.COUNTED]
        for option in lost.state.options.values():
            await runner.commands.report(
                "spring", option.name, Report(option.authorized), API_SOURCE
            )
        await runner.commands.act("spring", lambda c, now: c.resume("a test", now))
        increments = [each for _ in range(10) for each in await tick(runner)]
        assert sum(each.amount for each in increments) == 3 * ONE
        assert not ids(await runner.ledger.campaign("spring")) & ids(lost)
        assert await database.read(audit) == []


async def test_a_restore_never_overwrites_a_ledger(url, tmp_path):
    rows = await fill(url)
    await back_up(url, tmp_path / "backup.db")
    with pytest.raises(InputError, match="holds a ledger already"):
        await restore(tmp_path / "backup.db", url, lambda transaction: None)
    assert await rows_of(url) == rows


async def test_a_moved_ledger_is_the_same_and_the_file_cannot_spend_or_move_again(new_url):
    source, destination = new_url("sqlite"), new_url("postgresql")
    rows = await fill(source)
    assert await move(source, destination) == len(rows["events"])
    assert await rows_of(destination) == rows
    refusal = await refusal_to_spend_from(source)
    assert "was moved to postgresql://127.0.0.1" in refusal
    assert destination.password not in refusal
    with pytest.raises(InputError, match="was moved"):
        await move(source, new_url("postgresql"))


async def test_a_move_that_is_refused_leaves_the_file_in_use(new_url):
    source, destination = new_url("sqlite"), new_url("postgresql")
    await fill(source)
    async with open_database(source):
        with pytest.raises(InputError, match="in use by another daemon"):
            await move(source, destination)
    await fill(destination)
    with pytest.raises(InputError, match="holds a ledger already"):
        await move(source, destination)
    async with open_database(source) as database, writer(database) as runner:
        assert await tick(runner)


async def test_a_move_cut_short_leaves_nothing_spending_and_can_be_restored(new_url, monkeypatch):
    def seal_and_crash(connection, why):
        retire(connection, why)
        connection.commit()
        raise ConnectionResetError

    source, destination = new_url("sqlite"), new_url("postgresql")
    await fill(source)
    monkeypatch.setattr(copying, "retire", seal_and_crash)
    with pytest.raises(UnavailableError):
        await move(source, destination)
    assert "if the move was cut short" in await refusal_to_spend_from(source)
    assert await restore(Path(source.database), destination, lambda t: None) == ["spring"]


def test_the_commands_take_a_ledger_through_backup_move_and_restore(
    tmp_path, postgres, monkeypatch
):
    def run(*arguments, code=0, **keywords):
        done = CliRunner().invoke(app, arguments, catch_exceptions=False, **keywords)
        assert done.exit_code == code, done.output
        return done.stdout

    async def phase_of(name):
        async with open_database(file_url(tmp_path / "restored.db")) as database:
            return (await refold(database, name)).phase

    config, destination = tmp_path / "allocator.toml", postgres.new_database()
    config.write_text(SPRING)
    monkeypatch.chdir(tmp_path)
    asyncio.run(fill(file_url(tmp_path / "allocator.db")))
    assert run("backup", "monday.db") == "Backed up 26 events to monday.db.\n"
    assert "Faults: none" in run("audit", "monday.db")
    assert "Moved 26 events" in run("move", "env:TO", env={"TO": destination})

    config.write_text(f'database = "{destination}"\n{SPRING}')
    assert run("audit") == "Campaigns: 1. Events: 26. Faults: none.\n"
    postgres.sql("DELETE FROM conversions WHERE id = 'e'", destination)
    assert "campaign 'spring': conversion 'e'" in run("audit", code=1)

    # A campaign that is newer than the backup would otherwise start again from nothing.
    newer = '[campaigns.newer]\ntarget = 5\nbudget = "5"\nincrement = "1"\n'
    config.write_text(f'database = "sqlite:///restored.db"\n{SPRING}{newer}')
    assert "campaign newer: restored and paused" in run("restore", "monday.db")
    assert {asyncio.run(phase_of(name)) for name in ("spring", "newer")} == {Phase.PAUSED}
