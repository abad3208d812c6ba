"""An overdelivery that ends just short of a cap."""

import asyncio

import pytest

from allocator.ports import ONE, Report
from tests.simulation.scripted import Scripted, serving, virtually


@pytest.mark.parametrize(
    ("budget", "cap"),
    [(2, ""), (9, "daily_cap = 2"), (9, "options.ads0.cap = 2"), (9, "options.ads0.daily_cap = 2")],
)
@virtually
async def test_the_sliver_that_is_left_is_not_handed_out_tick_after_tick(budget, cap):
    async def overshoots(message):
        return Report(max(message.authorized_total, 2 * ONE - 10))

    ads = Scripted(overshoots)
    async with serving(budget=budget, settings=cap, ads=ads):
        await asyncio.sleep(20)
    assert len(ads.times()) == 1
