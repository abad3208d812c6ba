"""A preview's tables: the objects of a Meta or Google Ads account that the user picks."""

import asyncio
import os
import re
import time
from collections.abc import Mapping, Sequence
from typing import Any, cast

from adapters.platform.channel import PlatformChannel
from adapters.platform.overview import AccountOverview, Listed, read_overview
from allocator.cli.report_options import print_rows
from allocator.cli.setup.document import NewTables
from allocator.cli.setup.names import listed, option_names, pick
from allocator.cli.setup.questions import Answers, ask, ask_budget, on_a_terminal
from allocator.cli.setup.words import amount, counted
from allocator.core.calendar.dates import local_date
from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.core.text import for_terminal
from allocator.plugins import find_channel

_TITLES = {"meta": "Meta", "google": "Google Ads"}
# Secrets are never flags, which other users and the shell's history would see.
_SIGN_IN = {
    "meta": {"access_token": "META_ACCESS_TOKEN"},
    "google": {
        "client_id": "GOOGLE_ADS_CLIENT_ID",
        "client_secret": "GOOGLE_ADS_CLIENT_SECRET",
        "refresh_token": "GOOGLE_ADS_REFRESH_TOKEN",
    },
}
_ACTION_KEYS = {"meta": "action_type", "google": "conversion_action"}
_LIKELY_ACTIONS = ("purchase", "lead", "complete_registration")
_ACTIONS_LISTED = 15


def preview(answers: Answers, kind: str, unit: str | None) -> NewTables:
    channel, campaign, title = dict(answers.channel), answers.campaign, _TITLES[kind]
    action = channel.pop("action", None)
    if "account" not in channel:
        channel["account"] = ask(f"The {title} account's id", "--account", _read_id)
    if "service_account_key" not in channel:
        channel |= {key: _secret(key, variable) for key, variable in _SIGN_IN[kind].items()}
    driver = cast("type[PlatformChannel]", find_channel(kind))
    account = asyncio.run(read_overview(driver, channel))
    if account.fault:
        raise InputError(account.fault, "--account")
    if unit and unit.casefold() != account.currency.casefold():
        raise InputError(f"the account bills in {account.currency}", "--currency")
    if campaign.setdefault("timezone", account.timezone) != account.timezone:
        raise InputError(f"the account's days are those of {account.timezone}", "--timezone")

    names = option_names({each.id: each.name for each in account.objects})
    _show(account, names)
    chosen = _choose(answers.options, account.objects, names)
    if action or kind == "meta":
        channel[_ACTION_KEYS[kind]] = action or _ask_action(account.actions)
    daily = sum(each.daily_budget or 0 for each in chosen if each.active)
    ask_budget(campaign, account.currency, daily / ONE)

    options = {names[each.id]: each.id for each in chosen}
    remarks = [
        f"Chose {counted(len(options), 'option')}, now set to {amount(daily, account.currency)} "
        f"a day: {listed(options)}."
    ]
    pace = answers.daily_money(local_date(time.time(), account.timezone)) * ONE
    if daily and not daily / 2 <= pace <= daily * 2:
        remarks.append(
            f"Warning: the budget comes to about {amount(pace, account.currency)} a day, which is "
            f"{'less than half' if pace < daily else 'more than twice'} that."
        )
    if action and action not in account.actions:
        remarks.append(
            f"Warning: {title} has counted no {action!r} lately. "
            f"It has counted: {listed(account.actions) or 'nothing'}."
        )
    return NewTables(
        {"type": kind, **channel, "live": False, "options": options},
        {**campaign, "unit": account.currency, "approve_changes": True},
        f"A {title} account. Until it is live, it is only read, to show what would be set.",
        remarks,
        any(not channel.get(key, "env:").startswith("env:") for key in _SIGN_IN[kind]),
    )


def _read_id(text: str) -> str:
    if not re.fullmatch(r"(act_)?[0-9]+(-[0-9]+)*", text):
        raise InputError("must be digits, as the platform shows it")
    return text


def _secret(key: str, variable: str) -> str:
    """A reference to the variable if that is set, so that the file need not hold the secret."""
    if os.environ.get(variable, "").strip():
        return f"env:{variable}"
    words = key.replace("_", " ")
    if not on_a_terminal():
        raise InputError(f"put the {words} in the environment variable {variable}")
    return ask(f"The {words} (not shown; it goes in the config file)", variable, str, secret=True)


def _show(account: AccountOverview, names: Mapping[str, str]) -> None:
    print(for_terminal(f"{account.name}: {account.currency}, {account.timezone}"))
    rows = [
        [
            f"{number}. {names[each.id]}",
            each.id,
            "on" if each.active else "off",
            "-" if each.daily_budget is None else amount(each.daily_budget, "").strip(),
            amount(each.recent_spend, "").strip(),
        ]
        for number, each in enumerate(account.objects, 1)
    ]
    if rows:
        print_rows(["name", "id", "status", "daily budget", "last 30 days"], rows)
    for each in account.objects:
        if each.obstacle:
            print(for_terminal(f"{names[each.id]} cannot be steered: {each.obstacle}"))


def _choose(
    wanted: Sequence[str], objects: Sequence[Listed], names: Mapping[str, str]
) -> list[Listed]:
    by_id = {each.id: each for each in objects}

    def steerable(chosen: list[Listed]) -> list[Listed]:
        for each in chosen:
            if each.obstacle:
                raise InputError(f"cannot be steered: {each.obstacle}", names[each.id])
        return chosen

    def read_numbers(text: str) -> list[Listed]:
        return steerable([objects[number - 1] for number in _numbers(text, len(objects))])

    if wanted:
        return steerable([by_id[key] for key in pick(wanted, names)])
    if all(each.obstacle for each in objects):
        raise InputError("has nothing that can be steered", "--account")
    running = [n for n, each in enumerate(objects, 1) if each.active and not each.obstacle]
    if running and not on_a_terminal():
        return [objects[number - 1] for number in running]
    default = ",".join(map(str, running)) or None
    return ask("Which should share the budget (such as 1,3-5)", "--option", read_numbers, default)


def _numbers(text: str, most: int) -> list[int]:
    wrong = InputError(f"must be numbers from 1 to {most}, such as 1,3-5")
    numbers: list[int] = []
    for part in re.split(r"[,\s]+", text.strip(", ")):
        if not (found := re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", part)):
            raise wrong
        first, last = int(found[1]), int(found[2] or found[1])
        if not 1 <= first <= last <= most:
            raise wrong
        numbers += range(first, last + 1)
    return list(dict.fromkeys(numbers))


def _ask_action(actions: Mapping[str, Any]) -> str:
    """Never guessed, as every budget that moves will move toward it."""
    commonest = sorted(actions, key=lambda name: -actions[name])
    likely = [name for name in _LIKELY_ACTIONS if name in actions]
    shown = list(dict.fromkeys([*likely, *commonest]))[:_ACTIONS_LISTED]
    counts = ", ".join(f"{name} ({actions[name]:,.0f})" for name in shown)
    print(for_terminal(f"In the last 30 days Meta counted: {counts or 'nothing'}"))

    def read(text: str) -> str:
        if actions and text not in actions:
            raise InputError("is not one that Meta has counted")
        return text

    return ask("Which is a conversion", "--conversion", read, next(iter(likely), None))
