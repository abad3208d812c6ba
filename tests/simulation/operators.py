"""What operators ask for. Each order is a `call(runner)`, which may arrive late or twice."""

from allocator.core.campaign import Campaign
from allocator.ports import ONE, Report
from tests.simulation.books import DAY
from tests.simulation.config import POLICIES, draw_weekdays

_ZONES = ("Pacific/Kiritimati", "Pacific/Pago_Pago", "Europe/London")


def draw_orders(book, world, chance):
    """Something that an operator might do, and perhaps its undoing."""
    name, option = book.name, chance.choice(list(book.terms["options"]))
    change = chance.choice(_changes(book, option, chance))
    resume, day = act(name, Campaign.resume), book.day - chance.randint(0, 1) * DAY
    stories = [
        [command("change", name, change)],
        [command("change", name, change), resume],
        [act(name, Campaign.pause), resume],
        PAUSE_ALL_AND_RESUME,
        [act(name, Campaign.pause_option, option), act(name, Campaign.resume_option, option)],
        [act(name, Campaign.pause), command("archive", name), command("unarchive", name), resume],
        [command("exclude", name, day - chance.randint(0, 2) * DAY, day)],
    ]
    if not book.paces_itself(option):
        account, slip = world.account(name, option), chance.choice([ONE, 10 * book.terms["budget"]])
        stories += [
            [correct(account, slip), correct(account), resume],
            [act(name, Campaign.pause_option, option), write_off(account)],
        ]
    if (book.calendar or {}).get("approve_changes"):
        approve = command("approve", name)
        stories += [[approve], [command("change", name, change), approve]] * 4
    return chance.choice(stories)


def act(name, action, *option):
    return lambda runner: runner.commands.act(name, lambda c, now: action(c, *option, "ops", now))


def command(method, *arguments):
    return lambda runner: getattr(runner.commands, method)(*arguments, "ops")


PAUSE_ALL_AND_RESUME = [lambda runner: runner.pause_all("ops"), command("resume_all")]


def correct(account, slip=0):
    """Restate an option's spend as its channel has it, or with a slip of the finger.

    The channel's own word that it is exhausted counts for nothing while a slip stands above it.
    """

    def send(runner):
        account.typed.add(account.spent + slip)
        is_final = not slip and account.spent == account.audience
        report = Report(account.spent + slip, exhausted=is_final, restated=not slip)
        return _report(runner, account, report)

    return send


def write_off(account):
    """Free what a stopped option holds, having seen to it that it can spend no more."""

    async def send(runner):
        if account.stopped:
            account.audience = account.spent
            await _report(runner, account, Report(account.spent, exhausted=True))

    return send


def _report(runner, account, report):
    return runner.commands.report(account.campaign, account.option, report, "ops", by="ops")


def _changes(book, option, chance):
    terms, budget = book.terms, book.terms["budget"] / ONE
    changes = [
        {"budget": f"{budget * 1.3:.2f}"},
        {"budget": f"{budget * 0.7:.2f}"},
        {"target": terms["target"] // ONE + 2 if terms["target"] < 100 * ONE else 3},
        {"options": {f"{book.name}-{len(terms['options'])}": {}}},
        {"options": {option: {"cap": f"{chance.randint(2, 9)}"}}},
        {"daily_cap": f"{chance.randint(3, 8)}"},
    ]
    # A platform's days end where its account says, and it knows only daily budgets.
    if not any(map(book.paces_itself, terms["options"])):
        changes += [
            {"policy": chance.choice(POLICIES), "increment": "2" if book.calendar else "1"},
            {"timezone": chance.choice(_ZONES)},
        ]
    if book.calendar:
        changes.append({"days": draw_weekdays(chance)})
        changes.append({"options": {option: {"daily_cap": f"{chance.randint(3, 6)}"}}})
        if start := book.date_of("start"):
            changes.append({"start": str(start - chance.randint(1, 3) * DAY)})
        if end := book.date_of("end"):
            changes.append({"end": str(end + chance.choice([-2, -1, 1]) * DAY)})
    return changes
