"""One option at its channel, by the channel's own books."""

from collections import defaultdict
from dataclasses import dataclass, field

from allocator.ports import ONE, Conversion, DayTotals, Report, Stop
from tests.simulation.books import local_date, midnight, next_midnight
from tests.simulation.processes import true_time

RATES = {"EUR": 2}
_ORDER_VALUE = 7 * ONE


@dataclass
class Sale:
    """A conversion, and what the daemon has acknowledged of it."""

    conversion: Conversion
    acknowledged: bool = False
    refunded: bool = False
    refund_acknowledged: bool = False
    given_back: int = 0  # in partial refunds

    @property
    def rate(self):
        """A currency that has none adds nothing."""
        return RATES.get(self.conversion.currency, 0) if self.conversion.currency else 1

    @property
    def worth(self):
        return ((self.conversion.value or 0) - self.given_back) * self.rate


@dataclass
class Account:
    """A bidder's: it spends what it has been allowed."""

    campaign: str
    option: str
    price: int
    pace: int | None = None  # the most that it spends at a time
    overshoot: int = 0
    audience: int | None = None  # the spend at which it is exhausted
    answers: bool = True  # with totals, or else it only reports later
    tells: str = "total"  # of conversions: as a "total", by their "ids", or by "webhook"
    hourly: int | None = None  # the most that its audience takes in an hour
    reports_late: bool = False  # only once hours have passed
    zone: str = "UTC"
    room: int | None = None
    days: dict = field(default_factory=lambda: defaultdict(lambda: [0, 0, 0]), repr=False)
    allowed: int = 0
    spent: int = 0
    last_sale_at: int = 0
    sales: list[Sale] = field(default_factory=list, repr=False)
    answered: dict[int, list[Sale]] = field(default_factory=dict, repr=False)  # by increment
    typed: set[int] = field(default_factory=set)  # totals that an operator gave for it
    latest: tuple[int, bool] = (0, True)  # an increment's number, and whether its stop came
    told: tuple | None = field(default=None, repr=False)  # its last report that was acknowledged
    working: bool = False
    trouble: str | None = None  # what goes wrong with every call about it, until it is mended

    @property
    def channel(self):
        return f"{self.campaign}-bidder"

    @property
    def stopped(self):
        return self.latest[1]

    @property
    def refuses_stops(self):
        return self.trouble in ("refuses stops", "refuses all")

    @property
    def can_spend(self):
        is_spent = self.spent >= self.allowed or self.spent in (self.audience, self.room)
        return not (self.stopped or is_spent)

    @property
    def totals(self):
        kept = [sale for sale in self.sales if not sale.refunded]
        return self.spent, sum(s.conversion.count for s in kept), sum(s.worth for s in kept)

    def take(self, number, message):
        # Messages overtake each other, and only the number in the id tells which is the later.
        self.latest = max(self.latest, (number, isinstance(message, Stop)))
        if not isinstance(message, Stop):
            self.allowed = max(self.allowed, message.authorized_total)

    def spend(self, chance):
        limits = [self.allowed + chance.randint(0, self.overshoot), self.audience, self.room]
        limits.append(self.pace and self.spent + self.pace)
        amount = min(each for each in limits if each is not None) - self.spent
        self.spent += amount
        self.days[local_date(true_time(), self.zone)][0] += amount

    def spent_on(self, day):
        return self.days[day][0] if day in self.days else 0

    def pass_time(self, start, end, sell):
        if self.hourly is not None:
            self.room = self.spent + round(self.hourly * (end - start) / 3600)

    def next_sale(self):
        """True if its spend has bought another, each dearer than the last."""
        if is_bought := self.last_sale_at + self.price <= self.spent:
            self.last_sale_at += self.price
            self.price += self.price // 8
        return is_bought

    def report(self, sales):
        by_total = self.tells == "total"
        return Report(
            self.spent,
            tuple(sale.conversion for sale in sales) if self.tells == "ids" else (),
            len(self.sales) * ONE if by_total else None,
            self.last_sale_at if by_total else None,
            exhausted=self.spent == self.audience,
            value_total=self.totals[2] if by_total else None,
        )


@dataclass
class AdSet(Account):
    """A platform's: it runs on a daily budget until it is stopped, whatever was authorized.

    `spent` counts from the takeover. `delivery` is the share of its budget that it spends.
    """

    daily_budget: int = 0
    delivery: float = 1.0
    channel = "platform"
    can_spend = False  # only as the hours pass

    def take(self, number, message):
        super().take(number, message)
        if self.stopped:
            self.daily_budget = 0
        elif self.latest[0] == number:
            self.daily_budget = message.daily_budget

    def pass_time(self, start, end, sell):
        while start < end and self.daily_budget:
            day, ends_at = local_date(start, self.zone), next_midnight(start, self.zone)
            share = (min(end, ends_at) - start) / (ends_at - midnight(day, self.zone))
            whole, totals = self.daily_budget * self.delivery, self.days[day]
            amount = round(max(0, min(whole * share, whole - totals[0])))
            totals[0] += amount
            if self.latest[0]:
                self.spent += amount
                for sale in sell(self):
                    totals[1:] = totals[1] + ONE, totals[2] + sale.worth
            start = ends_at

    def report(self, sales):
        _, conversions, value = self.totals
        return Report(
            self.spent,
            conversions_total=conversions,
            value_total=value,
            days=tuple(DayTotals(day, *totals) for day, totals in self.days.items()),
            daily_budget=self.daily_budget,
        )


def draw_account(campaign, option, config, chance):
    has_dates = config.last_day is not None
    price = chance.randint(ONE // 2, 3 * ONE) * (2 if has_dates else 1)
    tells = chance.choice(["total", "ids", "webhook", "webhook"])
    if chance.is_fair:
        return Account(campaign, option, price, tells=tells, zone=config.zone)
    account = Account(
        campaign,
        option,
        price,
        pace=chance.choice([None, None, None, ONE * 7 // 10, 2 * ONE]),
        overshoot=chance.choice([0, 0, 0, ONE // 3, ONE * 3 // 2]),
        audience=chance.randint(0, 6 * ONE) if chance.one_in(4) else None,
        answers=not chance.one_in(4),
        tells=tells,
    )
    if has_dates:
        account.reports_late = not account.answers and chance.one_in(2)
        if chance.one_in(5):
            account.hourly = account.room = chance.choice([0, ONE // 50, ONE // 20])
    return account


def draw_value(chance):
    value = chance.choice([None, _ORDER_VALUE, _ORDER_VALUE + 1, 500 * _ORDER_VALUE])
    return {"value": value, "currency": value and chance.choice([None, None, "EUR", "BRL"])}
