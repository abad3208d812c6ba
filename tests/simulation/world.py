"""Everything outside the daemon: ad platforms and shops, with books of their own."""

import asyncio
from functools import partial

from allocator.ports import (
    ONE,
    Conversion,
    Refund,
    Retraction,
    Stop,
    Unattributed,
)
from allocator.service.telemetry.metrics import API_SOURCE
from tests.simulation.accounts import Sale, draw_account, draw_value
from tests.simulation.processes import true_time


class World:
    """`request(call)` makes one attempt at a daemon, and is true if that was acknowledged."""

    def __init__(self, chance, request, config):
        self.accounts = {(each.campaign, each.option): each for each in config.ad_sets}
        self.sales = {}
        self.errands = set()
        self.audit = None
        self._chance = chance
        self._request = request
        self._config = config

    def account(self, campaign, option):
        if (campaign, option) not in self.accounts:
            drawn = draw_account(campaign, option, self._config, self._chance)
            self.accounts[campaign, option] = drawn
        return self.accounts[campaign, option]

    def start(self, errand):
        task = asyncio.create_task(errand)
        self.errands.add(task)
        task.add_done_callback(self._finish)

    def _finish(self, task):
        self.errands.discard(task)
        if not task.cancelled():
            task.result()

    def pass_time(self, seconds):
        """Hours in which only the channels' audiences do anything."""
        start = true_time()
        asyncio.get_running_loop().skip(seconds)
        for account in self.accounts.values():
            before = account.report(())
            account.pass_time(start, start + seconds, self._sell)
            has_news = account.can_spend or account.reports_late or account.report(()) != before
            # Nothing reads an account for a campaign that was never created.
            if has_news and account.campaign in self.audit.books:
                self.wake(account)

    # Channels

    def wake(self, account):
        if not account.working:
            account.working = True
            self.start(self._work(account))

    def carry(self, message, answer):
        for seconds in self._chance.journeys():
            asyncio.get_running_loop().call_later(seconds, self._receive, message, answer)

    def _receive(self, message, answer):
        account = self.account(message.campaign, message.option)
        number, is_stop = int(message.id.split("-")[1]), isinstance(message, Stop)
        self._chance.note("stop" if is_stop else "increment", account.option, number)
        account.take(number, message)
        earlier = len(account.sales)
        if account.pace is None:
            self._spend(account)
        if (account.can_spend or not account.answers) and not account.reports_late:
            self.wake(account)
        # An increment's answer lists only what it bought, each time that it is asked.
        bought = account.answered.setdefault(number, account.sales[earlier:])
        report = account.report(account.sales if is_stop else bought) if account.answers else None
        for seconds in self._chance.journeys():
            asyncio.get_running_loop().call_later(seconds, _settle, answer, report)

    async def _work(self, account):
        while account.can_spend or account.told != (account.report(account.sales), account.latest):
            await asyncio.sleep(self._chance.uniform(0.2, 1))
            self._spend(account)
            news = account.report(account.sales), account.latest
            if await self._request(partial(_report, account, news[0])):
                account.told = news
                for each in news[0].conversions:
                    self._acknowledged(self.sales[each.id])
        account.working = False

    def _spend(self, account):
        if account.can_spend:
            account.spend(self._chance)
            if account.spent > account.allowed:
                self._chance.note("overdelivery", account.option)
            self._sell(account)
            self.audit.check_spending(account)

    # Shops

    def _sell(self, account):
        """Returns the sales that its latest spend has bought."""
        earlier = len(account.sales)
        while account.next_sale():
            self._sell_one(account)
        return account.sales[earlier:]

    def _sell_one(self, account):
        chance, by_webhook = self._chance, account.tells == "webhook"
        count = chance.choice([ONE, ONE, ONE // 4, ONE * 3 // 2]) if by_webhook else ONE
        name, place = f"sale-{len(self.sales)}", (account.campaign, account.option)
        sold = Conversion(name, *place, count, true_time(), **draw_value(chance))
        sale = self.sales[name] = Sale(sold)
        account.sales.append(sale)
        if by_webhook:
            delay = chance.choice([0, 0.3, 3]) * chance.random()
            self.start(self._announce(sale, delay))
            if sold.value and chance.one_in(4):
                for number in range(chance.randint(1, 2)):
                    sale.given_back += ONE
                    self.start(self._refund_part(sold, number, delay + chance.uniform(-1, 1)))
            if chance.one_in(3):
                sale.refunded = True
                # A shop that was cut off sends a sale and its refund at once, in any order.
                self.start(self._refund(sale, delay + chance.choice([0, 0, 2]) * chance.random()))

    async def _announce(self, sale, delay):
        await asyncio.sleep(delay)
        sold = sale.conversion
        road = "webhook" if sale.refunded else self._chance.choice(["api", "webhook", "operator"])
        if road == "api":
            await self.insist(lambda runner: runner.commands.count([sold], "shop"))
        elif road == "webhook":
            await self.insist(
                lambda runner: runner.commands.record([sold], "shop", f"of-{sold.id}")
            )
        else:
            value = {"value": sold.value, "currency": sold.currency}
            stray = Unattributed(sold.id, "no option", sold.count, sold.occurred_at, **value)
            await self.insist(lambda runner: runner.commands.record([stray], "shop", None))
            await self.insist(
                lambda r: r.commands.assign(sold.id, sold.campaign, sold.option, "ops")
            )
        self._acknowledged(sale)

    async def _refund(self, sale, delay):
        await asyncio.sleep(delay)
        name = sale.conversion.id
        if sale.acknowledged:
            await self.insist(lambda runner: runner.commands.retract(name, "shop"))
        else:
            await self.insist(
                lambda runner: runner.commands.record([Retraction(name)], "shop", None)
            )
        sale.refund_acknowledged = True
        self._chance.note("refund acknowledged", name)
        self.audit.check_sale(sale)

    async def _refund_part(self, sold, number, delay):
        await asyncio.sleep(delay)
        refund = Refund(sold.id, ONE, f"refund-{number}", sold.currency, partial=True)
        await self.insist(lambda runner: runner.commands.record([refund], "shop", None))
        self._chance.note("partial refund", sold.id)

    async def insist(self, call):
        while not await self._request(call):
            await asyncio.sleep(self._chance.uniform(0.3, 1.5))

    def _acknowledged(self, sale):
        if not sale.acknowledged:
            self._chance.note("sale acknowledged", sale.conversion.id)
        sale.acknowledged = True
        self.audit.check_sale(sale)


def _report(account, report, runner):
    """Through its adapter or, while that is out of the config, through the API."""
    name = account.channel
    road = (f"channel:{name}", name) if name in runner.channels else (API_SOURCE,)
    return runner.commands.report(account.campaign, account.option, report, *road)


def _settle(future, result):
    if not future.done():
        future.set_result(result)
