"""Tries a config without spending or writing anything."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import URL, Connection

from allocator.cli.config import Config
from allocator.cli.daemon import build_runner
from allocator.core import outbox
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.money import format_count, format_money
from allocator.fields import within
from allocator.ledger.cache import Cache
from allocator.ledger.database import NoLedgerError, open_database
from allocator.ledger.transaction import Transaction
from allocator.ports import ChannelError
from allocator.service.commands import edits
from allocator.service.engine.runner import Runner
from allocator.service.views.status import mode_of


async def findings(config: Config) -> AsyncIterator[str]:
    async with _rehearsal(config) as runner:
        campaigns = list((await runner.ledger.campaigns()).values())
        for name, channel in runner.channels.items():
            yield f"channel {name}: {runner.channels.types[name]}, {channel.mode}"
            positions = [
                outbox.position(campaign, option)
                for campaign in campaigns
                for option in campaign.state.options.values()
                if option.terms.channel == name
            ]
            try:
                for line in await channel.check(positions):
                    yield f"  {line}"
            except InputError as error:
                raise within(error, "channels", name) from None
            except ChannelError as error:
                raise ChannelError(f"channels.{name}: {error}") from None
        for name, source in config.sources.items():
            yield f"source {name}: {source.type}"
        for campaign in campaigns:
            yield _describe(campaign, runner)
        for line in await _against_ledger(config, runner):
            yield line


@asynccontextmanager
async def _rehearsal(config: Config) -> AsyncIterator[Runner]:
    """The campaigns opened on a scratch ledger, with nothing driving them."""
    with TemporaryDirectory() as folder:
        scratch = URL.create("sqlite", database=str(Path(folder, "check.db")))
        async with open_database(scratch) as database:
            runner = build_runner(config, database)
            writer = asyncio.create_task(runner.ledger.run())
            try:
                await runner.commands.follow_file(runner.filed)
                yield runner
            finally:
                await runner.close_adapters()
                writer.cancel()
                await asyncio.wait([writer])


async def _against_ledger(config: Config, runner: Runner) -> list[str]:
    def rehearse(connection: Connection) -> list[str]:
        unsaved = Transaction(connection, Cache(), False, runner.ledger.now())
        return edits.follow_file(unsaved, runner.channels, runner.filed)

    try:
        async with open_database(config.database, writer=False) as database:
            return await database.read(rehearse)
    except NoLedgerError as error:
        return [str(error)]
    except edits.RefusedFileError as refusal:
        raise refusal.error from None


def _describe(campaign: Campaign, runner: Runner) -> str:
    terms = campaign.state.terms
    return (
        f"campaign {campaign.name}: {format_count(terms.target):,} conversions from "
        f"{len(terms.options)} options, for at most {format_money(terms.budget)} {terms.unit} "
        f"({mode_of(campaign.state, runner.channels)})"
    )
