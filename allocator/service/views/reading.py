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
    """All in one turn. `status_json` is the one for a campaign of any size."""
    now, conditions = runner.ledger.now(), conditions_of(runner)
    return campaign_status(campaign, runner.channels, now, conditions, with_options=with_options)


async def status_json(runner: Service, campaign: Campaign, *, with_options: bool = True) -> bytes:
    """The totals are of one moment. A large campaign's options may be of slightly later ones.

    Each slice is written out at once: kept as objects, they would set off a long collection.
    """
    options, turns = list(campaign.state.options.values()), Turns()
    is_sliced = with_options and len(options) > OPTIONS_PER_SLICE
    status = await read_status(runner, campaign, with_options=with_options and not is_sliced)
    head, parts, now = status.model_dump_json().encode(), [], runner.ledger.now()
    if not is_sliced:
        return head
    for some in slices(options):
        await turns.rest()
        parts.append(
            _OPTIONS.dump_json(option_statuses(campaign, runner.channels, now, some))[1:-1]
        )
    # `options` is the last field, and is empty in the head.
    return b"".join((head.removesuffix(b"}}"), b",".join(parts), b"}}"))
