"""Everything outside the daemon: ad platforms and shops, with books of their own."""

import asyncio
from dataclasses import dataclass, field
from functools import partial

from allocator.ports import (
    ONE,
    Channel,
    ChannelError,
    Conversion,
    Report,
    Retraction,
    Stop,
    Unattributed,
)
from tests.simulation.processes import outside

_PATIENCE_SECONDS = 1.5


@dataclass
class Sale:
    """A conversion, and what the daemon has acknowledged of it."""

    conversion: Conversion
    acknowledged: bool = False
    refunded: bool = False
    refund_acknowledged: bool = False


@dataclass
class Account:
    """One option at its platform."""

    campaign: str
    option: str
    price: int
    pace: int | None  # the most that it spends at a time
    overshoot: int
    audience: int | None  # the spend at which it is exhausted
    answers: bool  # with totals, or else it only reports later
    tells: str  # of conversions: as a "total", by their "ids", or by "webhook"
    allowed: int = 0
    spent: int = 0
    last_sale_at: int = 0
    sales: list[Sale] = field(default_factory=list)
    answered: dict[int, list[Sale]] = field(default_factory=dict)  # by increment number
    latest: tuple[int, bool] = (0, True)  # an increment's number, and whether its stop came
    working: bool = False

    @property
    def stopped(self):
        return self.latest[1]

    @property
    def can_spend(self):
        return not self.stopped and self.spent < self.allowed and self.spent != self.audience

    def report(self, sales):
        return Report(
            self.spent,
            tuple(sale.conversion for sale in sales) if self.tells == "ids" else (),
            len(self.sales) * ONE if self.tells == "total" else None,
            self.last_sale_at if self.tells == "total" else None,
            exhausted=self.spent == self.audience,
        )


