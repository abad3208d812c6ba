"""Edits a config so that a preview spends real money, after saying how much."""

from pathlib import Path
from typing import Any

import tomlkit
import typer

from allocator.cli.checking import print_findings
from allocator.cli.checking.trial import trial_of
from allocator.cli.config import Config, check_config
from allocator.cli.daemon import run
from allocator.cli.flags import command_line
from allocator.cli.setup import document
from allocator.cli.setup.names import listed
from allocator.cli.setup.questions import on_a_terminal
from allocator.cli.setup.words import amount, counted
from allocator.core.errors import InputError
from allocator.core.terms import Terms
from allocator.core.text import for_terminal


def go_live(path: Path, name: str, *, approve: bool, confirmed: bool) -> None:
    before, folder = document.read_text(path), path.absolute().parent
    config = check_config(document.parse(before), folder)
    if name not in config.settings.campaigns:
        known = listed(config.settings.campaigns) or "none"
        raise InputError(f"{path} has no campaign {name!r}; it has: {known}")
    campaigns = run(_terms(config))
    if name not in campaigns:
        raise InputError(f"campaign {name} is archived; bring it back first")
    own = {option.channel for option in campaigns[name].options.values()}
    switches = {each: getattr(config.channels[each].settings, "live", None) for each in own}
    if all(live is None for live in switches.values()):
        raise InputError(
            f"campaign {name} is not on Meta or Google Ads, so it has no preview to end; add one "
            f"that is with: {command_line(path, 'init', '--add', '--channel', 'meta')}"
        )
    # A channel goes live as a whole, and takes all of its campaigns along.
    previews = {each for each, live in switches.items() if live is False}
    affected = {
        each: terms
        for each, terms in campaigns.items()
        if each == name or any(option.channel in previews for option in terms.options.values())
    }
    edited: Any = tomlkit.parse(before)
    for each in previews:
        edited["channels"][each]["live"] = True
    for each, terms in affected.items():
        if each in config.settings.campaigns and terms.plans_options:
            edited["campaigns"][each]["approve_changes"] = approve
    if (after := tomlkit.dumps(edited)) == before:
        print(for_terminal(f"Campaign {name} is live in {path} already."))
        return

    config = check_config(document.parse(after), folder)
    campaigns = run(_terms(config))
    unasked = [each for each in affected if not _waits_for_approval(campaigns[each])]
    if approve and unasked:
        raise InputError(
            f"{listed(unasked)} would go live with no approval of changes, which needs "
            "approve_changes on a campaign with a period or an end; --no-approval allows that"
        )
    if previews:
        warnings = run(print_findings(config))
        print(f"\nSee the {counted(warnings, 'warning')} above." if warnings else "")
    for each in affected:
        print(for_terminal(_consequence(each, campaigns[each])))
    if not confirmed:
        if not on_a_terminal():
            raise InputError("nothing was changed; with no terminal to ask on, confirm with --yes")
        typer.confirm("Go live?", abort=True)
    if document.read_text(path) != before:
        raise InputError(f"{path} was edited meanwhile, and is left as it is")
    document.rewrite(path, after)
    print(for_terminal(f"Changed {path}. To apply it: {command_line(path, 'reload')}"))


async def _terms(config: Config) -> dict[str, Terms]:
    async with trial_of(config) as trial:
        return {campaign.name: campaign.state.terms for campaign in trial.campaigns}


def _waits_for_approval(terms: Terms) -> bool:
    return bool(terms.calendar and terms.calendar.approve_changes)


def _consequence(name: str, terms: Terms) -> str:
    calendar = terms.calendar
    span = f" a {calendar.period}" if calendar and calendar.period else " in all"
    changes = (
        "Each day's changes wait for your approval; stops and caps do not."
        if _waits_for_approval(terms)
        else "It changes budgets without asking."
    )
    return (
        f"Campaign {name} will spend REAL money, with a budget of "
        f"{amount(terms.budget, terms.unit)}{span}. {changes}"
    )
