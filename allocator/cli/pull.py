"""An ad platform's history, fetched through a channel of the config file."""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from typing import cast

from adapters.platform.channel import PlatformChannel
from adapters.platform.model import HISTORY_DAYS, Account, DayRow
from adapters.reports import History, Period
from allocator.cli.config import check_config
from allocator.cli.config_file import load_keys
from allocator.core.errors import InputError
from allocator.plugins import find_channel
from allocator.ports import Host


def pull_history(config: Path, channel: str, days: int) -> History:
    """The last `days` whole days, in the account's time zone. Nothing is written anywhere."""
    if not 1 <= days <= HISTORY_DAYS:
        raise InputError(f"must be from 1 to {HISTORY_DAYS}", "--days")
    account, rows = asyncio.run(_fetch(_build(config, channel), days))
    if not any(row.totals.spent for row in rows):
        raise InputError(f"channel {channel} has no spend in the last {days} days")
    warnings = []
    if not any(row.totals.conversions for row in rows):
        warnings.append("the platform reported no conversions; `allocator check` may say why")
    return History.from_periods(_periods(rows), unit=account.currency, warnings=warnings)


def _build(config: Path, name: str) -> PlatformChannel:
    tables = load_keys(config, "channels").channels
    if name not in tables:
        known = ", ".join(tables) or "none"
        raise InputError(f"{config} has no channel {name!r}; it has: {known}", "--channel")
    # Only this table is checked, so that no other secret need be set.
    channels = check_config({"channels": {name: tables[name]}}, config.absolute().parent).channels
    kind = find_channel(channels[name].type)
    # Reading needs only a name and a clock, so no ledger is opened.
    host = cast("Host", SimpleNamespace(name=name, now=time.time))
    channel = kind(channels[name].settings, host)
    if not isinstance(channel, PlatformChannel):
        raise InputError(f"{name} is not a meta or google channel", "--channel")
    return channel


async def _fetch(channel: PlatformChannel, days: int) -> tuple[Account, list[DayRow]]:
    try:
        return await channel.history(days)
    finally:
        await channel.close()


def _periods(rows: Sequence[DayRow]) -> dict[str, list[Period]]:
    """Two ad sets may share a name, and are then told apart by id."""
    names = {row.id: row.name for row in rows}
    uses = Counter(names.values())
    periods = defaultdict(list)
    for row in rows:
        name = names[row.id]
        option = name if name and uses[name] == 1 else f"{name} ({row.id})".strip()
        start = datetime.combine(row.day, datetime.min.time())
        periods[option].append(Period(start, row.totals.spent, row.totals.conversions))
    return periods
