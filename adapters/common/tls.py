"""TLS set-up from the files that a config names."""

import ssl
from pathlib import Path

from allocator.ports import InputError


def tls_context(
    ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """Checks the server against `ca_file`, or else against the system's authorities."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"cannot load {ca_file}: {error.strerror}", "ca_file") from None
    if cert_file:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError as error:
            message = f"cannot load {cert_file} with an unencrypted key: {error.strerror}"
            raise InputError(message, "cert_file") from None
    return context
