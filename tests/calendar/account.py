"""An `Engine` beside a small market, for tests that play whole days."""

from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from math import inf
from unittest.mock import patch
from zoneinfo import ZoneInfo

from allocator import Engine
from allocator.core.campaign import Campaign
from tests.support.campaigns import faults, from_events, from_snapshots

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


class Account:
    """Each option spends what it is given, up to its `capacity` a day, and converts at `cpa`."""

    def __init__(self, begin="2027-03-01", history=None, **settings):
        defaults = {"budget": "3100", "period": "month", "options": ["a", "b"], "tick": "1d"}
        settings = {key: value for key, value in (defaults | settings).items() if value is not None}
        self.engine = Engine(settings | {"unit": settings.get("unit", "USD")}, history)
        self.zone = ZoneInfo(settings.get("timezone", "UTC"))
        self.now = datetime.fromisoformat(begin).replace(tzinfo=self.zone).astimezone(UTC)
        self.given = defaultdict(Counter)
        self.authorized, self.spent, self.counted = Counter(), Counter(), Counter()
        self.capacity, self.cpa = {}, {}
        with patch.object(Campaign, "open", _keeping_events(Campaign.open)):
            self.engine.status(self.now)
        self.campaign = self.engine._campaign

    @property
    def date(self):
        return self.now.astimezone(self.zone).date()

    def tick(self):
        given = self.engine.tick(self.now)
        self.given[self.date.isoformat()].update(given)
        self.authorized.update(given)
        return given

    def settle(self, when, share=1):
        for name, total in self.authorized.items():
            spend = min(total - self.spent[name], self.capacity.get(name, inf) * share)
            self.spent[name] += Decimal(spend)
            self.engine.report(name, self.spent[name], when)
            if spend and (cpa := self.cpa.get(name, 10)):
                count = float(spend) / cpa
                self.engine.convert(name, when, count, value=round(count * 30, 2), clicked_at=when)

    def days(self, count, report_after=DAY - timedelta(minutes=1)):
        for _ in range(count):
            self.tick()
            self.settle(self.now + report_after)
            self.now += DAY

    def hours(self, count):
        ticks = []
        for _ in range(count):
            ticks.append(sum(self.tick().values()))
            self.settle(self.now + HOUR / 2)
            self.now += HOUR
        return ticks

    def daily(self, option=None):
        return [each[option] if option else each.total() for each in self.given.values()]

    def total(self, month=""):
        return sum(each.total() for day, each in self.given.items() if day.startswith(month))

    def status(self):
        return self.engine.status(self.now)

    def check(self):
        """The audit finds nothing, and a restart finds the same books."""
        assert faults(self.campaign) == []
        from_events(self.campaign)
        from_snapshots(self.campaign)


def _keeping_events(open_campaign):
    def opened(*arguments):
        campaign = open_campaign(*arguments)
        campaign.unsaved = _Kept(campaign.unsaved)
        return campaign

    return opened


class _Kept(list):
    def clear(self):
        """The audit needs every event, which an `Engine` would drop."""
