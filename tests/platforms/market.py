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


@dataclass
class Ad:
    """An ad set or a campaign. `total` is a lifetime budget, and `cap` a limit on `daily`."""

    id: str
    name: str
    total: int | None = None
    daily: int | None = None
    cap: int | None = None
    active: bool = False
    starts_at: float = 0.0
    ends_at: float | None = None
    removed: bool = False
    # The marginal cost of each conversion.
    costs: object = field(default_factory=lambda: repeat(5 * ONE))
    # Anything else that the platform says of it, in the platform's own terms.
    extra: dict = field(default_factory=dict)

    def __post_init__(self):
        self.costs = iter(self.costs)
        self.until_conversion = next(self.costs)
        self.billed = 0
        self.by_day = defaultdict(int)
        self.peaks = defaultdict(int)
        self.reported = defaultdict(lambda: [0, 0])
        self.fraction = 0.0


class Market:
    """An `eager` market bills at once all that its rules allow: the worst case."""

    def __init__(self, now, *, timezone, step, overdelivery, lag, eager, restates, seed):
        self.now, self.zone = now, ZoneInfo(timezone)
        self.step, self.overdelivery, self.lag = step, overdelivery, lag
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

    def day(self, at):
        return datetime.fromtimestamp(at, self.zone).date()

    def edit(self, ad, **changes):
        self.advance()
        today = self.day(self._at)
        ad.peaks[today] = max(ad.peaks[today], ad.daily or 0, changes.get("daily") or 0)
        vars(ad).update(changes)

    def restate(self, ad, day, spend=0, conversions=0):
        self._tell(self._at, ad, day, spend, conversions)
        self.advance()

    def rows(self, ad, since, until, by_day):
        """(day, spend, conversions) as reported so far."""
        rows = [(d, *v) for d, v in sorted(ad.reported.items()) if since <= d <= until and any(v)]
        if by_day or not rows:
            return rows
        return [(since, sum(row[1] for row in rows), sum(row[2] for row in rows))]

    def advance(self):
        now = self.now()
        while self._at < now:
            until = min(now, (self._at // STEP + 1) * STEP)
            day = self.day(self._at)
            for ad in self.ads.values():
                if ad.active and (ad.ends_at is None or self._at < ad.ends_at):
                    self._deliver(ad, day, until)
            self._at = until
        while self._news and self._news[0][0] <= now:
            _, _, ad, day, spend, conversions = heapq.heappop(self._news)
            ad.reported[day][0] += spend
            ad.reported[day][1] += conversions
            ad.billed += min(spend, 0)

    def _deliver(self, ad, day, until):
        if ad.total is not None:
            room = ad.total - ad.billed
            rate = room / max(ad.ends_at - self._at, STEP)
        else:
            ad.peaks[day] = max(ad.peaks[day], ad.daily)
            room = int(self.overdelivery * ad.peaks[day]) - ad.by_day[day]
            rate = ad.daily / DAY
        if ad.cap is not None:
            room = min(room, ad.cap - ad.billed)
        wanted = ad.fraction + rate * self._mood(ad, day) * (until - self._at)
        ad.fraction = wanted % self.step
        spend = int(room if self.eager else min(room, wanted)) // self.step * self.step
        if spend > 0:
            self._bill(ad, day, until, spend)

    def _mood(self, ad, day):
        """Most days run near their budget, and one in five as far over it as they may."""
        if (ad.id, day) not in self._moods:
            random = Random(f"{self._seed} {ad.id} {day}")
            busy = random.random() < 0.2
            self._moods[ad.id, day] = self.overdelivery if busy else random.uniform(0.6, 1.1)
        return self._moods[ad.id, day]

    def _bill(self, ad, day, at, spend):
        random = self._random
        ad.billed += spend
        ad.by_day[day] += spend
        shown_at = math.floor((at + self.lag) / STEP) * STEP if self.lag else at
        self._tell(shown_at, ad, day, spend, 0)
        if self.restates and random.random() < 0.01:
            self._tell(shown_at + DAY, ad, day, -spend, 0)  # invalid clicks, refunded
        ad.until_conversion -= spend
        while ad.until_conversion <= 0:
            ad.until_conversion += next(ad.costs)
            if not self.restates:
                self._tell(shown_at, ad, day, 0, ONE)
                continue
            # Attribution comes late and in parts, and is sometimes taken back.
            first = shown_at + random.expovariate(1 / (2 * HOUR))
            self._tell(first, ad, day, 0, 750_000)
            self._tell(first + random.uniform(0, 12 * HOUR), ad, day, 0, 250_000)
            if random.random() < 0.02:
                self._tell(first + 2 * DAY, ad, day, 0, -ONE)

    def _tell(self, at, ad, day, spend, conversions):
        heapq.heappush(self._news, (at, next(self._order), ad, day, spend, conversions))
