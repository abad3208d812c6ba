"""A campaign as the database's raw rows have it, with none of the daemon's arithmetic."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

GOING = ("running", "waiting")
HALTED = ("paused", "done", "scheduled", "ended")
FINISHED = ("done", "out_of_budget", "exhausted", "ended")
DAY = timedelta(days=1)


@dataclass
class Line:
    """One option. While it is `parked`, a confirmed stop keeps what it holds out of the day."""

    authorized: int = 0
    spent: int = 0
    spent_before_today: int = 0
    conversions_total: int = 0
    counted: int = 0
    value_total: int = 0
    counted_value: int = 0
    last_number: int = 0
    stopped_number: int = 0
    paused: bool = False
    exhausted: bool = False
    set_aside: bool = False
    unserved: bool = False  # its channel has left the config
    parked: bool = False

    @property
    def promised(self):
        return min(self.authorized, self.spent) if self.exhausted else self.authorized

    @property
    def at_stake(self):
        return max(self.promised, self.spent)

    @property
    def at_stake_today(self):
        return (self.spent if self.parked else self.at_stake) - self.spent_before_today

    @property
    def conversions(self):
        return self.counted + self.conversions_total

    @property
    def value(self):
        return self.counted_value + self.value_total


@dataclass
class Book:
    """`dry_since` is the spend at the latest conversion, resume or exclusion."""

    name: str
    version: int = 0
    uid: str = ""
    terms: dict = field(default_factory=dict)
    phase: str = "running"
    archived: bool = False
    day: date | None = None
    day_ends_at: float = 0.0
    day_zone: str | None = None
    dry_since: int = 0
    lines: dict = field(default_factory=lambda: defaultdict(Line))
    increments: dict = field(default_factory=dict)

    @property
    def zone(self):
        return self.terms.get("timezone", "UTC")

    @property
    def calendar(self):
        return self.terms.get("calendar")

    @property
    def weekdays(self):
        return (self.calendar or {}).get("weekdays", range(7))

    def date_of(self, key):
        """The calendar's "start" or "end", if it has one."""
        return (text := self.calendar.get(key)) and date.fromisoformat(text)

    def total(self, what):
        return sum(getattr(line, what) for line in self.lines.values())

    def paces_itself(self, option):
        return self.terms["options"][option].get("paces_itself", False)

    def must_stop(self, option):
        line = self.lines[option]
        is_day_off = self.day.weekday() not in self.weekdays
        return self.phase in HALTED or line.paused or line.exhausted or is_day_off

    def ceilings(self, option):
        """For each cap over the option: its name, its size, and the lines that it covers."""
        own, everyone = self.terms["options"][option], list(self.lines.values())
        caps = [("option's cap", own.get("cap"), [self.lines[option]])]
        if self.calendar is None:
            caps += [
                ("budget", self.terms["budget"], everyone),
                ("daily cap", self.terms.get("daily_cap"), everyone),
                ("option's daily cap", own.get("daily_cap"), [self.lines[option]]),
            ]
        return [cap for cap in caps if cap[1] is not None]


def patched(old, patch):
    """As RFC 7396 has it."""
    if not isinstance(patch, dict):
        return patch
    old = old if isinstance(old, dict) else {}
    new = old | {key: patched(old.get(key), value) for key, value in patch.items()}
    return {key: value for key, value in new.items() if value is not None}


def local_date(moment, zone):
    return datetime.fromtimestamp(moment, ZoneInfo(zone)).date()


def midnight(day, zone):
    """When the day begins."""
    return datetime.combine(day, time.min, ZoneInfo(zone)).timestamp()


def next_midnight(moment, zone):
    return midnight(local_date(moment, zone) + DAY, zone)
