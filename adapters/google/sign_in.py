"""Gets access tokens from Google, for a person's refresh token or for a service account."""

import base64
import json
from collections.abc import Callable
from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from pydantic import SecretStr

from adapters.google.settings import GoogleSettings
from adapters.platform.web import Web
from allocator.ports import ChannelError, InputError

_SCOPE = "https://www.googleapis.com/auth/adwords"
_JWT_GRANT = "urn:ietf:params:oauth:grant-type:jwt-bearer"
_RENEW_EARLY_SECONDS = 120
_ASSERTION_SECONDS = 3600
SEVEN_DAYS_ADVICE = (
    'an OAuth app whose status is "Testing" gets refresh tokens that last seven days, so publish '
    "the app or use service_account_key"
)


class _AccessToken(Struct):
    access_token: Annotated[str, Meta(pattern=r"\A[!-~]+\Z")]
    expires_in: float = 3600
    refresh_token_expires_in: float | None = None


class _TokenFailure(Struct):
    error: str
    error_description: str = ""


class _ServiceAccountKey(Struct):
    client_email: str
    private_key: str
    private_key_id: str = ""


class GoogleSignIn:
    """`seconds_left` is how long the refresh token will last, if Google has said that it ends."""

    def __init__(self, settings: GoogleSettings, web: Web) -> None:
        self.seconds_left: float | None = None
        self._web, self._url = web, settings.token_url
        self._token, self._renew_at = "", 0.0
        key = settings.service_account_key
        self._assertion = _assertion_maker(key, self._url) if key else None
        self._credentials = {
            name: secret.get_secret_value()
            for name in ("client_id", "client_secret", "refresh_token")
            if (secret := getattr(settings, name))
        }
        web.hide(**{k: v for k, v in self._credentials.items() if k != "client_id"})

    def forget(self) -> None:
        self._renew_at = 0.0

    async def token(self) -> str:
        web = self._web
        if web.now() < self._renew_at:
            return self._token
        form = {"grant_type": "refresh_token", **self._credentials}
        if self._assertion:
            form = {"grant_type": _JWT_GRANT, "assertion": self._assertion(web.now())}
            web.hide(assertion=form["assertion"])
        response = await web.call("POST", self._url, data=form)
        if not response.is_success:
            raise self._refusal(web.parse(response, _TokenFailure), response.status_code)
        token = web.parse(response, _AccessToken)
        web.hide(access_token=token.access_token)
        self._token, self.seconds_left = token.access_token, token.refresh_token_expires_in
        self._renew_at = web.now() + token.expires_in - _RENEW_EARLY_SECONDS
        return self._token

    def _refusal(self, failure: _TokenFailure, status: int) -> ChannelError:
        keys = (
            "service_account_key"
            if self._assertion
            else "client_id, client_secret and refresh_token"
        )
        words = self._web.quote(f"{failure.error} {failure.error_description}")
        message = f"Google gave no access token for {keys}: {words}"
        if failure.error == "invalid_grant" and not self._assertion:
            message += f" Note that {SEVEN_DAYS_ADVICE}."
        return ChannelError(message, lasting=status in (400, 401, 403))


def _assertion_maker(secret: SecretStr, audience: str) -> Callable[[float], str]:
    """Signs the JWT of RFC 7523 for a given moment."""
    # Imported here as it is slow to load, and only a service account needs it.
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import padding, rsa

    wrong = InputError(
        'must be the JSON key that Google Cloud gave, as in "file:key.json"', "service_account_key"
    )
    try:
        account = msgspec.json.decode(secret.get_secret_value(), type=_ServiceAccountKey)
        key = serialization.load_pem_private_key(account.private_key.encode(), password=None)
    except (msgspec.DecodeError, ValueError, TypeError, UnsupportedAlgorithm):
        raise wrong from None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise wrong

    def sign(now: float) -> str:
        header = {"alg": "RS256", "typ": "JWT", "kid": account.private_key_id}
        times = {"iat": int(now), "exp": int(now) + _ASSERTION_SECONDS}
        claims = {"iss": account.client_email, "scope": _SCOPE, "aud": audience, **times}
        body = b".".join(_base64url(json.dumps(each).encode()) for each in (header, claims))
        signature = key.sign(body, padding.PKCS1v15(), hashes.SHA256())
        return f"{body.decode()}.{_base64url(signature).decode()}"

    return sign


def _base64url(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")
