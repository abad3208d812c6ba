"""A sender's side of the ledger: its channel's answers and troubles, and its right to send."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from typing import NamedTuple

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.messages import Report, Stop
from allocator.core.outbox import Pending
from allocator.ledger.postgres import FROZEN_SECONDS
from allocator.ledger.transaction import FencedError, Transaction, UnreadableCampaignError
from allocator.ports import ChannelError, UnavailableError
from allocator.service.commands.intake import channel_source
from allocator.service.engine.route import Route, Shared

# The most that anything which a stop may be behind waits for the ledger.
PATIENCE_SECONDS = 1.0
RETRY_SECONDS = 0.5
# Well short of the silence after which other replicas take a campaign over.
_TRUSTED_SECONDS = FROZEN_SECONDS / 2


class Answer(NamedTuple):
    """`attempt` is the first try at recording it, which is already in the ledger's queue."""

    item: Pending
    report: Report | None
    attempt: Awaitable[object]


class Recorder:
    """`set_aside` is a reason in the ledger that it should lift once its channel has answered."""

    def __init__(self, shared: Shared, route: Route, option: str, set_aside: str | None) -> None:
        # The reasons for setting the option aside that are its own, and may be in the ledger.
        self.reasons = {set_aside} if set_aside else set()
        self._ledger = shared.ledger
        self._commands = shared.commands
        self._route = route
        self._option = option
        self._setting_aside = asyncio.Lock()

    @property
    def is_stale(self) -> bool:
        """Whether another replica may have taken the campaign over, or paused it, unnoticed."""
        return self._ledger.age(self._route.campaign) > _TRUSTED_SECONDS

    async def catch_up(self) -> bool:
        """Whether the ledger answered in time. What it says comes to the sender as news."""
        done = self._ledger.submit(lambda transaction: transaction.follow(self._route.campaign))
        done.add_done_callback(lambda _: done.cancelled() or done.exception())
        await asyncio.wait([done], timeout=PATIENCE_SECONDS)
        return done.done() and not done.exception()

    def check_fence(self) -> None:
        ledger, route = self._ledger, self._route
        if ledger.database.shared and ledger.fence(route.campaign) != route.fence:
            raise FencedError(route.campaign)

    def queue(self, item: Pending, report: Report | None) -> Answer:
        """Without waiting, so that a tick's answers can share one commit."""

        def confirm(campaign: Campaign, now: float) -> None:
            option, stop = campaign.option(self._option), isinstance(item.message, Stop)
            # Confirming one confirms all before it, whose answers may yet need asking for again.
            if stop or (option.undelivered and option.undelivered[0].number == item.number):
                campaign.delivered(self._option, item.number, now, stop=stop)

        route, source = self._route, channel_source(self._route.name)
        try:
            attempt = self._commands.report(
                route.campaign, self._option, report, source, route.name, confirm
            )
        except Exception as error:
            attempt = failed = asyncio.get_running_loop().create_future()
            failed.set_exception(error)
            failed.exception()  # or asyncio logs it, if the sender is dismissed before it looks
        return Answer(item, report, attempt)

    async def until_recorded(self, answer: Answer) -> ChannelError | None:
        """Hold on to an answer while the ledger is away: it may carry conversions."""
        while True:
            try:
                await answer.attempt
            except UnavailableError as error:
                if self._ledger.closed:
                    return ChannelError(str(error))
                await asyncio.sleep(RETRY_SECONDS)
                answer = self.queue(answer.item, answer.report)
            except UnreadableCampaignError:
                # Nothing can be written, but the status should know that the stop was taken.
                salvaged = self._ledger.glance().get(self._route.campaign)
                if salvaged and isinstance(answer.item.message, Stop):
                    salvaged.option(self._option).stopped_number = answer.item.number
                return None
            except InputError as refusal:
                return ChannelError(f"its answer was refused: {refusal}")
            except Exception as error:
                return ChannelError(f"its answer could not be recorded: {type(error).__name__}")
            else:
                return None

    async def set_aside(self, reason: str | None) -> None:
        def work(transaction: Transaction) -> None:
            # Fenced, because a former owner will not be there to lift it.
            campaign = transaction.driven(self._route.campaign, self._route.fence)
            # A reason that the channel gave through its host is the channel's to lift.
            if campaign.option(self._option).set_aside in (None, *self.reasons):
                campaign.set_aside(self._option, reason, transaction.now)

        # One at a time: each is retried, and a reason could commit after the call that lifted it.
        async with self._setting_aside:
            # Noted first, as a commit that is given up on may still go through.
            self.reasons |= {reason} if reason else set()
            with suppress(UnreadableCampaignError):
                await self._ledger.insist(work, [self._route.campaign])
            if not reason:
                self.reasons = set()
