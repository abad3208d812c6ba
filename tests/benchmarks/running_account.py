"""A month of the real service on accounts that are already running, against two rivals.

python -m tests.benchmarks.running_account [--seeds N] [--poll TIME] [--rough] [ACCOUNT ...]

The daemon starts at noon on 31 March and steers April, with a budget of what the account would
bill if left alone. It is restarted four times, once across a midnight, and throttled twice. A
pause, or an edit of over 20%, is assumed to cost a quarter of an ad's conversions for four days.
Conversions are the market's expected ones for the money spent, so that chance does not pick the
winner; the daemon sees only drawn counts. The rivals must be beaten on the mean of the seeds.

`meta-campaign-budget` runs only if it is named. Its campaign budget, which is never changed, can
spend no more than the month's budget, so money held back in the last days cannot be spent earlier
and its bill can fall short.
"""

import argparse
import asyncio
import logging
from datetime import date, timedelta
from statistics import mean
from typing import NamedTuple

import structlog

from allocator.ports import ONE
from tests.platforms import month
from tests.platforms.market import DAY, HOUR, LARGE_EDIT
from tests.platforms.month import ZONE, moment, until
from tests.platforms.running import NAMES, running_account
from tests.platforms.stand_in import in_process
from tests.support.virtual import MemoryDatabase, now, run_virtually

FIRST, LAST = date(2026, 4, 1), date(2026, 4, 30)
ACCOUNTS = {
    "meta": {"meta": NAMES},
    "meta-campaign-budget": {"meta campaign budget": NAMES},
    "google": {"google": NAMES},
    "both": {"meta": NAMES[:3], "google": NAMES[3:]},
}
# Each is (day, hour) of April: when the daemon goes down, and when it is back.
OUTAGES = [((4, 9), (4, 10)), ((11, 22), (12, 5)), ((19, 0), (19, 1)), ((27, 15), (27, 16))]
THROTTLES = {(7, 21): 5 * HOUR, (22, 8): 9 * HOUR}


class Result(NamedTuple):
    servers: list
    bill: int
    conversions: float


def play(account, seed, steer, rough=False):
    async def main():
        servers = [
            running_account(kind, now, seed=seed, names=names, rough=rough, timezone=ZONE)
            for kind, names in ACCOUNTS[account].items()
        ]
        with in_process(*servers):
            await steer(servers)
        await until(2026, 5, 1)
        bill = month.billed(servers, FIRST, LAST)
        ads = [ad for server in servers for ad in server.ads.values()]
        found = sum(n for ad in ads for day, n in ad.expected.items() if FIRST <= day <= LAST)
        return Result(servers, bill, found)

    return run_virtually(main(), moment(2026, 3, 31, 12))


async def leave_alone(servers):
    pass


def marketer(budget):
    """Twice a week, raises by a fifth what beat the account's CPA of the last week by a tenth, and
    cuts by a fifth what missed it by as much. Scales all to pace, and pauses at the budget."""

    async def steer(servers):
        ads = [(server.market, ad) for server in servers for ad in server.ads.values()]
        for day in range(1, 31):
            await until(2026, 4, day)
            today = date(2026, 4, day)
            if today.weekday() in (0, 3):
                _review(ads, today, (budget - month.billed(servers, FIRST)) / (31 - day))
            while now() < moment(2026, 4, day) + DAY - 1:
                await asyncio.sleep(HOUR)
                if month.billed(servers, FIRST) >= budget:
                    for market, ad in ads:
                        market.edit(ad, active=False)
                    return

    return steer


def _review(ads, today, pace):
    week = {}
    for market, ad in ads:
        rows = market.rows(ad, today - timedelta(7), today - timedelta(1), by_day=False)
        week[ad] = rows[0][1:] if rows else (0, 0)
    spend, count = map(sum, zip(*week.values(), strict=True))
    factors = {}
    for ad, (own_spend, own_count) in week.items():
        ratio = own_spend / max(own_count, 1) / (spend / count)
        factors[ad] = 1.2 if ratio < 0.9 else 0.8 if ratio > 1.1 else 1.0
    scale = pace / sum(week[ad][0] / 7 * factors[ad] for ad in week)
    for market, ad in ads:
        factor = min(1 + LARGE_EDIT, max(1 - LARGE_EDIT, factors[ad] * scale))
        if ad.daily:
            market.edit(ad, daily=round(ad.daily * factor))
        else:
            market.edit(ad, daily_limit=round((ad.daily_limit or week[ad][0] / 7) * factor))


