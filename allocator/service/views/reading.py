"""Reads status off a running daemon a little at a time, as a webhook cannot wait for a page."""

import asyncio
from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar

from pydantic import TypeAdapter

from allocator.core.campaign import Campaign
from allocator.ledger.writer import Ledger
from allocator.service.config.channels import Channels
from allocator.service.views.alerts import Conditions
from allocator.service.views.status import (
    CampaignStatus,
    OptionStatus,
    campaign_status,
    option_statuses,
)

T = TypeVar("T")

OPTIONS_PER_SLICE = 100

_TURN_SECONDS = 0.005
# A commit takes many rounds of the event loop, and `sleep(0)` would give it only one.
_REST_SECONDS = 0.002
_OPTIONS = TypeAdapter(dict[str, OptionStatus])


class _Adapters(Protocol):
    def faults(self) -> dict[str, str]: ...


class Service(Protocol):
    """What a view needs of the runner."""

    ledger: Ledger
    channels: Channels
    config_notice: str | None

    @property
    def adapters(self) -> _Adapters: ...

    @property
    def trouble(self) -> str | None: ...


class Turns:
    """Call `rest` between pieces of work. It lets others in once this task has had its turn."""

    def __init__(self) -> None:
        self._clock = asyncio.get_running_loop().time
        self._began = self._clock()

    async def rest(self) -> None:
        if self._clock() - self._began > _TURN_SECONDS:
            await asyncio.sleep(_REST_SECONDS)
            self._began = self._clock()


def slices(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[n : n + OPTIONS_PER_SLICE] for n in range(0, len(items), OPTIONS_PER_SLICE))


def conditions_of(runner: Service) -> Conditions:
    return Conditions(runner.trouble, runner.adapters.faults(), runner.config_notice)


async def read_status(
    runner: Service, campaign: Campaign, *, with_options: bool = True
) -> CampaignStatus:
    """The totals are of one moment. A large campaign's options may be of slightly later ones."""
    state, channels = campaign.state, runner.channels
    is_small = len(state.options) <= OPTIONS_PER_SLICE
    now, conditions, turns = runner.ledger.now(), conditions_of(runner), Turns()
    status = campaign_status(
        campaign, channels, now, conditions, with_options=with_options and is_small
    )
    if with_options and not is_small:
        for options in slices(list(state.options.values())):
            await turns.rest()
            status.options.update(option_statuses(campaign, channels, now, options))
    return status


async def status_json(runner: Service, campaign: Campaign, *, with_options: bool = True) -> bytes:
    """Writing 10,000 options out is slow as well, so that too is done in turns."""
    status = await read_status(runner, campaign, with_options=with_options)
    if len(status.options) <= OPTIONS_PER_SLICE:
        return status.model_dump_json().encode()
    head = status.model_copy(update={"options": {}}).model_dump_json().encode()
    parts, turns = [], Turns()
    for names in slices(list(status.options)):
        await turns.rest()
        some = {name: status.options.pop(name) for name in names}
        parts.append(_OPTIONS.dump_json(some)[1:-1])
    return b"".join((head.removesuffix(b"}}"), b",".join(parts), b"}}"))
