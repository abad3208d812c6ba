"""Simulated ad accounts whose audiences renew each day, and ways of running one for a period.

Days are numbered from the campaign's first, so those of the advertiser's own report are negative.
No curve here is one of the model's own shapes, and the model knows nothing of how costs move.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from allocator import Engine

FIRST_DAY = date(2027, 5, 3)
COST = 25.0

# Each takes spend over the audience's size, and a `room` from 0 to 1.
CURVES = {
    "power": lambda u, room: u ** (0.35 + 0.6 * room),
    "logarithmic": lambda u, room: np.log1p(u * 10 ** (1 - 1.6 * room)),
    "saturating": lambda u, room: np.tanh(u / (0.7 + 1.8 * room)),
    "wall": lambda u, room: np.minimum(u, 0.8 + 1.7 * room),
    "s-shaped": lambda u, room: u**2 / (u**2 + (0.45 + 0.65 * room) ** 2),
    "straight": lambda u, room: u ** (0.9 + 0.1 * room),
}


@dataclass(frozen=True)
class Kind:
    """Spreads and noise are standard deviations of logs. `fatigue` is a month's rise in cost."""

    curve: str = "power"
    options: int = 6
    days: int = 28
    reported_days: int = 56
    daily_conversions: float = 25
    cost_spread: float = 0.45
    wander: float = 0.3
    noise: float = 0.3
    season: float = 0.0
    weekend: float = 0.95
    fatigue: float = 0.1
    mean_delay_days: float = 0.0
    value_spread: float = 0.0
    tuned: bool = False  # the advertiser's split already has equal marginal returns
    outage: range = range(0)


class Sale(NamedTuple):
    option: int
    clicked: int
    heard: int
    value: float


class Account:
    def __init__(self, kind, seed):
        rng, count = np.random.default_rng([seed, 0]), kind.options
        self.kind, self.seed = kind, seed
        self.names = [f"set-{n + 1}" for n in range(count)]
        self.money = kind.daily_conversions * COST
        sizes = np.exp(rng.normal(0, 0.9, count))
        self.sizes = sizes / sizes.sum() * self.money
        self.usual = self.sizes if kind.reported_days else np.full(count, self.money / count)
        self.room = rng.random(count)
        self.order_values = 100 * np.exp(rng.normal(0, kind.value_spread, count))
        self.wear = rng.uniform(0, 2 * kind.fatigue, count) / 30
        self.used = np.zeros(count)

        days = np.arange(-kind.reported_days, kind.days)
        logs = rng.normal(0, kind.cost_spread, count) + _drift(rng, kind.wander, len(days), count)
        logs += _drift(rng, kind.season, len(days), 1)
        weekend = np.where((days + FIRST_DAY.weekday()) % 7 >= 5, kind.weekend, 1)[:, None]
        self.rates = self.sizes / COST * np.exp(logs) * weekend
        if kind.tuned:
            self.rates *= 0.006 / (self._shape(1.005) - self._shape(0.995))

        self.report = []
        for day in days[days < 0].tolist():
            spend = (self.usual * np.exp(rng.normal(0, 0.25, count))).round(2)
            sales = [sale for sale in self.sell(day, spend) if sale.heard < 0]
            for n, name in enumerate(self.names):
                values = [sale.value for sale in sales if sale.option == n]
                row = {"date": FIRST_DAY + timedelta(day), "option": name, "spend": spend[n]}
                self.report.append(row | {"conversions": len(values), "value": sum(values)})

    def _shape(self, u):
        curve = CURVES[self.kind.curve]
        return curve(u, self.room) / curve(1.0, self.room)

    def mean(self, day, spend):
        rate = self.rates[day + self.kind.reported_days] * np.exp(-self.wear * self.used)
        return rate * self._shape(spend / self.sizes)

    def sell(self, day, spend):
        kind, rng = self.kind, np.random.default_rng([self.seed, 1, day + self.kind.reported_days])
        luck = np.exp(rng.normal(-(kind.noise**2) / 2, kind.noise, kind.options))
        counts = rng.poisson(self.mean(day, spend) * luck)
        self.used += spend / self.sizes
        sales = []
        for option in np.repeat(np.arange(kind.options), counts).tolist():
            heard = day + int(0.5 + rng.gamma(0.5, 2 * kind.mean_delay_days))
            value = round(self.order_values[option] * rng.lognormal(-0.32, 0.8), 2)
            if heard not in kind.outage:
                sales.append(Sale(option, day, heard, value))
        return sales


def _drift(rng, spread, days, count):
    path = np.empty((days, count))
    path[0] = rng.normal(0, spread, count)
    for day in range(1, days):
        path[day] = 0.95 * path[day - 1] + rng.normal(0, spread * np.sqrt(1 - 0.95**2), count)
    return path


class UsualSplit:
    """Leaves the budgets as they were."""

    def __init__(self, account):
        self.account = account

    def decide(self, day):
        return self.account.usual

    def learn(self, day, spend, sales):
        pass


class Campaign(UsualSplit):
    """A calendar campaign in `Engine`, with each day's money given out at midnight."""

    def __init__(self, account, **settings):
        kind, self.account = account.kind, account
        own = {
            "budget": f"{account.money * kind.days:.2f}",
            "start": FIRST_DAY,
            "end": FIRST_DAY + timedelta(kind.days - 1),
            "tick": "1d",
            "options": account.names,
            "objective": "value" if kind.value_spread else "conversions",
        }
        if kind.mean_delay_days:
            own["expected_delay"] = f"{kind.mean_delay_days:g}d"
        self.engine = Engine(own | settings, history=account.report)
        self.totals = dict.fromkeys(account.names, 0)

    def decide(self, day):
        given = self.engine.tick(_at(day))
        self.totals = {name: total + given.get(name, 0) for name, total in self.totals.items()}
        return np.array([float(given.get(name, 0)) for name in self.totals])

    def learn(self, day, spend, sales):
        night = _at(day + 0.999)
        for name, total in self.totals.items():
            self.engine.report(name, total, night)
        for sale in sales:
            name, clicked = self.account.names[sale.option], _at(sale.clicked + 0.5)
            self.engine.convert(name, night, value=f"{sale.value:.2f}", clicked_at=clicked)


def _at(day):
    return datetime.combine(FIRST_DAY, datetime.min.time(), UTC) + timedelta(day)


class Played(NamedTuple):
    """`returned` is the value to expect from the `spends`, and `conversions` those heard of."""

    returned: float
    spends: np.ndarray
    conversions: int


def play(account, player):
    returned, spends, unheard, conversions = 0.0, [], [], 0
    for day in range(account.kind.days):
        spends.append(spend := player.decide(day))
        returned += account.mean(day, spend) @ account.order_values
        unheard += account.sell(day, spend)
        heard = [sale for sale in unheard if sale.heard == day]
        unheard = [sale for sale in unheard if sale.heard > day]
        player.learn(day, spend, heard)
        conversions += len(heard)
    return Played(returned, np.array(spends), conversions)
