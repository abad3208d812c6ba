import asyncio
from itertools import pairwise

import pytest

from allocator.core.errors import NotFoundError
from allocator.core.messages import Report
from allocator.core.money import ONE
from allocator.service.http.dashboard import history
from allocator.service.http.dashboard.history import MAX_ACTIONS, MAX_POINTS, Histories
from tests.support.virtual import MemoryDatabase, run_virtually, service, status

CONFIG = """
channels.market = {type = "mock"}
campaigns.spring = {target = 9999, budget = "9999", increment = "1", tick = "10s"}
"""


def in_service(test):
    async def scenario():
        async with service(MemoryDatabase(), CONFIG) as runner:
            await test(runner, Histories(runner.ledger))

    return lambda: run_virtually(scenario())


async def pause(runner):
    await runner.commands.pause_all("a test")
    await asyncio.sleep(1)


@in_service
async def test_the_series_is_bounded_whole_and_the_same_however_it_was_read(runner, watched):
    for _ in range(7):
        await asyncio.sleep(500)
        await watched.past("spring")
    await pause(runner)
    past, totals = await watched.past("spring"), await status(runner, "spring")
    assert past == await Histories(runner.ledger).past("spring")
    assert MAX_POINTS / 2 <= len(past.points) <= MAX_POINTS
    assert past.points[-1][1:] == (float(totals["spent"]), totals["conversions"])
    assert past.points[0].spent < 5
    assert all(0 < later.at - earlier.at < 60 for earlier, later in pairwise(past.points))


@in_service
async def test_a_long_ledger_is_read_in_parts_and_each_event_only_once(runner, histories):
    await asyncio.sleep(300)
    await pause(runner)
    folded, apply = [], history.SpendSeries.apply
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(history, "_EVENTS_PER_READ", 5)
        patch.setattr(history.SpendSeries, "apply", lambda h, e: folded.append(e) or apply(h, e))
        assert 0 < (await histories.past("spring")).share_read < 1
        for _ in range(5):
            answers = await asyncio.gather(histories.past("spring"), histories.past("spring"))
    assert [each.share_read for each in answers] == [1, 1]
    assert len(folded) == (await runner.ledger.campaign("spring")).state.version


@in_service
async def test_a_restatement_lowers_the_series(runner, histories):
    await asyncio.sleep(5)
    await pause(runner)
    await runner.commands.report("spring", "broad", Report(ONE // 4, restated=True), "a test")
    assert [point.spent for point in (await histories.past("spring")).points] == [1, 0.25]


@in_service
async def test_the_latest_actions_say_who_did_what(runner, histories):
    for target in range(1, MAX_ACTIONS + 1):
        await runner.commands.change("spring", {"target": 100 + target}, "token ops")
    await runner.commands.change("spring", {"budget": "50", "daily_cap": "5"}, "token ops")
    await pause(runner)
    actions = (await histories.past("spring")).actions
    assert len(actions) == MAX_ACTIONS
    assert [(action.what, action.by) for action in actions[:3]] == [
        ("Paused", "a test"),
        ("Changed budget from 9999.00 to 50.00 units, daily cap", "token ops"),
        ("Changed target from 119 to 120", "token ops"),
    ]


@in_service
async def test_an_unknown_campaign_has_no_history(runner, histories):
    with pytest.raises(NotFoundError):
        await histories.past("autumn")
