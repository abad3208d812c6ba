from typing import Annotated, Literal, Self

from pydantic import StringConstraints, model_validator

from adapters.platform.settings import Credential, Endpoint, PlatformSettings, Wait
from allocator.ports import InputError


class MetaSettings(PlatformSettings):
    access_token: Credential
    level: Literal["ad_set", "campaign"] = "ad_set"
    # Just one: "purchase" and "omni_purchase" are the same purchases, and a sum counts them twice.
    action_type: Annotated[str, StringConstraints(pattern=r"^[\w.:-]+$")] | None = None
    reporting_lag: Wait = 30 * 60.0
    base_url: Endpoint = "https://graph.facebook.com"
    api_version: Annotated[str, StringConstraints(pattern=r"^v[0-9]+\.[0-9]+$")] = "v26.0"

    @model_validator(mode="after")
    def _names_a_conversion(self) -> Self:
        if self.conversions == "reports" and self.action_type is None:
            raise InputError(
                'name the one action that counts, such as "purchase" or "lead", '
                'or set conversions = "webhooks"',
                "action_type",
            )
        return self
