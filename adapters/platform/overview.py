"""Lists what an account has that could be steered, for those who have yet to write a config."""

import time
from collections import Counter
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

from pydantic import ValidationError

from adapters.platform.channel import PlatformChannel
from adapters.platform.model import NO_LIMIT, AdObject
from allocator.ports import ONE, Host, Micros, describe_invalid

_RECENT_DAYS = 30


class Listed(NamedTuple):
    """An ad set or a campaign. `obstacle` is why a daily plan cannot steer it."""

    id: str
    name: str
    active: bool
    daily_budget: Micros | None
    recent_spend: Micros
    obstacle: str | None


class AccountOverview(NamedTuple):
    """`actions` are the kinds of conversion that it has had lately, and how many of each."""

    name: str
    currency: str
    timezone: str
    fault: str | None
    actions: dict[str, float]
    objects: list[Listed]


def reader(kind: type[PlatformChannel], settings: Any, name: str = "") -> PlatformChannel:
    """A channel that is only read from needs no ledger, but just a name and a clock."""
    host = cast("Host", SimpleNamespace(name=name, now=time.time))
    return cast("Any", kind)(settings, host)  # type: ignore[no-any-return]


async def read_overview(
    kind: type[PlatformChannel], table: Mapping[str, Any], folder: Path = Path()
) -> AccountOverview:
    """`table` is the channel's, without its type. Paths in it are taken from `folder`."""
    try:
        # With webhooks no action need be named, and finding one is part of the point.
        own = {**table, "conversions": "webhooks", "live": False}
        settings = kind.settings_model.model_validate(own, context={"folder": folder})
    except ValidationError as error:
        raise describe_invalid(error) from None
    channel = reader(kind, settings)
    try:
        platform = channel.platform
        account, rows = await channel.history(_RECENT_DAYS, whole_account=True)
        targets = await platform.objects(None)
        today = channel.today(account)
        actions = await platform.actions(today - timedelta(_RECENT_DAYS), today)
    finally:
        await channel.close()
    spends: Counter[str] = Counter()
    for row in rows:
        spends[row.id] += row.totals.spent
    return AccountOverview(
        account.name,
        account.currency,
        account.timezone.key,
        account.fault,
        {name: count / ONE for name, count in actions.items()},
        [_listed(each.by_day or each, spends[each.id]) for each in targets.values()],
    )


def _listed(target: AdObject, spend: Micros) -> Listed:
    controls = target.controls
    daily = controls.amount if controls.daily and 0 < controls.amount < NO_LIMIT else None
    obstacle = target.unfit or target.idle
    if target.paced and not obstacle:
        obstacle = "it has a total budget, which only a campaign with the same end date can steer"
    return Listed(target.id, target.name, controls.active, daily, spend, obstacle)
