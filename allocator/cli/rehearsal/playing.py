"""Steps a scratch daemon's clock through a campaign's days."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

from allocator.core.calendar import dates
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.events import Planned
from allocator.core.money import Micros
from allocator.core.terms import MARGINAL, Calendar
from allocator.service.config.settings import CampaignSettings, SeededSettings
from allocator.service.engine.runner import Runner

STALE_DAYS = 30

_MOST_DAYS = 366
_SECONDS = 18
_LONGEST_DAY_SECONDS = 1.0
_POLL_SECONDS = 0.005
# These shape the spending within a day, or wait for a person. A rehearsal has time for neither.
_LEFT_OUT = ("tick_budget", "increment", "max_unspent", "approve_changes", "paused")
_SLOW_CHANNEL = ("spend_per_second", "report_every")


@dataclass
class SteppedClock:
    time: float

    def __call__(self) -> float:
        return self.time


class PlayedDay(NamedTuple):
    day: date
    spends: dict[str, Micros]
    plan: Planned | None


def scratch_tables(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The one campaign and its channels. Nothing that could reach the outside comes along."""
    campaign, channels = document["campaigns"][name], document.get("channels", {})
    options = campaign.get("options")
    tables = options.values() if isinstance(options, dict) else [{}]
    default = campaign.get("channel") or next(iter(channels), None)
    used = {each.get("channel", default) for each in tables}
    for each in (channels.get(channel, {}) for channel in used):
        if (each.get("type"), each.get("market")) != ("mock", "daily"):
            raise InputError(
                f"campaign {name} is not on a simulated daily market; `allocator init --add "
                "--from REPORT` adds one that is"
            )
    kept = {key: value for key, value in campaign.items() if key not in _LEFT_OUT}
    kept |= {"tick": "1d", "channel": default if default in used else min(used)}
    return {
        "channels": {
            each: {key: value for key, value in channels[each].items() if key not in _SLOW_CHANNEL}
            for each in used
        },
        "campaigns": {name: kept},
    }


def days_to_play(campaign: CampaignSettings, now: float, count: int | None) -> list[date]:
    """By default the first whole period, or else the days from the start to the end."""
    if campaign.chosen_policy != MARGINAL:
        raise InputError("a rehearsal is for a campaign with a period or an end, under marginal")
    today, calendar = dates.local_date(now, campaign.timezone), Calendar(period=campaign.period)
    if not (campaign.start or campaign.end):
        today = _after_a_stale_prior(campaign, today)
    first, last = max(today, campaign.start or today), campaign.end or date.max
    if last < first:
        raise InputError(f"its end date, {last}, has passed")
    if campaign.period:
        if not campaign.end:
            first = dates.whole_period(calendar, first - dates.ONE_DAY)[1] + dates.ONE_DAY
        if not count:
            last = campaign.end or dates.whole_period(calendar, first)[1]
    return [first + timedelta(n) for n in range(min((last - first).days + 1, count or _MOST_DAYS))]


def _after_a_stale_prior(campaign: CampaignSettings, today: date) -> date:
    """Played today, a campaign with an old report would have to start from nothing."""
    priors = [each.prior for each in (campaign.options or {}).values() if each.prior]
    priors += campaign.past.values() if isinstance(campaign, SeededSettings) else ()
    last = max((day for each in priors for day, spend, *_ in each.days if spend), default=today)
    is_stale = (today - last).days > STALE_DAYS and last.year > 1970
    return last + dates.ONE_DAY if is_stale else today


async def play(
    runner: Runner, clock: SteppedClock, name: str, days: list[date], *, at_once: bool
) -> AsyncIterator[PlayedDay]:
    """Yields each day once its money is spent. It ends early if the daemon is in trouble."""
    timer, before = asyncio.get_running_loop().time, dict[str, Micros]()
    began, pause = timer(), 0 if at_once else min(_SECONDS / len(days), _LONGEST_DAY_SECONDS)
    for number, day in enumerate(days, 1):
        zone = (await runner.ledger.campaign(name)).state.terms.timezone
        clock.time = dates.start_of_day(day, zone)
        await runner.commands.act(name, _tick)
        while (state := (await runner.ledger.campaign(name)).state).undelivered:
            if runner.trouble:
                return
            await asyncio.sleep(_POLL_SECONDS)
        # The day's money has all gone out, and so is on plan only at the day's end.
        clock.time = dates.end_of_day(clock.time, zone) - 1
        spent = {option.name: option.spent for option in state.options.values()}
        yield PlayedDay(day, {n: spent[n] - before.get(n, 0) for n in spent}, state.todays_plan)
        before = spent
        await asyncio.sleep(began + number * pause - timer())


def _tick(campaign: Campaign, now: float) -> None:
    campaign.tick(now)
