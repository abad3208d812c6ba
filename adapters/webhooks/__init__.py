"""Sources for the webhooks that shops, payment services and trackers already send."""

from adapters.webhooks.postback import PostbackSource
from adapters.webhooks.segment import SegmentSource
from adapters.webhooks.shopify import ShopifySource
from adapters.webhooks.source import WebhookSource
from adapters.webhooks.standard import StandardSource
from adapters.webhooks.stripe import StripeSource

__all__ = [
    "PostbackSource",
    "SegmentSource",
    "ShopifySource",
    "StandardSource",
    "StripeSource",
    "WebhookSource",
]
