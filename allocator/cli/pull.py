"""An ad platform's history, fetched through a channel of the config file."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from adapters.platform.channel import PlatformChannel
from adapters.platform.model import HISTORY_DAYS, Account, DayRow
from adapters.platform.overview import reader
from adapters.reports import History, Period
from allocator.cli.config import check_config
from allocator.cli.config_file import load_keys
from allocator.core.errors import InputError
from allocator.plugins import find_channel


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
    if not issubclass(kind, PlatformChannel):
        raise InputError(f"{name} is not a meta or google channel", "--channel")
    return reader(kind, channels[name].settings, name)


async def _fetch(channel: PlatformChannel, days: int) -> tuple[Account, list[DayRow]]:
    try:
        return await channel.history(days)
    finally:
        await channel.close()


def _periods(rows: Sequence[DayRow]) -> dict[str, list[Period]]:
    """Two ad sets may share a name, and are then told apart by id."""
    names = {row.id: row.name for row in rows}
    uses = Counter(names.values())
    periods, has_value = defaultdict(list), any(row.totals.value for row in rows)
    for row in rows:
        name = names[row.id]
        option = name if name and uses[name] == 1 else f"{name} ({row.id})".strip()
        start = datetime.combine(row.day, datetime.min.time())
        value = row.totals.value if has_value else None
        periods[option].append(Period(start, row.totals.spent, row.totals.conversions, value))
    return periods
