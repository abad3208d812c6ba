"""What lies behind both stand-ins: ads that spend over time, on costs that no reply reveals."""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count, repeat
from random import Random
from zoneinfo import ZoneInfo

from allocator.ports import ONE

HOUR, DAY = 3600, 86400
# Every time zone's midnight falls on one of these.
STEP = 900
# Neither platform says what restarts its bid learning, or at what cost. We assume that a pause,
# or a budget edit of over a fifth, costs a quarter of the conversions for four days.
LARGE_EDIT, RELEARNING_LOSS, RELEARNING_SECONDS = 0.2, 0.25, 4 * DAY


@dataclass
class Response:
    """An audience that renews daily: `usual` spend buys conversions at `cpa`, and more buys them
    as its `power`. `wander` gives each date's multiple, and `delay` is the mean time to convert."""

    usual: float
    cpa: float
    power: float
    wander: object = lambda day: 1.0
    delay: float = DAY / 2

    def expected(self, spend, day):
        return self.wander(day) * self.usual / self.cpa * (spend / ONE / self.usual) ** self.power


@dataclass(eq=False)
class Parent:
    """A Meta campaign above its ad sets. With a budget, it shares that out among them."""

    id: str
    daily: int | None = None
    total: int | None = None
    cap: int | None = None
    ads: list = field(default_factory=list)
    extra: dict = field(default_factory=dict)

    @property
    def billed(self):
        return sum(ad.billed for ad in self.ads)


@dataclass(eq=False)
class Ad:
    """An ad set or a campaign. `total` is a lifetime budget, and `cap` a limit on all its spend.

    Under a parent's budget it has neither budget, and draws on that by `weight`, up to `cap` or
    `daily_limit`. It spends `appetite` times its budget, and never over `demand` in a day.
    """

    id: str
    name: str
    total: int | None = None
    daily: int | None = None
    cap: int | None = None
    daily_limit: int | None = None
    active: bool = False
    starts_at: float = 0.0
    ends_at: float | None = None
    removed: bool = False
    parent: Parent | None = None
    weight: float = 1.0
    appetite: float = 1.0
    demand: int | None = None
    is_rough: bool = True
    # The marginal cost of each conversion, unless it has a `response`.
    costs: object = field(default_factory=lambda: repeat(5 * ONE))
    response: Response | None = None
    order_value: int = 0
    # Anything else that the platform says of it, in the platform's own terms.
    extra: dict = field(default_factory=dict)

    def __post_init__(self):
        self.costs = iter(self.costs)
        self.until_conversion = next(self.costs)
        self.billed = 0
        self.by_day = defaultdict(int)
        self.peaks = defaultdict(int)
        self.reported = defaultdict(lambda: [0, 0])
        self.reported_hours = defaultdict(lambda: [0, 0])
        # What each day's spend should bring, free of chance.
        self.expected = defaultdict(float)
        self.relearns_until = 0.0
        self.fraction = 0.0
        self.parent = self.parent or Parent(f"7{self.id}")
        self.parent.ads.append(self)