class World:
    """`request(call)` makes one attempt at a daemon, and is true if that was acknowledged."""

    def __init__(self, chance, request):
        self.accounts = {}
        self.sales = {}
        self.errands = set()
        self.audit = None
        self._chance = chance
        self._request = request

    def account(self, campaign, option):
        if (campaign, option) not in self.accounts:
            chance = self._chance
            self.accounts[campaign, option] = Account(
                campaign,
                option,
                price=chance.randint(ONE // 2, 3 * ONE),
                pace=chance.choice([None, None, None, ONE * 7 // 10, 2 * ONE]),
                overshoot=chance.choice([0, 0, 0, ONE // 3, ONE * 3 // 2]),
                audience=chance.randint(0, 6 * ONE) if chance.one_in(4) else None,
                answers=not chance.one_in(4),
                tells=chance.choice(["total", "ids", "webhook", "webhook"]),
            )
        return self.accounts[campaign, option]

    def start(self, errand):
        task = asyncio.create_task(errand)
        self.errands.add(task)
        task.add_done_callback(self._finish)

    def _finish(self, task):
        self.errands.discard(task)
        if not task.cancelled():
            task.result()

    # Platforms

    def carry(self, message, answer):
        for seconds in self._chance.journeys():
            asyncio.get_running_loop().call_later(seconds, self._receive, message, answer)

    def _receive(self, message, answer):
        account = self.account(message.campaign, message.option)
        number, is_stop = int(message.id.split("-")[1]), isinstance(message, Stop)
        self._chance.note("stop" if is_stop else "increment", account.option, number)
        # Messages overtake each other, and only the number in the id tells which is the later.
        account.latest = max(account.latest, (number, is_stop))
        if not is_stop:
            account.allowed = max(account.allowed, message.authorized_total)
        earlier = len(account.sales)
        if account.pace is None:
            self._spend(account)
        if (account.can_spend or not account.answers) and not account.working:
            account.working = True
            self.start(self._work(account))
        # An increment's answer lists only what it bought, each time that it is asked.
        bought = account.answered.setdefault(number, account.sales[earlier:])
        report = account.report(account.sales if is_stop else bought) if account.answers else None
        for seconds in self._chance.journeys():
            asyncio.get_running_loop().call_later(seconds, _settle, answer, report)

    async def _work(self, account):
        told = None
        while account.can_spend or told != (account.report(account.sales), account.latest):
            await asyncio.sleep(self._chance.uniform(0.2, 1))
            self._spend(account)
            news = account.report(account.sales), account.latest
            if await self._request(partial(_report, account, news[0])):
                told = news
                for each in news[0].conversions:
                    self._acknowledged(self.sales[each.id])
        account.working = False

    def _spend(self, account):
        if not account.can_spend:
            return
        goal = account.allowed + self._chance.randint(0, account.overshoot)
        if account.pace:
            goal = min(goal, account.spent + account.pace)
        account.spent = goal if account.audience is None else min(goal, account.audience)
        if account.spent > account.allowed:
            self._chance.note("overdelivery", account.option)
        while account.last_sale_at + account.price <= account.spent:
            account.last_sale_at += account.price
            account.price += account.price // 8
            self._sell(account)
        self.audit.check_spending(account)

    # Shops

    def _sell(self, account):
        chance, by_webhook = self._chance, account.tells == "webhook"
        count = chance.choice([ONE, ONE, ONE // 4, ONE * 3 // 2]) if by_webhook else ONE
        name = f"sale-{len(self.sales)}"
        sale = self.sales[name] = Sale(Conversion(name, account.campaign, account.option, count))
        account.sales.append(sale)
        if by_webhook:
            delay = chance.choice([0, 0.3, 3]) * chance.random()
            self.start(self._announce(sale, delay))
            if chance.one_in(3):
                sale.refunded = True
                # A shop that was cut off sends a sale and its refund at once, in any order.
                self.start(self._refund(sale, delay + chance.choice([0, 0, 2]) * chance.random()))

    async def _announce(self, sale, delay):
        await asyncio.sleep(delay)
        sold = sale.conversion
        road = "webhook" if sale.refunded else self._chance.choice(["api", "webhook", "operator"])
        if road == "api":
            await self._insist(lambda runner: runner.commands.count([sold], "shop"))
        elif road == "webhook":
            await self._insist(
                lambda runner: runner.commands.record([sold], "shop", f"of-{sold.id}")
            )
        else:
            stray = Unattributed(sold.id, "it names no option", sold.count)
            await self._insist(lambda runner: runner.commands.record([stray], "shop", None))
            await self._insist(
                lambda r: r.commands.assign(sold.id, sold.campaign, sold.option, "ops")
            )
        self._acknowledged(sale)

    async def _refund(self, sale, delay):
        await asyncio.sleep(delay)
        name = sale.conversion.id
        if sale.acknowledged:
            await self._insist(lambda runner: runner.commands.retract(name, "shop"))
        else:
            await self._insist(
                lambda runner: runner.commands.record([Retraction(name)], "shop", None)
            )
        sale.refund_acknowledged = True
        self._chance.note("refund acknowledged", name)
        self.audit.check_sale(sale)

    async def _insist(self, call):
        while not await self._request(call):
            await asyncio.sleep(self._chance.uniform(0.3, 1.5))

    def _acknowledged(self, sale):
        if not sale.acknowledged:
            self._chance.note("sale acknowledged", sale.conversion.id)
        sale.acknowledged = True
        self.audit.check_sale(sale)


class Link(Channel):
    """The adapter inside a daemon. It keeps nothing, and only talks to the world."""

    def __init__(self, world, chance):
        self._world, self._chance = world, chance

    async def attach(self, position):
        if self._chance.fault("message lost"):
            raise ChannelError("the platform is busy", self._chance.choice([None, 2]))

    async def send(self, message):
        self._world.audit.check_message(message)
        answer = asyncio.get_running_loop().create_future()
        outside(self._world.carry, message, answer)
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                return await answer
        except TimeoutError:
            raise ChannelError("no answer") from None


def _report(account, report, runner):
    return runner.commands.report(account.campaign, account.option, report, "channel:ads", "ads")


def _settle(future, result):
    if not future.done():
        future.set_result(result)
