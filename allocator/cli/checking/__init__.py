"""Tries a config without spending or writing anything."""

import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import contextmanager

from msgspec.structs import replace

from allocator.cli.checking.finding import CheckLine
from allocator.cli.checking.pace import describe_campaign
from allocator.cli.checking.trial import Trial, trial_of
from allocator.cli.config import Config
from allocator.core import outbox
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.fields import within
from allocator.plugins import find_policy
from allocator.ports import ChannelError, Position
from allocator.service.commands.attribution import uncountable
from allocator.service.telemetry.logs import configure_logging
from allocator.service.views.status import mode_of


async def print_findings(config: Config) -> int:
    """Returns how many were warnings."""
    configure_logging("warning")
    warnings = 0
    async for finding in findings(config):
        print(finding)
        warnings += finding.is_warning
    return warnings


async def findings(config: Config) -> AsyncIterator[CheckLine]:
    """Raises for whatever would keep the daemon from starting, or an adapter from working."""
    if not (config.channels or config.settings.campaigns):
        raise InputError(
            "the config has no channel and no campaign, so it would do nothing; "
            "`allocator init` writes one that does"
        )
    async with trial_of(config) as trial:
        runner = trial.runner
        for name, channel in runner.channels.items():
            yield CheckLine(f"channel {name}: {runner.channels.types[name]}, {channel.mode}")
            with _blamed_on("channels", name):
                for line in await channel.check(_positions(trial, name)):
                    yield CheckLine.told(line)
        for name, source in runner.sources.items():
            yield CheckLine(f"source {name}: {config.sources[name].type}")
            # A third party's source may be older than this method.
            if check := getattr(source, "check", None):
                with _blamed_on("sources", name):
                    for line in await check():
                        yield CheckLine.told(line)
        for line in uncountable(trial.campaigns, runner.channels) if runner.sources else ():
            yield CheckLine.warn(line, detail=False)
        for campaign in trial.campaigns:
            mode = mode_of(campaign.state, runner.channels)
            for finding in describe_campaign(campaign, mode):
                yield finding
        if not trial.campaigns:
            yield CheckLine.warn(
                "There is no campaign, so nothing will be spent. Add one to this file, or create "
                "one in the dashboard or through the API.",
                detail=False,
            )
        for remark in trial.remarks:
            yield CheckLine(remark)


@contextmanager
def _blamed_on(group: str, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise within(error, group, name) from None
    except ChannelError as error:
        raise ChannelError(f"{group}.{name}: {error}") from None


def _positions(trial: Trial, channel: str) -> Sequence[Position]:
    """As on a first start, since a channel is not shown the notes that go with later ones."""
    filed = (each for each in trial.campaigns if each.name in trial.runner.filed)
    return [
        outbox.position(campaign, option)
        for campaign in map(_afresh, filed)
        for option in campaign.state.options.values()
        if option.terms.channel == channel
        and option.name in trial.runner.filed[campaign.name]["options"]
    ]


def _afresh(campaign: Campaign) -> Campaign:
    opening = replace(campaign.state.configured, at=time.time())
    return Campaign.open(campaign.name, opening, find_policy)
