"""From answers to a config file that is known to load."""

import time
from collections.abc import Collection
from itertools import count
from pathlib import Path

from adapters.reports import Hints
from allocator.cli.config import check_config
from allocator.cli.flags import command_line
from allocator.cli.setup import document, questions, simulated
from allocator.cli.setup.document import NewTables
from allocator.cli.setup.questions import Answers
from allocator.core.calendar.dates import local_date
from allocator.core.errors import InputError
from allocator.core.text import for_terminal
from allocator.service.config.settings import check_option_names


def set_up(path: Path, answers: Answers, hints: Hints, listen: str, *, add: bool) -> None:
    before = document.read_text(path) if add else document.heading(listen)
    existing, folder = document.parse(before), path.absolute().parent
    channels, campaigns = existing.get("channels", {}), existing.get("campaigns", {})
    if not (isinstance(channels, dict) and isinstance(campaigns, dict)):
        raise InputError("must have tables of channels and campaigns", str(path))
    if answers.name in campaigns:
        raise InputError(f"{path} has a campaign {answers.name!r} already", "--name")
    kind = _kind(answers)
    draft = _draft(answers, kind, hints, folder)
    channel, name = _unused(kind, channels), answers.name or _unused(kind, campaigns)
    draft.campaign["channel"] = channel
    addition = document.tables(channel, name, draft)
    _try(document.heading(listen) + addition, folder)

    if add:
        text = document.naming_the_only_channel(before).rstrip("\r\n") + "\n" + addition
        document.parse(text)
        document.rewrite(path, text, private=draft.holds_secrets)
    else:
        document.create(path, before + addition)
    for remark in draft.remarks:
        print(for_terminal(remark))
    _say_what_is_next(path, name, kind, add=add)


def _kind(answers: Answers) -> str:
    if answers.kind:
        return answers.kind
    if answers.channel:
        return questions.ask("Is that account meta or google", "--channel", questions.read_kind)
    if answers.report or "budget" in answers.campaign or not questions.on_a_terminal():
        return "rehearsal"
    return questions.ask_kind()


def _draft(answers: Answers, kind: str, hints: Hints, folder: Path) -> NewTables:
    today, unit = local_date(time.time(), "UTC"), hints.currency and hints.currency.upper()
    if kind != "rehearsal":
        from allocator.cli.setup.account import preview

        if answers.report:
            raise InputError("is for a rehearsal; a preview reads the account's own past", "--from")
        return preview(answers, kind, unit)
    if answers.channel:
        raise InputError("a rehearsal has no account; use meta or google", "--channel")
    if not (answers.report or "budget" in answers.campaign) and questions.on_a_terminal():
        answers.report = questions.ask_report()
    if answers.report:
        return simulated.fitted(answers, answers.report, hints, folder, today)
    return simulated.made_up(answers, unit, today)


def _try(text: str, folder: Path) -> None:
    for campaign in check_config(document.parse(text), folder).settings.campaigns.values():
        check_option_names(campaign.options or ())
        if campaign.end and campaign.end < local_date(time.time(), campaign.timezone):
            raise InputError(f"{campaign.end} has passed", "--end")


def _unused(name: str, taken: Collection[str]) -> str:
    names = (name if number == 1 else f"{name}-{number}" for number in count(1))
    return next(each for each in names if each not in taken)


def _say_what_is_next(path: Path, name: str, kind: str, *, add: bool) -> None:
    steps = {command_line(path, "check"): "see how fast it will spend"}
    if kind == "rehearsal":
        steps[command_line(path, "rehearse", name)] = "watch it play out, in 20 seconds"
        steps[command_line(path, "serve")] = "run it in real time"
    else:
        steps[command_line(path, "serve")] = "start the shadow run, which writes nothing"
        steps[command_line(path, "status", name)] = "see what it would set today"
        steps[command_line(path, "go-live", name)] = "let it change budgets, with your approval"
    done = f"Added campaign {name} to {path}" if add else f"Wrote {path}, with campaign {name}"
    print(for_terminal(f"{done}. Next:"))
    for line, purpose in steps.items():
        print(for_terminal(f"  {line:<{max(map(len, steps))}}  # {purpose}"))
    if add:
        print(for_terminal(f"If the daemon is running already: {command_line(path, 'reload')}"))
        if kind != "rehearsal":
            print("It needs the same secrets in its environment. If it lacks them, restart it.")
