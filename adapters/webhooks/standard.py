"""Standard Webhooks: the id, the timestamp and the body are signed together."""

from typing import Any, ClassVar

from pydantic import SecretStr

from adapters.common.paths import first_text
from adapters.common.plain import PlainRules
from adapters.common.signing import StandardSecrets, standard_headers, standard_signature
from adapters.webhooks.source import (
    WebhookSettings,
    WebhookSource,
    header,
    json_body,
    json_post,
    require_fresh,
    require_match,
)
from allocator.ports import Settings, Webhook


class StandardSettings(PlainRules, WebhookSettings):
    secret: StandardSecrets


class StandardSource(WebhookSource):
    settings_model: ClassVar[type[Settings]] = StandardSettings
    # The sender's ids are the API's, so that it can use either road, or both.
    scopes_ids = False

    def verify(self, webhook: Webhook) -> None:
        # Svix, which many services send through, has its own names for the same headers.
        delivery, timestamp, signatures = (
            header(webhook, f"webhook-{part}", f"svix-{part}")
            for part in ("id", "timestamp", "signature")
        )
        require_fresh(timestamp, self.host.now())
        expected = (
            standard_signature(key, delivery, timestamp, webhook.body)
            for secret in self.settings.secret
            for key in self.keys(secret)
        )
        require_match(signatures.split(), expected)

    @classmethod
    def keys(cls, secret: SecretStr) -> list[SecretStr]:
        """What the sender may sign with, each in the standard's form."""
        return [secret]

    def delivery(self, webhook: Webhook, document: Any) -> str | None:
        return first_text(dict(webhook.headers), "webhook-id", "svix-id")

    @classmethod
    def sign(cls, secret: SecretStr, event: dict[str, Any], delivery: str, now: float) -> Webhook:
        body = json_body(event)
        return json_post(body, standard_headers(cls.keys(secret)[:1], delivery, now, body))
