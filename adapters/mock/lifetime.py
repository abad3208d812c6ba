"""The thesis's market: each conversion is dearer than the last, and nothing renews."""

from heapq import heappop, heappush
from random import Random

from adapters.mock.settings import MockSettings
from allocator.ports import ONE, Costs, Micros, Position, Report, buy

# An audience is finite, which also bounds what a huge increment can make it draw.
AUDIENCE_SIZE = 1_000_000


class HiddenCosts:
    """One option's costs, drawn as far as they are needed and always in the same order."""

    def __init__(self, settings: MockSettings, option: str) -> None:
        self._curve = settings.curve(option)
        self._noise = settings.noise
        self._random = Random(f"{settings.seed}/costs/{option}")
        self._spends = [0]

    def beyond(self, spend: Micros) -> Costs:
        """Enough of them that `spend` does not buy the last, while the audience lasts."""
        spends = self._spends
        while spends[-1] <= spend and len(spends) <= AUDIENCE_SIZE:
            mean = self._curve.intercept + self._curve.slope * (len(spends) - 1)
            spends.append(spends[-1] + round(mean * self._noise(self._random)))
        return Costs(spends, range(0, len(spends) * ONE, ONE))


class LifetimeAudience:
    def __init__(self, settings: MockSettings, position: Position, delays: Random) -> None:
        self._costs = HiddenCosts(settings, position.option)
        self._delay, self._delays = settings.delay, delays
        self._told = position.conversions_total // ONE
        self._on_their_way: list[float] = []

    @property
    def owes_conversions(self) -> bool:
        return bool(self._on_their_way)

    async def keep_time(self, spent: Micros, now: float) -> None:
        """It has no days."""

    def report(self, spent: Micros, now: float) -> Report:
        bought = buy(self._costs.beyond(spent), spent)
        if not self._delay:
            return bought
        late = self._on_their_way
        for _ in range((bought.conversions_total or 0) // ONE - self._told - len(late)):
            heappush(late, now + self._delays.expovariate(1 / self._delay))
        while late and late[0] <= now:
            heappop(late)
            self._told += 1
        return Report(bought.spent_total, (), self._told * ONE, exhausted=bought.exhausted)
