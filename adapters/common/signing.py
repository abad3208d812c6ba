"""Shared secrets, and the Standard Webhooks signature that is both sent and received."""

import base64
import hmac
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, SecretStr

from adapters.common.lists import ONE_OR_MORE
from allocator.ports import InputError, Secret


def _key(secret: SecretStr) -> bytes:
    encoded = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if not key:
        raise InputError(
            "must be whsec_ followed by base64; "
            'make one with: echo "whsec_$(openssl rand -base64 32)"'
        )
    return key


def is_standard(secret: SecretStr) -> bool:
    try:
        return bool(_key(secret))
    except InputError:
        return False


def _decodable(secret: SecretStr) -> SecretStr:
    _key(secret)
    return secret


# Several at once while one replaces another.
StandardSecrets = Annotated[tuple[Annotated[Secret, AfterValidator(_decodable)], ...], ONE_OR_MORE]


def standard_signature(secret: SecretStr, delivery: str, timestamp: str, body: bytes) -> str:
    signed = f"{delivery}.{timestamp}.".encode(errors="replace") + body
    return "v1," + base64.b64encode(hmac.digest(_key(secret), signed, "sha256")).decode()


def standard_headers(
    secrets: Sequence[SecretStr], delivery: str, now: float, body: bytes
) -> dict[str, str]:
    timestamp = str(int(now))
    signatures = (standard_signature(secret, delivery, timestamp, body) for secret in secrets)
    return {
        "webhook-id": delivery,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(signatures),
    }
