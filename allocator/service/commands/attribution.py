"""Finds the option that a sale's tags stand for.

The first pair that is known as written wins. Next come the ids that ad platforms' channels map
to options, and last the pairs that fit just one option once letter case and outer spaces are
ignored.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from allocator.core.campaign import Campaign
from allocator.core.news import Tags
from allocator.core.state import Option
from allocator.ledger.conversions import tags
from allocator.ledger.transaction import Transaction
from allocator.ports import Channel
from allocator.service.config.channels import Channels

Place: TypeAlias = tuple[str, str]

_OPTIONS_LISTED = 5


class Attribution:
    def __init__(self, transaction: Transaction, channels: Channels) -> None:
        self._transaction = transaction
        self._channels = channels

    def find(self, found: Tags) -> Place | None:
        pairs = [pair for pair in (*found.pairs, *found.guesses) if all(pair)]
        return self._as_written(pairs) or self._by_platform_id(found) or self._loosely(pairs)

    def _as_written(self, pairs: list[Place]) -> Place | None:
        for campaign, option in pairs:
            if (named := self._transaction.find(campaign)) and option in named.state.options:
                return campaign, option
        return None

    def _loosely(self, pairs: list[Place]) -> Place | None:
        for campaign, option in pairs:
            named = self._transaction.find(campaign)
            fitting = [
                (each.name, name)
                for each in ([named] if named else self._transaction.glance())
                if _are_alike(each.name, campaign)
                for name in each.state.options
                if _are_alike(name, option)
            ]
            closest = [place for place in fitting if place[1].strip() == option.strip()] or fitting
            if len(closest) == 1:
                return closest[0]
        return None

    def _by_platform_id(self, found: Tags) -> Place | None:
        # An ad set's id says more than its campaign's, and is usually where an option would be.
        texts = [*(o for _, o in found.pairs), *found.ids, *(c for c, _ in found.pairs)]
        for text in filter(str.isdecimal, texts):
            users = list(self._users_of(text))
            named = [user for user in users if user[0].name in dict(found.pairs)]
            live = [user for user in users if not user[0].is_at_rest]
            if len(chosen := named or live or users) == 1:
                return chosen[0][0].name, chosen[0][1]
        return None

    def _users_of(self, platform_id: str) -> Iterator[tuple[Campaign, str]]:
        """One ad set may have served several campaigns in turn."""
        for name, channel in self._channels.items():
            if option := _platform_ids(channel).get(platform_id):
                for campaign in self._transaction.glance():
                    own = campaign.state.terms.options.get(option)
                    if own and own.channel == name:
                        yield campaign, option


def find_option(campaign: Campaign, name: str) -> Option:
    """By its name, or else ignoring the outer spaces that an older campaign's may have."""
    if name not in (options := campaign.state.options):
        fitting = [each for each in options if each.strip() == name.strip()]
        name = fitting[0] if len(fitting) == 1 else name
    return campaign.option(name)


def tag_of(found: Tags) -> str:
    campaign = found.pairs[0][0] if found.pairs else ""
    return tags.tag_of(campaign, [*(option for _, option in found.pairs), *found.ids])


def uncountable(campaigns: Iterable[Campaign], channels: Channels) -> Iterator[str]:
    """For `allocator check`: the options for which no source's sale can count."""
    for campaign in campaigns:
        by_channel: dict[str, list[str]] = {}
        for name, option in campaign.state.terms.options.items():
            by_channel.setdefault(option.channel, []).append(name)
        for name, options in by_channel.items():
            if (channel := channels.get(name)) and channel.counts_conversions:
                more = ", …" if options[_OPTIONS_LISTED:] else ""
                advice = '; set its conversions = "webhooks" to count theirs instead'
                yield (
                    f"sales from sources cannot count for campaign {campaign.name} "
                    f"({', '.join(options[:_OPTIONS_LISTED])}{more}), as channel {name} counts its "
                    f"own conversions{advice if hasattr(channel, 'platform_ids') else ''}"
                )


def _platform_ids(channel: Channel) -> dict[str, str]:
    """Options by the ids that an ad platform has for them."""
    ids: dict[str, str] = getattr(channel, "platform_ids", dict)()
    return ids


def _are_alike(one: str, other: str) -> bool:
    return one.strip().casefold() == other.strip().casefold()
