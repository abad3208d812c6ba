"""Sources for the webhooks that shops, payment services and trackers already send."""

from adapters.webhooks.custom import CustomSource
from adapters.webhooks.dodo import DodoSource
from adapters.webhooks.polar import PolarSource
from adapters.webhooks.postback import PostbackSource
from adapters.webhooks.segment import SegmentSource
from adapters.webhooks.shopify import ShopifySource
from adapters.webhooks.source import WebhookSource
from adapters.webhooks.standard import StandardSource
from adapters.webhooks.stripe import StripeSource
from adapters.webhooks.woocommerce import WooCommerceSource

__all__ = [
    "CustomSource",
    "DodoSource",
    "PolarSource",
    "PostbackSource",
    "SegmentSource",
    "ShopifySource",
    "StandardSource",
    "StripeSource",
    "WebhookSource",
    "WooCommerceSource",
]
