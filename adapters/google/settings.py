from typing import Annotated

from pydantic import Field, StringConstraints

from adapters.platform.settings import Credential, Endpoint, Id, PlatformSettings, Wait


class GoogleSettings(PlatformSettings):
    client_id: Credential
    client_secret: Credential
    refresh_token: Credential
    manager_account: Id | None = None
    # The Explorer access level's. Fewer than 500 would not leave each hour a poll and a write.
    daily_operations: Annotated[int, Field(strict=True, ge=500)] = 2880
    reporting_lag: Wait = 3 * 3600.0
    base_url: Endpoint = "https://googleads.googleapis.com"
    token_url: Endpoint = "https://oauth2.googleapis.com/token"
    api_version: Annotated[str, StringConstraints(pattern=r"^v[0-9]+$")] = "v26"
