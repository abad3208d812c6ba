from typing import Annotated, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from adapters.platform.settings import Credential, Endpoint, Id, PlatformSettings, Wait
from allocator.ports import InputError, Name, Secret


def _id_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


class GoogleSettings(PlatformSettings):
    client_id: Credential | None = None
    client_secret: Credential | None = None
    refresh_token: Credential | None = None
    # The JSON of a service account's key, in place of those three.
    service_account_key: Secret | None = None
    # The name or id of the one action that counts. Default: all in the Conversions column.
    conversion_action: Annotated[Name, BeforeValidator(_id_as_text)] | None = None
    manager_account: Id | None = None
    # The Explorer access level's. Fewer than 500 would not leave each hour a poll and a write.
    daily_operations: Annotated[int, Field(strict=True, ge=500)] = 2880
    reporting_lag: Wait = 3 * 3600.0
    base_url: Endpoint = "https://googleads.googleapis.com"
    token_url: Endpoint = "https://oauth2.googleapis.com/token"
    api_version: Annotated[str, StringConstraints(pattern=r"^v[0-9]+$")] = "v26"

    @model_validator(mode="after")
    def _signs_in_one_way(self) -> Self:
        for name in ("client_id", "client_secret", "refresh_token"):
            if self.service_account_key and getattr(self, name):
                raise InputError("cannot be used together with service_account_key", name)
            if not (self.service_account_key or getattr(self, name)):
                raise InputError("is required, unless service_account_key is set", name)
        return self
