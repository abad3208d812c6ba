"""Backtests in increments, on the daemon's own state machine and policies.

Tick n happens at n seconds. All of a tick's increments go out, and are answered, before the next.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import log, log1p
from random import Random
from typing import TypeAlias

from allocator.core import events
from allocator.core.campaign import Campaign
from allocator.core.costs import Instance
from allocator.core.errors import InputError
from allocator.core.events import ACTIVE
from allocator.core.market import buy
from allocator.core.messages import Report
from allocator.core.money import LARGEST, ONE, Micros
from allocator.core.news import Conversion
from allocator.core.policies import Policy
from allocator.core.terms import OptionTerms, Prior, Terms
from allocator.lab.outcome import Progress, RunResult, Tally, TooLargeError, milestones
from allocator.plugins import find_policy

MAX_INCREMENTS = 20_000_000
MAX_INCREMENTS_PER_TICK = 100_000
MAX_DELAY_TICKS = 10_000
MAX_ON_THEIR_WAY = 2_000_000

_NAME = "backtest"
# How many mean delays a policy may sit out, with nothing on its way, before it has given up.
_PATIENCE = 200

# How many ticks late the named option's next conversion is seen.
Delay: TypeAlias = Callable[[str], int]


@dataclass(frozen=True, slots=True)
class Pace:
    """How money goes out and news comes back. A tick hands out one increment unless told."""

    increment: Micros
    tick_budget: Micros | None = None
    delay_ticks: float = 0

    def __post_init__(self) -> None:
        if self.increment <= 0:
            raise InputError("the increment must be more than zero")
        most = MAX_INCREMENTS_PER_TICK
        if self.tick_budget is not None and not 1 <= self.tick_budget // self.increment <= most:
            raise InputError(f"the tick budget must be from 1 to {most:,} increments")
        if not 0 <= self.delay_ticks <= MAX_DELAY_TICKS:
            raise InputError(f"the delay must be from 0 to {MAX_DELAY_TICKS:,} ticks")


def geometric_delay(mean: float, seed: int) -> Delay:
    """Each option has its own stream, so every policy meets the same delays."""
    streams: dict[str, Random] = {}
    log_of_staying_late = -log1p(1 / mean)

    def delay(option: str) -> int:
        if option not in streams:
            streams[option] = Random(f"{seed}/{option}")
        return int(log(1 - streams[option].random()) / log_of_staying_late)

    return delay


class Backtest:
    """One campaign against known costs.

    `policy` is an installed policy's name, or a class. `delay` replaces the geometric delays,
    while the campaign is still told to expect `pace.delay_ticks`.
    """

    def __init__(
        self,
        instance: Instance,
        target: int,
        policy: str | type[Policy],
        pace: Pace,
        *,
        seed: int = 0,
        delay: Delay | None = None,
        priors: Mapping[str, Prior] | None = None,
    ) -> None:
        chosen = find_policy(policy) if isinstance(policy, str) else policy
        tick_budget = pace.tick_budget or pace.increment
        terms = Terms(
            target=target * ONE,
            # A budget worked out from the costs would tell the policy something about them.
            budget=LARGEST * ONE,
            unit="money",
            increment=pace.increment,
            tick_budget=tick_budget,
            max_unspent=max(tick_budget, 10 * pace.increment),
            options={name: OptionTerms(_NAME, prior=(priors or {}).get(name)) for name in instance},
            policy=policy if isinstance(policy, str) else policy.__name__,
            expected_delay_seconds=pace.delay_ticks or None,
            seed=seed,
        )
        if delay is None and pace.delay_ticks:
            delay = geometric_delay(pace.delay_ticks, seed)
        opening = events.Configured(0, _NAME, terms, _NAME)
        self.campaign = Campaign.open(_NAME, opening, lambda _: chosen)
        self._instance = instance
        self._delay = delay
        self._patience = _PATIENCE * (pace.delay_ticks + 1)
        self._bought = dict.fromkeys(instance, 0)
        # (tick it is seen, tick that bought it, option, its number within the option)
        self._on_their_way: list[tuple[int, int, str, int]] = []
        self._now = 0

    def run(self, progress: Progress = None) -> RunResult:
        """Falls short of the target only if the options run out or the policy stops spending."""
        state = self.campaign.state
        ahead = milestones(state.terms.target // ONE)[::-1]
        for _ in self.ticks():
            if progress and ahead and state.conversions >= ahead[-1] * ONE:
                ahead = [count for count in ahead if count * ONE > state.conversions]
                progress(Tally(state.conversions // ONE, state.spent))
        options = {n: Tally(o.conversions // ONE, o.spent) for n, o in state.options.items()}
        return RunResult(options, self._now)

    def ticks(self) -> Iterator[Sequence[events.Authorized]]:
        """Each tick's increments, once they are answered."""
        campaign, state = self.campaign, self.campaign.state
        last_busy = 0
        while state.phase is not events.Phase.DONE:
            if self._on_their_way:
                last_busy = self._now
            elif state.phase not in ACTIVE or self._now - last_busy > self._patience:
                return
            self._now += 1
            campaign.unsaved.clear()
            if increments := campaign.tick(self._now):
                last_busy = self._now
                if state.increments > MAX_INCREMENTS:
                    raise TooLargeError(f"gave up after {MAX_INCREMENTS:,} increments")
            for increment in increments:
                self._answer(increment)
            self._hear_late_news()
            yield increments

    def _answer(self, increment: events.Authorized) -> None:
        name = increment.option
        report = buy(self._instance[name], increment.authorized_total)
        if self._delay:
            self._send_late(name, (report.conversions_total or 0) // ONE, self._delay)
            report = Report(report.spent_total, exhausted=report.exhausted)
        self.campaign.report(name, report, self._now)
        self.campaign.delivered(name, increment.number, self._now)

    def _send_late(self, name: str, bought: int, delay: Delay) -> None:
        numbers = range(self._bought[name], bought)
        if len(self._on_their_way) + len(numbers) > MAX_ON_THEIR_WAY:
            raise TooLargeError(
                f"over {MAX_ON_THEIR_WAY:,} conversions would be on their way at once; "
                "use a smaller increment or a shorter delay"
            )
        for number in numbers:
            heappush(self._on_their_way, (self._now + delay(name), self._now, name, number))
        self._bought[name] = bought

    def _hear_late_news(self) -> None:
        while self._on_their_way and self._on_their_way[0][0] <= self._now:
            _, bought_at, name, number = heappop(self._on_their_way)
            conversion = Conversion(f"{name}/{number}", _NAME, name, clicked_at=bought_at)
            self.campaign.convert(conversion, _NAME, self._now)
