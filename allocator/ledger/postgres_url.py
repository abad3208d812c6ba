"""Turns a URL written for libpq, as hosted databases give them, into what asyncpg takes."""

import ssl
from typing import Any

from sqlalchemy import URL

from allocator.core.errors import InputError

# libpq takes these, and asyncpg would pass them on to the server, which refuses them. The last
# two are hints for other clients that some providers add.
_IGNORED = (
    *("connect_timeout", "fallback_application_name", "sslcompression", "sslsni"),
    *("keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count"),
    *("tcp_user_timeout", "load_balance_hosts", "channel_binding", "gssencmode"),
    *("pgbouncer", "supa"),
)


def connect_arguments(url: URL) -> dict[str, Any]:
    if url.query.get("gssencmode") == "require":
        raise InputError("gssencmode=require is not supported; use sslmode=verify-full", "database")
    query = {"application_name": "allocator", **url.query}
    arguments = {}
    roots = query.get("sslrootcert")
    # asyncpg cannot bind channels. Verifying the server keeps out the same man in the middle.
    if query.get("channel_binding") == "require" or roots == "system":
        query["sslmode"] = "verify-full"
        if roots in (None, "system"):
            query.pop("sslrootcert", None)
            arguments["ssl"] = _system_trust(query.pop("sslcert", None), query.pop("sslkey", None))
    url = url.set(query={key: value for key, value in query.items() if key not in _IGNORED})
    return {"dsn": url.render_as_string(hide_password=False), **arguments}


def _system_trust(certificate: object, key: object) -> ssl.SSLContext:
    context = ssl.create_default_context()
    if certificate:
        try:
            context.load_cert_chain(str(certificate), str(key) if key else None)
        except OSError as error:
            raise InputError(f"cannot load sslcert: {error.strerror}", "database") from None
    return context
