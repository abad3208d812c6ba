"""A made-up sale in a sender's own shape, for `allocator send`."""

from typing import Any
from urllib.parse import urlencode

from adapters.common.rules import Rules
from allocator.ports import ONE, InputError, Micros, format_money


def sample_sale(
    rules: Rules,
    order: str,
    campaign: str,
    option: str,
    value: Micros | None,
    currency: str | None,
) -> dict[str, Any]:
    event: dict[str, Any] = {}
    if rules.convert_on and rules.kind_paths():
        _place(event, rules.kind_paths()[0], rules.convert_on[0])
    _place(event, rules.id_from[0], order)
    _place(event, rules.campaign_from[0], campaign)
    _place(event, rules.option_from[0], option)
    if value is not None:
        if not rules.value_from or (currency and not rules.currency_from):
            raise InputError("this source has no value_from or currency_from", "--value")
        if currency:
            _place(event, rules.currency_from[0], currency)
        scaled = value * 10 ** rules.decimals(rules.currency(event))
        is_whole = rules.value_units != "major" and not scaled % ONE
        _place(event, rules.value_from[0], scaled // ONE if is_whole else format_money(scaled))
    return event


def _place(document: dict[str, Any], path: str, value: object) -> None:
    """Write `value` where `path` will find it."""
    keys, _, parameter = path.partition("?")
    *parents, last = keys.split(".")
    for key in parents:
        if not isinstance(document.get(key), dict):
            document[key] = {}
        document = document[key]
    if parameter:
        url = f"{document[last]}&" if last in document else "/?"
        value = url + urlencode({parameter: value})
    document[last] = value
