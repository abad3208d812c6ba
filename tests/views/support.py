"""A calendar campaign played through `Engine`, in a market with known curves."""

from datetime import UTC, datetime, timedelta
from random import Random

from allocator import Engine

MARCH = datetime(2027, 3, 1, tzinfo=UTC)
# Conversions a day, at a spend of one.
RATES = {"broad": 0.55, "lookalikes": 0.9, "retargeting": 0.3}
MONTHLY = {"budget": "3100", "period": "month", "unit": "USD", "tick": "1d", "options": list(RATES)}


def day(number, hours=0.0):
    return MARCH + timedelta(days=number - 1, hours=hours)


def play(length, *, value=None, tracked_until=99, seed=0, each_day=None, **settings):
    """An engine that has spent its first `length` days, each in full."""
    engine, chance = Engine(MONTHLY | settings), Random(seed)
    spent = dict.fromkeys(RATES, 0)
    for number in range(1, length + 1):
        for option, amount in engine.tick(day(number)).items():
            spent[option] += amount
            engine.report(option, spent[option], day(number, 20))
            mean = RATES[option] * float(amount) ** 0.6 if number <= tracked_until else 0
            for _ in range(sum(chance.random() < mean / 100 for _ in range(100))):
                engine.convert(option, day(number, 21), value=value)
        if each_day:
            each_day(engine, day(number, 22))
    return engine
