"""What sources and operators ask of the ledger about single conversions."""

from collections.abc import Awaitable, Callable, Sequence

from allocator.core.news import Conversion, News
from allocator.ledger.transaction import Transaction
from allocator.ledger.writer import Ledger
from allocator.service.commands.adapter_checks import check_storable
from allocator.service.commands.intake import Intake, Outcome
from allocator.service.config.channels import Channels
from allocator.service.telemetry.metrics import API_SOURCE, Metrics


class ConversionCommands:
    def __init__(self, ledger: Ledger, channels: Channels, metrics: Metrics) -> None:
        self._ledger = ledger
        self._channels = channels
        self._metrics = metrics

    async def count(self, conversions: Sequence[Conversion], by: str) -> list[Outcome]:
        return await self._take_in(by, lambda i: i.count_all(conversions), conversions)

    async def retract(self, conversion_id: str, by: str) -> Outcome:
        return (await self._take_in(by, lambda i: [i.retract(conversion_id)]))[0]

    async def assign(self, conversion_id: str, campaign: str, option: str, by: str) -> Outcome:
        return (await self._take_in(by, lambda i: [i.assign(conversion_id, campaign, option)]))[0]

    async def record(self, news: Sequence[News], source: str, delivery: str | None) -> None:
        check_storable(news, delivery)

        def work(transaction: Transaction) -> list[Outcome]:
            if delivery and not transaction.conversion_ids.is_new_delivery(source, delivery):
                return [Outcome.DUPLICATE]
            return list(map(Intake(transaction, self._channels, source).take, news))

        self._metrics.tally(source, await self._submit(work, news))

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
