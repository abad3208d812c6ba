"""Every request that changes the ledger, from whichever side it comes."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple

import structlog

from allocator.core import outbox
from allocator.core.campaign import Campaign
from allocator.core.errors import ConflictError, InputError
from allocator.core.events import Excluded, Phase
from allocator.core.messages import Report
from allocator.core.money import Micros
from allocator.ledger.salvage import FAULT
from allocator.ledger.transaction import Transaction
from allocator.service.commands import edits, exclusions
from allocator.service.commands.adapter_checks import check_report
from allocator.service.commands.conversions import ConversionCommands
from allocator.service.commands.exclusions import Moment
from allocator.service.commands.halts import needs_a_look, pause_every_campaign
from allocator.service.commands.intake import Intake, Outcome
from allocator.service.config.settings import CampaignSettings

log = structlog.get_logger()


class ReportOutcome(NamedTuple):
    """The totals are the option's as they now stand."""

    is_news: bool
    spent_total: Micros
    value_total: Micros
    conversions: list[Outcome]


class Commands(ConversionCommands):
    def report(
        self,
        campaign: str,
        option: str,
        report: Report | None,
        source: str,
        channel: str | None = None,
        then: Callable[[Campaign, float], None] | None = None,
        *,
        by: str | None = None,
    ) -> Awaitable[ReportOutcome]:
        """Queue a report at once, keeping its place in line. `then` shares its transaction.

        `by` is the operator, where it is one who corrects the totals.
        """
        if report is not None:
            check_report(report)
        conversions = report.conversions if report else ()

        def work(transaction: Transaction) -> ReportOutcome:
            reported = transaction.campaign(campaign)
            books = reported.option(option)
            if channel not in (None, books.terms.channel):
                raise InputError(f"{option!r} does not spend through {channel}", "option")
            is_news = report is not None and reported.report(option, report, transaction.now, by)
            outcomes = list(map(Intake(transaction, self._channels, source).take, conversions))
            if then:
                then(reported, transaction.now)
            return ReportOutcome(is_news, books.spent, books.reported_value, outcomes)

        def tally(done: asyncio.Future[ReportOutcome]) -> None:
            if not (done.cancelled() or done.exception()):
                self._metrics.tally(source, done.result().conversions)

        future = self._ledger.submit(work, [campaign], [each.id for each in conversions])
        future.add_done_callback(tally)
        return future

    # Operators

    async def look_up(self, name: str) -> Campaign:
        """As committed. It is good until the caller next awaits."""
        return await self._ledger.campaign(name)

    async def create(self, name: str, settings: CampaignSettings, by: str) -> None:
        await self._channels.ask_defaults(settings)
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

        def put_away(campaign: Campaign, now: float) -> None:
            # A simulation that has left the config runs nowhere, and so can confirm nothing.
            for option in campaign.state.options.values() if campaign.is_at_rest else ():
                if not (self._channels.serving(option) or edits.was_live(option)):
                    campaign.delivered(option.name, option.last_number, now, stop=True)
            campaign.archive(by, now)

        await self.act(name, put_away)

    async def unarchive(self, name: str, by: str) -> None:
        """It comes back stopped, as it was put away."""

        def bring_back(campaign: Campaign, now: float) -> None:
            campaign.archive(by, now, restore=True)
            edits.follow_channels(campaign, self._channels, by, now)

        await self.act(name, bring_back)

    async def confirm_stop(self, name: str, option: str, by: str) -> None:
        """An operator has stopped the option by hand, as its channel could not."""

        def confirm(campaign: Campaign, now: float) -> None:
            found = campaign.option(option)
            if not outbox.must_stop(campaign.state, found):
                raise ConflictError("is not meant to be stopped; pause it first", "option")
            campaign.delivered(option, found.last_number, now, stop=True)

        await self.act(name, confirm)
        log.warning("an option was stopped by hand", campaign=name, option=option, by=by)

    async def pause_all(self, by: str) -> None:
        await self._ledger.submit(lambda transaction: pause_every_campaign(transaction, by))

    async def resume_all(self, by: str) -> None:
        """Resume what operators have paused, but nothing paused for a reason of its own."""

        def work(transaction: Transaction) -> None:
            names = transaction.follow_all()
            transaction.lock(names)
            for campaign in filter(None, map(transaction.locked.get, names)):
                if campaign.state.phase is Phase.PAUSED and not needs_a_look(campaign.state):
                    campaign.resume(by, transaction.now)

        await self._ledger.submit(work)

    def halt(self, name: str, why: str) -> asyncio.Future[None]:
        """Pause a campaign for a fault, as soon as the ledger can be written."""
        return self._ledger.submit_until_committed(
            lambda transaction: transaction.campaign(name).pause(FAULT + why, transaction.now)
        )

    async def follow_file(self, campaigns: Mapping[str, dict[str, Any]]) -> None:
        with edits.refusing_file():
            remarks = await self._ledger.submit(
                lambda transaction: edits.follow_file(transaction, self._channels, campaigns)
            )
        for remark in remarks:
            log.warning(remark)
