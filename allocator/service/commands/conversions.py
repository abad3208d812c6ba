"""What sources and operators ask of the ledger about single conversions, and about whole tags."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from allocator.core.errors import InputError, NotFoundError
from allocator.core.news import Conversion, News, Refund
from allocator.ledger.conversions import tags
from allocator.ledger.transaction import Transaction
from allocator.ledger.writer import Ledger
from allocator.service.commands.adapter_checks import check_storable
from allocator.service.commands.attribution import Place
from allocator.service.commands.intake import Intake, Outcome
from allocator.service.config.channels import Channels
from allocator.service.telemetry.metrics import API_SOURCE, Metrics

# A tag may have any number of sales, and webhooks must not wait for all of them.
_SETTLED_PER_COMMIT = 200


class ConversionCommands:
    def __init__(self, ledger: Ledger, channels: Channels, metrics: Metrics) -> None:
        self._ledger = ledger
        self._channels = channels
        self._metrics = metrics

    async def count(self, conversions: Sequence[Conversion], by: str) -> list[Outcome]:
        return await self._take_in(by, lambda i: i.count_all(conversions), conversions)

    async def retract(self, conversion_id: str, by: str) -> Outcome:
        return (await self._take_in(by, lambda i: [i.retract(conversion_id)]))[0]

    async def refund(self, refund: Refund, by: str) -> Outcome:
        return (await self._take_in(by, lambda i: [i.refund(refund)]))[0]

    async def assign(self, conversion_id: str, campaign: str, option: str, by: str) -> Outcome:
        return (await self._take_in(by, lambda i: [i.assign(conversion_id, campaign, option)]))[0]

    async def record(self, news: Sequence[News], source: str, delivery: str | None) -> None:
        check_storable(news, delivery)
        news = tuple(news)

        def work(transaction: Transaction) -> list[Outcome]:
            ids = transaction.conversion_ids
            if delivery and ids.has_delivery(source, delivery):
                return [Outcome.DUPLICATE]
            outcomes = list(map(Intake(transaction, self._channels, source).take, news))
            # Untagged sales are most of a shop's trade, and their own ids make a repeat harmless.
            if delivery and not all(_is_untagged(transaction, each) for each in news):
                ids.add_delivery(source, delivery)
            return outcomes

        self._metrics.tally(source, await self._submit(work, news))

    async def settle_tag(self, tag: str, place: Place | None, by: str) -> list[Outcome]:
        """Count a tag's sales for an option, or with none dismiss them, now and from now on."""
        if place and tags.is_label(tag):
            raise InputError("is no tag, so its events must be assigned one by one", "tag")

        def make_rule(transaction: Transaction) -> list[str]:
            campaign, option = place or (None, None)
            if place:
                option = Intake(transaction, self._channels, by).countable(*place)
            rule = tags.TagRule(tag, campaign, option, by, transaction.now)
            transaction.conversion_ids.tag_rules.put(rule)
            return tags.ids_under(transaction.connection, tag, dismissed_too=bool(place))

        def settle(ids: list[str], transaction: Transaction) -> list[Outcome]:
            intake = Intake(transaction, self._channels, by)
            return [intake.settle(each, place) for each in ids]

        outcomes: list[Outcome] = []
        campaigns = place[:1] if place else ()
        waiting = await self._ledger.submit(make_rule, campaigns)
        for start in range(0, len(waiting), _SETTLED_PER_COMMIT):
            ids = waiting[start : start + _SETTLED_PER_COMMIT]
            outcomes += await self._ledger.submit(partial(settle, ids), campaigns, ids)
        self._metrics.tally(API_SOURCE, outcomes)
        return outcomes

    async def forget_tag(self, tag: str) -> None:
        """Its future sales wait again. What the rule has done stays done."""
        if not await self._ledger.submit(lambda t: t.conversion_ids.tag_rules.remove(tag)):
            raise NotFoundError(f"there is no rule for {tag!r}", "tag")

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


def _is_untagged(transaction: Transaction, news: News) -> bool:
    entry = transaction.conversion_ids.get(news.id)
    return entry is not None and entry.standing == Outcome.UNTAGGED
