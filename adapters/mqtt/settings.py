"""How to reach a broker, and what to call things there."""

import re
from typing import Annotated, Self
from urllib.parse import quote, urlsplit

from pydantic import AfterValidator, Field, model_validator

from allocator.ports import Duration, FilePath, InputError, Name, Secret, Settings

PORTS = {"mqtt": 1883, "mqtts": 8883}


def level(name: str) -> str:
    """Any name as a single topic level, percent-encoded as in a URL."""
    return quote(name, safe="")


def broker_address(text: str) -> str:
    try:
        url = urlsplit(text)
        usable = url.scheme in PORTS and url.port != 0 and (url.hostname or "").encode("idna")
    except ValueError:
        usable = False
    if not usable or url.path.strip("/") or url.query:
        raise InputError('must be an address such as "mqtt://host:1883" or "mqtts://host:8883"')
    if "@" in url.netloc:
        raise InputError("must hold no credentials: set username and password")
    return text


def _plain_topic(topic: str) -> str:
    if re.search(r"[+#]|^\$|/$", topic):
        raise InputError("must not hold + or #, start with $, or end with /")
    return topic


class BrokerSettings(Settings):
    url: Annotated[str, AfterValidator(broker_address)]
    topic: Annotated[Name, AfterValidator(_plain_topic)] | None = None
    username: Secret | None = None
    password: Secret | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    client_id: Name | None = None
    session_expiry: Annotated[Duration, Field(ge=1)] = 7 * 86400.0
    timeout: Annotated[Duration, Field(gt=0)] = 10.0

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @model_validator(mode="after")
    def _nothing_is_silently_unused(self) -> Self:
        if self.password and not self.username:
            raise InputError("is required with a password", "username")
        if self.key_file and not self.cert_file:
            raise InputError("is required with a key_file", "cert_file")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise InputError("must start with mqtts:// for certificates to be used", "url")
        return self
