import asyncio

import pytest

from allocator.ports import ONE
from allocator.testing import ChannelContract
from tests.platforms.bench import DAILIES, TOTALS, make_channel
from tests.platforms.market import HOUR


class TestPlatforms(ChannelContract):
    increment = 200 * ONE

    @pytest.fixture(autouse=True, params=TOTALS + DAILIES)
    def stand_in(self, request, bench):
        self.bench = bench(request.param, loopback=True)
        for option in self.options:
            self.bench.add(option)

    def make_channel(self, host):
        self.channel = make_channel(self.bench.kind, self.bench.server, host)
        return self.channel

    def now(self):
        return self.bench.clock()

    async def settle(self):
        await self.channel.poll()
        self.bench.wait(4 * HOUR)
        await asyncio.sleep(0)
