"""`allocator send`: a test conversion, signed as the source's real sender would sign it."""

import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from allocator.cli.client import Client, DaemonUrl
from allocator.cli.commands.operate import PANEL
from allocator.cli.flags import DEFAULT_CONFIG, ConfigFile
from allocator.core.errors import InputError
from allocator.plugins import find_source
from allocator.ports import UnavailableError, Webhook

if TYPE_CHECKING:
    from adapters.webhooks import WebhookSource

app = typer.Typer()


@app.command(rich_help_panel=PANEL)
def send(
    campaign: Annotated[str, typer.Argument(help="The campaign to credit.")],
    option: Annotated[str, typer.Argument(help="The option to credit.")],
    source: Annotated[
        str | None, typer.Option(help="The webhook source. Default: the only one.")
    ] = None,
    order: Annotated[
        str | None, typer.Option("--id", help="The order's id. Default: a new one.")
    ] = None,
    value: Annotated[str | None, typer.Option(help="The order's value, such as 49.90.")] = None,
    currency: Annotated[str | None, typer.Option(help="The value's, such as EUR.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    url: DaemonUrl = None,
) -> None:
    """Post a signed test conversion to a webhook source. It counts like any other."""
    from adapters.common.amounts import read_amount, read_currency
    from adapters.common.paths import is_one_line
    from allocator.cli.config import check_config
    from allocator.cli.config_file import load_keys

    delivery = f"test-{uuid.uuid4().hex[:12]}"
    order = delivery if order is None else order
    for name, text in (("CAMPAIGN", campaign), ("OPTION", option), ("--id", order)):
        if not is_one_line(text):
            raise InputError("must be one line of at most 500 characters", name)
    amount, code = read_amount(value), read_currency(currency)
    if value is not None and not amount:
        raise InputError("must be a sum above zero, such as 49.90", "--value")
    if currency is not None and not (code and amount):
        raise InputError("must be a code such as EUR, beside a --value", "--currency")
    tables = load_keys(config, "sources").sources
    source, sender = _choose(tables, source)
    # Only this source is checked, so that the other secrets need not be at hand.
    only = {"sources": {source: tables[source]}}
    settings: Any = check_config(only, config.absolute().parent).sources[source].settings
    event = settings.write(order, campaign, option, amount, code)
    webhook = sender.signed(settings, event, delivery, time.time())
    _post(url or load_keys(config, "listen", "api_token").listen.url, source, webhook)
    conversion_id = sender.conversion_id(source, order)
    print(f"{source} accepted conversion {conversion_id}")
    if reason := _why_unattributed(config, url, conversion_id):
        print(f"It is kept as unattributed: {reason}")


def _choose(
    tables: dict[str, dict[str, Any]], wanted: str | None
) -> tuple[str, "type[WebhookSource]"]:
    from adapters.webhooks import WebhookSource

    classes = {name: find_source(str(table.get("type"))) for name, table in tables.items()}
    senders = {name: kind for name, kind in classes.items() if issubclass(kind, WebhookSource)}
    if not senders:
        raise InputError("the config file has no webhook source")
    if wanted is None and len(senders) == 1:
        (wanted,) = senders
    if wanted is None or wanted not in senders:
        raise InputError(f"must be one of the webhook sources: {', '.join(senders)}", "--source")
    return wanted, senders[wanted]


def _post(daemon: str, source: str, webhook: Webhook) -> None:
    import httpx

    address = f"{daemon.rstrip('/')}/v1/webhooks/{quote(source, safe='')}"
    try:
        answer = httpx.request(
            webhook.method,
            f"{address}?{webhook.query}" if webhook.query else address,
            headers=dict(webhook.headers),
            content=webhook.body,
            timeout=30,
            trust_env=False,
        )
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise InputError('must be like "http://127.0.0.1:8080"', "--url") from None
    except httpx.HTTPError:
        raise UnavailableError(f"no answer from {daemon}; is the daemon running?") from None
    if not answer.is_success:
        detail = answer.reason_phrase
        with suppress(ValueError, LookupError, TypeError):
            detail = answer.json()["detail"]
        kind = InputError if answer.is_client_error else UnavailableError
        raise kind(f"the daemon answered {answer.status_code}: {detail}")


def _why_unattributed(config: Path, url: str | None, conversion_id: str) -> str | None:
    """A webhook's answer hides a misspelt option, so ask the API, if there is a token for it."""
    with suppress(InputError, UnavailableError):
        for event in Client(config, url).call("GET", "unattributed"):
            if event["id"] == conversion_id:
                return str(event["reason"])
    return None
