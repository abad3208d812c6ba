"""Every request that changes the ledger, from whichever side it comes."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

import structlog

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.messages import Conversion, News, Report
from allocator.ledger.transaction import Transaction
from allocator.ledger.writer import Ledger
from allocator.service import editing
from allocator.service.channels import Channels
from allocator.service.intake import Intake, Outcome
from allocator.service.metrics import API_SOURCE, Metrics
from allocator.service.settings import CampaignSettings
from allocator.service.storable import check_storable, check_totals

log = structlog.get_logger()


class Desk:
    def __init__(self, ledger: Ledger, channels: Channels, metrics: Metrics) -> None:
        self._ledger = ledger
        self._channels = channels
        self._metrics = metrics

    # Conversions and spend

    async def count(self, conversions: Sequence[Conversion], by: str) -> list[Outcome]:
        return await self._take_in(by, lambda i: i.count_all(conversions), conversions)

    async def retract(self, conversion_id: str, by: str) -> Outcome:
        return (await self._take_in(by, lambda i: [i.retract(conversion_id)]))[0]

    async def assign(self, conversion_id: str, campaign: str, option: str, by: str) -> Outcome:
        return (await self._take_in(by, lambda i: [i.assign(conversion_id, campaign, option)]))[0]

    async def record(self, news: Sequence[News], source: str, delivery: str | None) -> None:
        check_storable(news, delivery)

        def work(transaction: Transaction) -> list[Outcome]:
            if delivery and not transaction.register.is_new_delivery(source, delivery):
                return [Outcome.DUPLICATE]
            return list(map(Intake(transaction, self._channels, source).take, news))

        self._metrics.tally(source, await self._submit(work, news))

    def report(
        self,
        campaign: str,
        option: str,
        report: Report | None,
        source: str,
        channel: str | None = None,
        then: Callable[[Campaign, float], None] | None = None,
    ) -> Awaitable[object]:
        """Queue a report at once, keeping its place in line. `then` shares its transaction."""
        conversions = report.conversions if report else ()
        check_storable(conversions)
        if report:
            check_totals(report.spent_total, report.conversions_total, report.converted_at_spend)

        def work(transaction: Transaction) -> list[Outcome]:
            reported = transaction.campaign(campaign)
            if channel not in (None, reported.option(option).terms.channel):
                raise InputError(f"{option!r} does not spend through {channel}", "option")
            if report:
                reported.report(option, report, transaction.now)
            outcomes = list(map(Intake(transaction, self._channels, source).take, conversions))
            if then:
                then(reported, transaction.now)
            return outcomes

        def tally(done: asyncio.Future[list[Outcome]]) -> None:
            if not (done.cancelled() or done.exception()):
                self._metrics.tally(source, done.result())

        future = self._ledger.submit(work, [campaign], [each.id for each in conversions])
        future.add_done_callback(tally)
        return future

    # Operators

    async def create(self, name: str, settings: CampaignSettings, by: str) -> None:
        written = self._channels.complete(settings)
        await self._ledger.submit(
            lambda transaction: editing.create(transaction, self._channels, name, written, by)
        )

    async def change(self, name: str, patch: Mapping[str, Any], by: str) -> None:
        await self.act(name, lambda c, now: editing.change(c, self._channels, patch, by, now))

    async def act(self, name: str, action: Callable[[Campaign, float], None]) -> None:
        await self._ledger.submit(lambda t: action(t.campaign(name), t.now), [name])

    async def pause_all(self, by: str) -> None:
        def work(transaction: Transaction) -> None:
            names = transaction.follow_all()
            transaction.lock(names)
            for name in names:
                transaction.campaign(name).pause(by, transaction.now)

        await self._ledger.submit(work)

    async def follow_file(self, campaigns: Mapping[str, dict[str, Any]]) -> None:
        try:
            remarks = await self._ledger.submit(
                lambda transaction: editing.follow_file(transaction, self._channels, campaigns)
            )
        except editing.RefusedFileError as refusal:
            raise refusal.error from None
        for remark in remarks:
            log.warning(remark)

    async def _take_in(
        self, by: str, take: Callable[[Intake], list[Outcome]], news: Sequence[News] = ()
    ) -> list[Outcome]:
        outcomes = await self._submit(lambda t: take(Intake(t, self._channels, by)), news)
        self._metrics.tally(API_SOURCE, outcomes)
        return outcomes

    def _submit(
        self, work: Callable[[Transaction], list[Outcome]], news: Sequence[News]
    ) -> Awaitable[list[Outcome]]:
        campaigns = {each.campaign for each in news if isinstance(each, Conversion)}
        return self._ledger.submit(work, campaigns, [each.id for each in news])