def daemon(budget, poll):
    async def steer(servers):
        database = MemoryDatabase()
        terms = {"budget": budget // ONE, "start": "2026-04-01", "channel": {"poll": poll}}
        throttling = asyncio.create_task(_throttle(servers))
        for down, back in OUTAGES:
            async with month.serving(servers, database, **terms):
                await until(2026, 4, *down)
            await until(2026, 4, *back)
        async with month.serving(servers, database, **terms):
            await until(2026, 5, 1)
        await throttling

    return steer


async def _throttle(servers):
    for when, seconds in THROTTLES.items():
        await until(2026, 4, *when)
        for server in servers:
            server.throttle(seconds)


def _is_evening_cut(edit):
    return edit.at.day >= LAST.day - 6 and edit.at.hour == 23 and (edit.size or 0) < 0


def misses(ours, budget):
    """A cut on one of the last evenings keeps the next day's worst case within the budget. It is a
    cap's doing and not routine, but is held to `max_change` all the same."""
    found = month.edits(ours.servers)
    routine = [each for each in found if not _is_evening_cut(each)]
    largest = max(found, key=lambda each: abs(each.size or 0))
    checks = {
        "paused an ad": month.pauses(ours.servers),
        "edited an ad twice in a day": month.most_edits_in_a_day(routine) > 1,
        f"made an edit of {largest.size:+.0%} on {largest.at:%d %b at %H:%M}": abs(largest.size)
        > 0.2 + 1e-9,
        f"billed {ours.bill / budget:.1%}": not 0.97 * budget <= ours.bill <= budget,
    }
    broken = [rule for server in ours.servers for rule in server.broken]
    return broken + [words for words, is_missed in checks.items() if is_missed]


def compare(account, seeds, poll, rough):
    missed, rows = [], []
    for seed in range(seeds):
        alone = play(account, seed, leave_alone, rough)
        budget = alone.bill // ONE * ONE
        rule, ours = (
            play(account, seed, s, rough) for s in (marketer(budget), daemon(budget, poll))
        )
        gains = [ours.conversions / each.conversions - 1 for each in (alone, rule)]
        own, found = misses(ours, budget), month.edits(ours.servers)
        print(
            f"{account} seed {seed}: bill {ours.bill / budget:.1%} (the rule's "
            f"{rule.bill / budget:.1%}); conversions {gains[0]:+.1%} on leaving it alone, "
            f"{gains[1]:+.1%} on the rule; {len(found)} edits, "
            f"{sum(map(_is_evening_cut, found))} of them evening cuts; "
            f"misses: {own or 'none'}",
            flush=True,
        )
        missed += own
        rows.append(gains)
    for rival, gain in zip(
        ("leaving it alone", "the rule"), map(mean, zip(*rows, strict=True)), strict=True
    ):
        print(f"{account}: mean {gain:+.1%} on {rival}{'' if gain > 0 else ': MISSED'}")
        missed += [] if gain > 0 else [rival]
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "accounts", nargs="*", default=["meta", "google", "both"], metavar="ACCOUNT"
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--poll", default="3h")
    parser.add_argument("--rough", action="store_true", help="overdeliver fully on one day in five")
    arguments = parser.parse_args()
    if unknown := {*arguments.accounts} - {*ACCOUNTS}:
        parser.error(f"{unknown.pop()} is not one of: {', '.join(ACCOUNTS)}")
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    missed = [
        compare(each, arguments.seeds, arguments.poll, arguments.rough)
        for each in arguments.accounts
    ]
    raise SystemExit(any(missed))


if __name__ == "__main__":
    main()
