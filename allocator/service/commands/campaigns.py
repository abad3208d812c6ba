"""Every request that changes the ledger, from whichever side it comes."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import structlog

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.events import Excluded
from allocator.core.messages import Report
from allocator.ledger.transaction import Transaction
from allocator.service.commands import edits, exclusions
from allocator.service.commands.adapter_checks import check_storable, check_totals
from allocator.service.commands.conversions import ConversionCommands
from allocator.service.commands.exclusions import Moment
from allocator.service.commands.intake import Intake, Outcome
from allocator.service.config.settings import CampaignSettings

log = structlog.get_logger()


class Commands(ConversionCommands):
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
            lambda transaction: edits.create(transaction, self._channels, name, written, by)
        )

    async def change(self, name: str, patch: Mapping[str, Any], by: str) -> None:
        await self.act(name, lambda c, now: edits.change(c, self._channels, patch, by, now))

    async def act(self, name: str, action: Callable[[Campaign, float], None]) -> None:
        await self._ledger.submit(lambda t: action(t.campaign(name), t.now), [name])

    async def approve(self, name: str, by: str, plan: int | None = None) -> None:
        """`plan` numbers the plan that the operator saw, so that no later one passes unseen."""
        await self.act(name, lambda campaign, now: campaign.approve(by, now, plan))

    async def exclude(self, name: str, start: Moment, end: Moment, by: str) -> Excluded:
        """Dates are the campaign's own, and both are included."""
        return await exclusions.exclude(self._ledger, name, start, end, by)

    async def archive(self, name: str, by: str) -> None:
        await self.act(name, lambda campaign, now: campaign.archive(by, now))

    async def unarchive(self, name: str, by: str) -> None:
        """It comes back stopped, as it was put away."""
        await self.act(name, lambda campaign, now: campaign.archive(by, now, restore=True))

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
                lambda transaction: edits.follow_file(transaction, self._channels, campaigns)
            )
        except edits.RefusedFileError as refusal:
            raise refusal.error from None
        for remark in remarks:
            log.warning(remark)
