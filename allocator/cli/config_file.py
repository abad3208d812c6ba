"""The config file, read and checked. Every fault is one line that names its key.

It loads neither the database nor the server, so that `allocator pause` starts quickly.
"""

import codecs
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, PlainValidator, StringConstraints, ValidationError, model_validator

from allocator.core.errors import InputError
from allocator.fields import FilePath, Name, Secret, Settings, describe_invalid
from allocator.service.config.settings import CampaignSettings, Slug
from allocator.service.http.api.access import Scope
from allocator.service.telemetry.logs import Format, Level

_MAX_BYTES = 16 * 1024 * 1024
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Address(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def url(self) -> str:
        """Where a command on this machine finds the daemon."""
        host = _WILDCARDS.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}"


def _address(value: object) -> Address:
    found = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):([0-9]{1,5})", str(value), re.A)
    if not found or int(found[3]) > 65535:
        raise InputError('must be a host and a port, such as "127.0.0.1:8080"')
    return Address(found[1] or found[2], int(found[3]))


class TokenSettings(Settings):
    secret: Secret = Field(description="The token itself.")
    scopes: list[Scope] = Field(min_length=1, description="What it may do.")


class FiledCampaign(CampaignSettings):
    prior: FilePath | None = Field(None, description="A past report to start learning from.")


_AdapterName = Annotated[Slug, StringConstraints(max_length=100)]


class FileSettings(Settings):
    listen: Annotated[Address, PlainValidator(_address)] = Field(
        Address("127.0.0.1", 8080), description="The host and port to serve on."
    )
    database: Secret | None = Field(None, description="Default: `sqlite:///allocator.db`.")
    replica: Secret | None = Field(
        None, description="This daemon's name on PostgreSQL. Default: host name and `listen`."
    )
    api_token: Secret | None = Field(None, description="The token that may do everything.")
    tokens: dict[Name, TokenSettings] = Field({}, description="Tokens that may do less.")
    protect_metrics: bool = Field(False, description="Ask for a `read` token at `/metrics`.")
    log_level: Level = Field("info", description="`debug`, `info`, `warning` or `error`.")
    log_format: Format = Field("auto", description="`json`, `text`, or `auto`: text on a terminal.")
    channels: dict[_AdapterName, dict[str, Any]] = Field({}, description="What spends the money.")
    sources: dict[_AdapterName, dict[str, Any]] = Field({}, description="What sends conversions.")
    campaigns: dict[Slug, FiledCampaign] = Field({}, description="What to spend on.")

    @model_validator(mode="after")
    def _check_tokens(self) -> Self:
        if not self.api_token and not self.listen.is_loopback:
            raise InputError("is required to listen beyond loopback", "api_token")
        seen = {self.api_token}
        for name, token in self.tokens.items():
            if token.secret in seen:
                raise InputError("is the same as another token", f"tokens.{name}.secret")
            seen.add(token.secret)
        return self


def load_keys(path: Path, *keys: str) -> FileSettings:
    """Only some top-level keys, for a command that should not need every secret to be set."""
    document = {key: value for key, value in read_toml(path).items() if key in keys}
    return check_settings(document, path.absolute().parent)


def check_settings(document: Mapping[str, Any], folder: Path) -> FileSettings:
    try:
        return FileSettings.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise describe_invalid(error) from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; `allocator init` writes one") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES:,} bytes")
    # Notepad adds a byte-order mark, and PowerShell's `>` writes UTF-16.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"), parse_float=Decimal)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except ArithmeticError:
        raise InputError(f"{path} holds a number that is far too large or small") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
