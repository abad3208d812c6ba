"""Gives each of a campaign's options a sender, and hands it what each commit leaves unconfirmed."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from contextlib import suppress
from math import ceil
from typing import Any

import structlog

from allocator.core import events, outbox
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.events import ACTIVE, Phase
from allocator.core.outbox import Pending
from allocator.core.state import Option
from allocator.core.terms import Terms
from allocator.ports import Channel, UnavailableError
from allocator.service.commands.edits import was_live
from allocator.service.config.channels import Channels
from allocator.service.engine.recorder import PATIENCE_SECONDS
from allocator.service.engine.route import Route, Shared
from allocator.service.engine.sender import PROMPT_SECONDS, Sender

_ATTACH_SECONDS = 5.0
_DETACH_SECONDS = 1.0
_READ_TRIES = 4

log = structlog.get_logger()


class Dispatcher:
    def __init__(self, shared: Shared, channels: Channels, name: str, fence: int | None) -> None:
        self.name = name
        self._shared = shared
        self._channels = channels
        self._fence = fence
        self._routes: dict[str, Route] = {}
        self._senders: dict[str, Sender] = {}
        self._unserved: set[str] = set()
        self._is_silent = False
        # Pauses that stops were forced for. None stands for one that no ledger will ever have.
        self._pauses: set[asyncio.Future[None] | None] = set()
        self._has_failed = False
        self._has_read_afresh = False
        # These are as of the latest commit. `_stops` is what would stop each option that may be
        # spending, kept ready for when the ledger cannot be asked.
        self._terms: Terms | None = None
        self._phase: Phase | None = None
        self._period: events.PeriodSet | None = None
        self._stops: dict[str, Pending] = {}

    @property
    def has_started(self) -> bool:
        return self._terms is not None

    @property
    def is_forced(self) -> bool:
        """It ends with the very commit that has the pause.

        A resume may share that commit, and its increment must not be answered with a stop.
        """
        if self._pauses:
            self._pauses = {pause for pause in self._pauses if not is_recorded(pause)}
        return bool(self._pauses)

    @property
    def _funded(self) -> list[str]:
        """The options that were last sent an increment, where other replicas send too."""
        senders = self._senders.items() if self._fence is not None else ()
        return [name for name, sender in senders if sender.has_funded]

    @property
    def unstopped(self) -> list[str]:
        """While stops are forced: the options whose channels have not taken theirs."""
        senders = self._senders
        return [
            name
            for name in self._stops
            if (senders[name].is_stopping if name in senders else name in self._unserved)
        ]

    @property
    def is_stopping(self) -> bool:
        return any(sender.is_stopping for sender in self._senders.values())

    def notice(self, campaign: Campaign, news: list[events.Event] | None) -> None:
        """Call right after a commit: the one moment at which the state is known to be safe."""
        if self._is_silent:
            return
        state = campaign.state
        is_edited = state.terms is not self._terms and state.terms != self._terms
        if is_edited or state.period != self._period:
            for option in state.options.values():
                self._assign(campaign, option)
        else:
            for option in self._concerned(campaign, news):
                pending = self._pending(campaign, option)
                if sender := self._senders.get(option.name):
                    sender.post(pending)
        self._terms, self._phase, self._period = state.terms, state.phase, state.period

    def force_stops(self, campaign: Campaign | None, pause: asyncio.Future[None] | None) -> None:
        """Stop every option now, and keep it stopped until the ledger has recorded `pause`.

        `campaign` is read only if no commit has been noticed yet.
        """
        if is_recorded(pause):
            return
        self._pauses.add(pause)
        if campaign and not self.has_started:
            self.notice(campaign, None)
        for name, stop in self._stops.items():
            if sender := self._senders.get(name):
                sender.post([stop])

    async def until_settled(self) -> None:
        """Wait a little for channels to attach, and to answer what was left in flight."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_ATTACH_SECONDS):
                for sender in list(self._senders.values()):
                    await sender.attached.wait()
        await self.await_answers(list(self._senders), PROMPT_SECONDS)

    async def await_answers(self, options: Iterable[str], seconds: float) -> None:
        """Deciding on fresh answers is cheaper, but a slow channel must not hold up the others."""
        senders = filter(None, map(self._senders.get, options))
        waiting = [each for each in senders if each.prompt and not each.answered.is_set()]
        if not waiting:
            return
        try:
            async with asyncio.timeout(seconds):
                for sender in waiting:
                    await sender.answered.wait()
        except TimeoutError:
            for sender in waiting:
                if not sender.answered.is_set():
                    sender.mark_slow()

    async def close(
        self, seconds: float, is_taken_over: Callable[[], bool] = lambda: False
    ) -> None:
        """Unconfirmed messages stay in the ledger."""
        await _for_at_most(seconds, self._finish(is_taken_over))
        self.fall_silent()
        await self._until_idle()
        await asyncio.gather(*map(self._detach, self._routes.values()))

    async def repeat_stops_later(self, seconds: float) -> None:
        """Call after `close`, which may have found no ledger to ask.

        That an increment went out from here is known nowhere else, so this waits for it to return.
        """
        while self._funded and not self._has_read_afresh:
            if (campaign := await self._read_afresh()) and self._has_read_afresh:
                await _for_at_most(seconds, self._repeat_stops(campaign))
        self.fall_silent()

    def fall_silent(self) -> None:
        """Send nothing more from this moment, even if a drain has begun."""
        self._is_silent = True
        for sender in self._senders.values():
            sender.dismiss()

    def _concerned(self, campaign: Campaign, news: list[events.Event] | None) -> Iterable[Option]:
        """The options whose messages may have changed."""
        options, phase = campaign.state.options, campaign.state.phase
        goes_on = phase is self._phase or (phase in ACTIVE and self._phase in ACTIVE)
        # On a calendar one option's report, or the turn of a day, can stop all the others.
        if news is None or not goes_on or (campaign.state.period and any(map(moves_money, news))):
            return options.values()
        names = dict.fromkeys(e.option for e in news if isinstance(e, events.OptionEvent))
        return [options[name] for name in names]

    def _pending(self, campaign: Campaign, option: Option) -> list[Pending]:
        if option.stop_confirmed:
            self._stops.pop(option.name, None)
        elif not (known := self._stops.get(option.name)) or known.number != option.last_number:
            self._stops[option.name] = outbox.stop(campaign, option)
        if self.is_forced:
            return [self._stops[option.name]] if option.name in self._stops else []
        sender = self._senders.get(option.name) if self._fence is not None else None
        if option.stop_confirmed and sender and sender.has_funded:
            # Another replica confirmed the stop, perhaps before our own last increment arrived.
            return [outbox.stop(campaign, option)]
        return outbox.pending(campaign, option)

    def _assign(self, campaign: Campaign, option: Option) -> None:
        """Give the option a sender on its channel, and have that channel told of the terms."""
        pending = self._pending(campaign, option)
        sender, channel = self._senders.get(option.name), self._serving(option)
        if sender and sender.route.channel is not channel:
            self._senders.pop(option.name).dismiss()
        if channel is None:
            self._unserved |= {option.name} if was_live(option) else set()
            return
        if option.name not in self._senders:
            # An option that moves to another channel leaves the old one's trouble behind.
            stale = option.set_aside if self._terms else None
            route = self._route(option.terms.channel, channel)
            self._senders[option.name] = Sender(self._shared, route, option.name, stale)
        self._senders[option.name].post(pending, outbox.position(campaign, option))

    def _serving(self, option: Option) -> Channel | None:
        try:
            return self._channels.serving(option)
        except Exception:
            # An adapter that cannot say where it leads is still the best hope of a stop.
            if self.is_forced or self._has_failed:
                return self._channels.get(option.terms.channel)
            self._has_failed = True
            raise

    def _route(self, name: str, channel: Channel) -> Route:
        return self._routes.setdefault(name, Route(self.name, self._fence, name, channel))

    async def _finish(self, is_taken_over: Callable[[], bool]) -> None:
        if not is_taken_over():
            await self._drain()
        if is_taken_over():
            self.fall_silent()
            await self._until_idle()
        # A replica that is closing just after a freeze may learn only now that it was replaced.
        if self._funded and (campaign := await self._read_afresh()) and is_taken_over():
            await self._repeat_stops(campaign)

    async def _drain(self) -> None:
        for sender in self._senders.values():
            sender.drain()
        # A tick that was cancelled in mid-commit may yet leave something to send.
        if not self.is_forced:
            with suppress(UnavailableError):
                await self._shared.ledger.submit(lambda transaction: None)
        await self._until_idle()

    async def _repeat_stops(self, campaign: Campaign) -> None:
        """An increment that was on its way when this replica froze may have undone a stop."""
        for name in self._funded:
            # One that was resumed but not yet funded would get no new stop from the next pause.
            option = campaign.option(name)
            if option.stop_confirmed or outbox.must_stop(campaign.state, option):
                sender = Sender(self._shared, self._senders[name].route, name, None)
                self._senders[name] = sender
                sender.drain()
                sender.post([outbox.stop(campaign, option)])
        await self._until_idle()

    async def _read_afresh(self) -> Campaign | None:
        """A few tries, as the server will have ended the sessions of a replica that froze.

        If the database stays away, the last fold is the best that is known.
        """
        campaign = None
        for _ in range(_READ_TRIES):
            with suppress(UnavailableError, TimeoutError):
                with suppress(InputError):  # damaged or gone, which waiting will not mend
                    async with asyncio.timeout(PATIENCE_SECONDS):
                        campaign = await self._shared.ledger.campaign(self.name)
                self._has_read_afresh = True
                return campaign
            await asyncio.sleep(PROMPT_SECONDS)
        return self._shared.ledger.last_committed(self.name)

    async def _until_idle(self) -> None:
        """One option's answer can end the campaign, and so give all the others a stop to send."""
        while tasks := [task for sender in self._senders.values() for task in sender.tasks]:
            await asyncio.wait(tasks)

    async def _detach(self, route: Route) -> None:
        try:
            async with asyncio.timeout(_DETACH_SECONDS):
                await route.channel.detach(self.name)
        except Exception as error:
            cause = type(error).__name__
            log.warning(
                "channel did not let go", channel=route.name, campaign=self.name, cause=cause
            )


async def _for_at_most(seconds: float, work: Coroutine[Any, Any, None]) -> None:
    """A second at a time, so that a freeze of any length uses up only one of them."""
    task = asyncio.create_task(work)
    try:
        for _ in range(ceil(seconds)):
            await asyncio.wait([task], timeout=1)
            if task.done():
                return task.result()
    finally:
        task.cancel()


def is_recorded(pause: asyncio.Future[None] | None) -> bool:
    return pause is not None and pause.done() and not pause.exception()


def moves_money(event: events.Event) -> bool:
    return not isinstance(event, events.Converted | events.Delivered | events.Retracted)
