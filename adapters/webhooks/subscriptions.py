"""Payment services that sign as Standard Webhooks do, and copy a checkout's tags to each renewal.

An ad brought the subscriber once, so only a subscription's first real payment counts.
"""

from abc import abstractmethod
from typing import Any, ClassVar

from adapters.common.amounts import Units
from adapters.common.paths import Paths, first_text, under
from adapters.common.tags import CAMPAIGN_KEYS, OPTION_KEYS, PLATFORM_ID_KEYS
from adapters.webhooks.source import WebhookSettings
from adapters.webhooks.standard import StandardSource
from allocator.ports import Conversion, News, Unattributed

_TAGGED = ("data.metadata.",)


class SubscriptionSettings(WebhookSettings):
    campaign_from: Paths = under(_TAGGED, CAMPAIGN_KEYS)
    option_from: Paths = under(_TAGGED, OPTION_KEYS)
    platform_id_from: Paths = under(_TAGGED, PLATFORM_ID_KEYS)
    currency_from: Paths = ("data.currency",)
    value_units: Units = "minor"
    refund_from: Paths = ("data.amount",)
    count_trials: bool = False
    count_renewals: bool = False

    kind_from = ("type",)
    occurred_from = ("data.created_at", "timestamp")
    subscription_from: ClassVar[tuple[str, ...]] = ("data.subscription_id",)

    @abstractmethod
    def is_renewal(self, event: Any) -> bool:
        """Whether the event says that an earlier order began its subscription."""


class SubscriptionSource(StandardSource):
    settings: SubscriptionSettings
    scopes_ids = True

    async def amend(self, event: dict[str, Any], news: list[News]) -> list[News]:
        for sale in news:
            if isinstance(sale, Conversion | Unattributed) and sale.count:
                return news if await self._counts(event, sale) else []
        return news

    async def _counts(self, event: Any, sale: Conversion | Unattributed) -> bool:
        settings = self.settings
        subscription, is_renewal = (
            first_text(event, *settings.subscription_from),
            settings.is_renewal(event),
        )
        if sale.value == 0 and (is_renewal or not settings.count_trials):
            if subscription and not is_renewal:
                await self.host.remember(f"trial:{subscription}", True)
            return False
        if settings.count_renewals:
            return True
        if is_renewal and not (subscription and await self.host.recall(f"trial:{subscription}")):
            return False
        return not subscription or await self.is_first(f"paid:{subscription}", sale.id)
