"""The config file that a seed draws, and the accounts that are running before it begins."""

import json
from dataclasses import dataclass, field
from datetime import date

from allocator.ports import ONE
from tests.simulation.accounts import RATES, AdSet
from tests.simulation.books import DAY, midnight

POLICIES = ("balgreedy", "adaptive", "uniform", "round-robin", "random-arm")
TICK_HOURS = {"15m": 0.25, "8h": 8, "12h": 12, "1d": 24}

# Each is a few days before something that calendars get wrong.
_EVES = (
    ("UTC", date(2026, 2, 26)),  # a month of 28 days
    ("Asia/Tokyo", date(2028, 2, 26)),  # and of 29
    ("Asia/Kolkata", date(2026, 12, 29)),  # a week that two years share
    ("America/New_York", date(2026, 3, 6)),  # a day of 23 hours
    ("America/New_York", date(2026, 10, 29)),  # one of 25, which begins a month and ends a week
    ("Europe/Berlin", date(2026, 3, 27)),
    ("America/Santiago", date(2026, 9, 4)),  # a day with no midnight
    ("America/Havana", date(2026, 10, 30)),  # and one with two
    ("Australia/Lord_Howe", date(2026, 4, 3)),  # a day of 24 hours and a half
)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SHOP = {"type": "standard", "secret": "whsec_c2ltdWxhdGVkIHNob3AncyBzZWNyZXQga2V5"}


@dataclass
class Config:
    """The story begins at `epoch`. One with dates has a `last_day`, though it may have no `end`."""

    zone: str
    epoch: float
    last_day: date | None = None
    campaigns: dict = field(default_factory=dict)
    ad_sets: list = field(default_factory=list)
    left_out: set = field(default_factory=set)  # campaigns and channels, taken out for a while
    revision: int = 0  # of the channels' tables, so that a reload replaces their adapters

    @property
    def channels(self):
        return [f"{name}-bidder" for name in self.campaigns] + ["platform"] * bool(self.ad_sets)

    def toml(self):
        channel = {"type": "mock", "seed": self.revision}
        tables = {
            "channels": {name: channel for name in self.channels if name not in self.left_out},
            "sources": {"shop": _SHOP},
            "campaigns": {k: v for k, v in self.campaigns.items() if k not in self.left_out},
        }
        return "\n".join(f"{name} = {_inline(table)}" for name, table in tables.items())


def draw_config(chance, *, has_dates):
    zone, eve = chance.choice(_EVES)
    eve += chance.randint(0, 2) * DAY
    # Midnight falls within the first seconds.
    config = Config(zone, midnight(eve + DAY, zone) - chance.uniform(3, 12))
    if has_dates:
        config.epoch -= 0 if chance.is_fair else chance.choice([0, chance.uniform(0, 23 * 3600)])
        config.last_day = eve + chance.randint(2, 6) * DAY
        config.campaigns["spring"] = _with_dates("spring", config, eve, chance)
    else:
        for name in ["spring", "autumn"] if chance.one_in(6) else ["spring"]:
            config.campaigns[name] = _with_target(name, chance)
    for name, campaign in config.campaigns.items():
        campaign |= {"channel": f"{name}-bidder", "timezone": zone, "exchange_rates": RATES}
    return config


def draw_weekdays(chance):
    return chance.sample(_WEEKDAYS, chance.randint(4, 6))


def _with_target(name, chance):
    options = {
        f"{name}-{index}": _sometimes(
            chance, 3, cap=chance.randint(4, 16) / 2, daily_cap=chance.randint(3, 8) / 2
        )
        for index in range(chance.randint(1, 3))
    }
    return {
        "target": chance.randint(2, 7),
        "budget": chance.randint(12, 32) / 2,
        "increment": 1,
        "tick_budget": chance.choice([1, 1, 2, 3]),
        "max_unspent": chance.choice([1, 2, 4]),
        "tick": chance.choice(["0s", "400ms", "700ms", "1s"]),
        "policy": chance.choice(POLICIES),
        "options": options,
        **_sometimes(chance, 3, daily_cap=chance.randint(6, 14) / 2),
        **_sometimes(chance, 3, expected_delay=f"{chance.choice([1, 5])}s"),
        **_sometimes(chance, 6, stop_loss=chance.randint(2, 5)),
    }


def _with_dates(name, config, eve, chance):
    """It has about 6 to spend on each day."""
    period = chance.choice(["week", "month", None])
    days = {"week": 7, "month": 30, None: (config.last_day - eve).days}[period]
    options = {f"{name}-{index}": {} for index in range(chance.randint(1, 3))}
    campaign = {
        "budget": round(days * chance.uniform(5, 7), 2),
        "tick": chance.choice(["12h", "1d", "1d", "8h" if chance.is_fair else "15m"]),
        "options": options,
        **({"period": period} if period else {}),
    }
    if chance.is_fair or not period or not chance.one_in(4):
        campaign["end"] = str(config.last_day)
    if chance.is_fair or chance.one_in(3):
        campaign["start"] = str(eve + (1 if chance.is_fair else chance.randint(-2, 2)) * DAY)
    if chance.one_in(3):
        # The last day is among them, so that the dates hold at least one.
        campaign["days"] = [*draw_weekdays(chance), _WEEKDAYS[config.last_day.weekday()]]
    if chance.one_in(4):
        campaign |= {"policy": chance.choice(POLICIES), "increment": 2}
    else:
        campaign |= _sometimes(chance, 5, objective="value", max_change=chance.choice([0.1, 1]))
        if chance.one_in(2):
            _put_on_a_platform(name, options, config, eve, chance)
        if not chance.is_fair:
            campaign |= _sometimes(chance, 5, approve_changes=True, max_cpa=2)
    if not chance.is_fair:
        campaign |= _sometimes(chance, 4, target=max(1, days // 2), daily_cap=chance.randint(4, 8))
        campaign |= _sometimes(chance, 8, stop_loss=6, max_unspent=3, expected_delay="1d")
        for own in options.values():
            own |= _sometimes(chance, 5, cap=chance.randint(3, 12), daily_cap=2.5, daily_min=2.5)
    return campaign


def _put_on_a_platform(name, options, config, eve, chance):
    is_mixed = len(options) > 1 and not chance.is_fair and chance.one_in(3)
    for option in list(options)[is_mixed:]:
        options[option]["channel"] = "platform"
        ad_set = AdSet(name, option, chance.randint(ONE, 6 * ONE), zone=config.zone)
        # From far below its pace, `max_change` would keep a short campaign from catching up.
        usual = 14 if chance.is_fair else chance.choice([0, 4, 6, 8])
        ad_set.daily_budget = usual * ONE // len(options)
        ad_set.delivery = 1 if chance.is_fair else chance.choice([0.6, 1, 1, 1.3])
        ad_set.pass_time(midnight(eve - 3 * DAY, config.zone), config.epoch, sell=None)
        config.ad_sets.append(ad_set)


def _sometimes(chance, times, **settings):
    return {key: value for key, value in settings.items() if chance.one_in(times)}


def _inline(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{" + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + "}"