class Market:
    """An `eager` market bills at once all that its rules allow: the worst case."""

    def __init__(self, now, *, timezone, step, overdelivery, lag, by_click, eager, restates, seed):
        self.now, self.zone = now, ZoneInfo(timezone)
        self.step, self.overdelivery, self.lag, self.by_click = step, overdelivery, lag, by_click
        self.eager, self.restates = eager, restates
        self.ads = {}
        self._seed, self._random = seed, Random(seed)
        self._at = now()
        self._news, self._order = [], count()
        self._moods = {}

    def add(self, ad, spent_before=0, conversions_before=0, days_ago=3):
        self.advance()
        self.ads[ad.id] = ad
        if spent_before:
            day = self.day(self._at - days_ago * DAY)
            ad.billed += spent_before
            ad.by_day[day] += spent_before
            ad.reported[day] = [spent_before, conversions_before]
        return ad

    def run_the_past(self, days):
        """Give the ads that are there a history, as if they had run like this for so long."""
        self._at = self.now() - days * DAY
        self.advance(stride=6 * HOUR)

    def day(self, at):
        return datetime.fromtimestamp(at, self.zone).date()

    def edit(self, ad, **changes):
        self.advance()
        if isinstance(ad, Ad):
            today, new = self.day(self._at), changes.get("daily", ad.daily)
            ad.peaks[today] = max(ad.peaks[today], ad.daily or 0, new or 0)
            is_large = ad.daily and new and abs(new - ad.daily) > LARGE_EDIT * ad.daily + 1
            if is_large or (changes.get("active") and not ad.active):
                ad.relearns_until = self._at + RELEARNING_SECONDS
        vars(ad).update(changes)

    def restate(self, ad, day, spend=0, conversions=0, hour=0):
        self._tell(self._at, ad, (day, hour), spend, conversions)
        self.advance()

    def rows(self, ad, since, until, by_day):
        """(day, spend, conversions) as reported so far."""
        rows = [(d, *v) for d, v in sorted(ad.reported.items()) if since <= d <= until and any(v)]
        if by_day or not rows:
            return rows
        return [(since, sum(row[1] for row in rows), sum(row[2] for row in rows))]

    def advance(self, stride=STEP):
        now = self.now()
        while self._at < now:
            until = min(now, (self._at // STEP + 1) * STEP)
            slot = self._slot(self._at)
            if until + stride - STEP <= now and self.day(until + stride - STEP - 1) == slot[0]:
                until += stride - STEP
            for ad in self.ads.values():
                if self._is_running(ad):
                    self._deliver(ad, slot, until)
            self._at = until
        while self._news and self._news[0][0] <= now:
            _, _, ad, slot, spend, conversions = heapq.heappop(self._news)
            for figures in (ad.reported[slot[0]], ad.reported_hours[slot]):
                figures[0] += spend
                figures[1] += conversions
            ad.billed += min(spend, 0)

    def _slot(self, at):
        moment = datetime.fromtimestamp(at, self.zone)
        return moment.date(), moment.hour

    def _is_running(self, ad):
        return ad.active and (ad.ends_at is None or self._at < ad.ends_at)

    def _deliver(self, ad, slot, until):
        day, parent = slot[0], ad.parent
        if ad.total is not None:
            room = ad.total - ad.billed
            rate = room / max(ad.ends_at - self._at, STEP)
        elif ad.daily is None and (parent.daily or parent.total):
            room, rate = self._share_of_parent(ad, day)
        else:
            ad.peaks[day] = max(ad.peaks[day], ad.daily)
            room = int(self.overdelivery * ad.peaks[day]) - ad.by_day[day]
            rate = ad.daily / DAY
        for limit, used in ((ad.cap, ad.billed), (ad.demand, ad.by_day[day])):
            room = room if limit is None else min(room, limit - used)
        if parent.cap is not None:
            room = min(room, parent.cap - parent.billed)
        wanted = ad.fraction + rate * ad.appetite * self._mood(ad, day) * (until - self._at)
        ad.fraction = wanted % self.step
        spend = int(room if self.eager else min(room, wanted)) // self.step * self.step
        if spend > 0:
            self._bill(ad, slot, until, spend)

    def _share_of_parent(self, ad, day):
        """What one ad set may not spend goes to the others."""
        parent = ad.parent
        if parent.total:
            room = parent.total - parent.billed
            money = room * DAY / max(ad.ends_at - self._at, STEP)
        else:
            money = parent.daily
            room = self.overdelivery * money - sum(each.by_day[day] for each in parent.ads)
        running = [each for each in parent.ads if self._is_running(each)]
        running.sort(key=lambda each: (each.daily_limit or math.inf) / each.weight)
        for index, each in enumerate(running):
            share = money * each.weight / sum(rest.weight for rest in running[index:])
            share = min(share, each.daily_limit or math.inf)
            money -= share
            if each is ad:
                break
        return min(room, (ad.daily_limit or math.inf) - ad.by_day[day]), share / DAY

    def _mood(self, ad, day):
        """Rough delivery goes as far over the budget as it may on one day in five, and usual
        delivery on one in twenty. Only the usual kind keeps to the budget on average."""
        if (ad.id, day) not in self._moods:
            random = Random(f"{self._seed} {ad.id} {day}")
            chance, others = (0.2, (0.6, 1.1)) if ad.is_rough else (0.05, (0.75, 1.15))
            is_busy = random.random() < chance
            self._moods[ad.id, day] = self.overdelivery if is_busy else random.uniform(*others)
        return self._moods[ad.id, day]

    def _bill(self, ad, slot, at, spend):
        random, day = self._random, slot[0]
        ad.billed += spend
        ad.by_day[day] += spend
        shown_at = math.floor((at + self.lag) / STEP) * STEP if self.lag else at
        self._tell(shown_at, ad, slot, spend, 0)
        if self.restates and random.random() < 0.01:
            self._tell(shown_at + DAY, ad, slot, -spend, 0)  # invalid clicks, refunded
        if ad.response:
            after, before = (ad.response.expected(ad.by_day[day] - n, day) for n in (0, spend))
            expected = (after - before) * (1 - RELEARNING_LOSS * (at < ad.relearns_until))
            ad.expected[day] += expected
            ad.until_conversion -= expected * 5 * ONE
        else:
            ad.until_conversion -= spend
        while ad.until_conversion <= 0:
            ad.until_conversion += (
                random.expovariate(1) * 5 * ONE if ad.response else next(ad.costs)
            )
            self._convert(ad, slot, at, shown_at)

    def _convert(self, ad, slot, at, shown_at):
        random, delay = self._random, 0.0
        if ad.response or self.restates:
            delay = random.expovariate(1 / (ad.response.delay if ad.response else 2 * HOUR))
        if delay and not self.by_click:
            slot = self._slot(at + delay)
        first = shown_at + delay
        if not self.restates:
            self._tell(first, ad, slot, 0, ONE)
            return
        # Attribution comes in parts, and is sometimes taken back.
        self._tell(first, ad, slot, 0, 750_000)
        self._tell(first + random.uniform(0, 12 * HOUR), ad, slot, 0, 250_000)
        if random.random() < 0.02:
            self._tell(first + 2 * DAY, ad, slot, 0, -ONE)

    def _tell(self, at, ad, slot, spend, conversions):
        heapq.heappush(self._news, (at, next(self._order), ad, slot, spend, conversions))
