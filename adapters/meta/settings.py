from typing import Annotated, Literal, Self

from pydantic import StrictBool, StringConstraints, model_validator

from adapters.platform.settings import Credential, Endpoint, PlatformSettings, Wait
from allocator.ports import InputError


class MetaSettings(PlatformSettings):
    access_token: Credential
    # For an app that requires `appsecret_proof`.
    app_secret: Credential | None = None
    level: Literal["ad_set", "campaign"] = "ad_set"
    # Just one: "purchase" and "omni_purchase" are the same purchases, and a sum counts them twice.
    action_type: Annotated[str, StringConstraints(pattern=r"^[\w.:-]+( [\w.:-]+)*$")] | None = None
    # Whether a daily plan also keeps a spend cap on the campaign, in case the daemon dies.
    backstop: StrictBool = True
    reporting_lag: Wait = 30 * 60.0
    base_url: Endpoint = "https://graph.facebook.com"
    api_version: Annotated[str, StringConstraints(pattern=r"^v[0-9]+\.[0-9]+$")] = "v26.0"

    @property
    def sets_spend_caps(self) -> bool:
        return self.backstop

    @model_validator(mode="after")
    def _names_a_conversion(self) -> Self:
        if self.conversions == "reports" and self.action_type is None:
            raise InputError(
                'name the one action that counts, such as "purchase" or "lead", '
                'or set conversions = "webhooks"',
                "action_type",
            )
        return self
