"""A plan in words and figures, the same on a terminal and on a page."""

from collections.abc import Iterator
from datetime import date

from allocator.core.models.response.inputs import Range
from allocator.core.models.response.tracking import check_tracking
from allocator.core.money import ONE
from allocator.lab.incrementality import warn_of_credit
from allocator.lab.plan.proposal import Outlook, Proposal, Share
from allocator.lab.subject import EXPORT_BY_DAY, spending_days
from allocator.lab.wording import change, count, counted, names

ASSUMPTION = (
    "Ranges hold 80%. The curves are fitted to this report and take the platform's conversion "
    "counts as true. They know nothing of coming seasons or new ads, so plan again in a few weeks."
)

_BEYOND = 1.02
_SHORT_DAYS, _THIN_CONVERSIONS = 14, 30
_QUIET_DAYS = 3
_MOST_NAMED = 100


def daily(plan: Proposal, amount: int) -> float | None:
    return amount / ONE / plan.days if plan.days else None


def recent_daily(plan: Proposal, share: Share) -> float | None:
    return plan.baseline.usual[share.option] if plan.baseline.daily else None


def table(plan: Proposal) -> tuple[list[str], list[list[str]]]:
    """The headings, and a row for each option. Only the columns that the report supports."""
    money, rows = plan.currency.figure, []
    for share in plan.shares:
        row = {"option": share.option, "budget": money(share.amount / ONE)}
        row["usual"] = money(share.usual / ONE)
        if (each_day := daily(plan, share.amount)) is not None:
            row["a day"] = money(each_day)
        row["cost each"] = money(share.cost.value)
        row["80% range"] = f"{money(share.cost.low)}–{money(share.cost.high)}"
        row["conversions"] = f"{share.conversions.value:,.1f}"
        if share.value and _cares_for_value(plan):
            row["ROAS"] = f"{share.value.value * ONE / share.amount:.2f}" if share.amount else ""
        rows.append(row)
    return list(rows[0]), [list(row.values()) for row in rows]


def answer(plan: Proposal) -> str:
    money, request = plan.currency, plan.request
    total = money.amount(plan.total / ONE)
    days = counted(max(round(plan.days or 0), 1), "day")
    if request.days or (plan.days and plan.cause != "budget"):
        period = f" over {days}"
    elif plan.days:
        period = f" at the recent daily pace (about {days})"
    else:
        period = ", spent no faster than in the report,"
    brings = f"should bring about {_results(plan, plan.planned)}"
    if plan.cause != "target":
        return f"{total}{period} {brings}."
    safe = "The report cannot say what would reach it nine times in ten."
    if plan.safe_budget:
        safe = f"To reach it nine times in ten, allow {money.roughly(plan.safe_budget)}."
    return f"You need about {total}{period.rstrip(',')}. That {brings}. {safe}"


def comparison(plan: Proposal) -> str:
    if all(share.amount == share.usual for share in plan.shares):
        return "This is the usual split."
    if not (gain := plan.gain):
        return "The report is too short or thin to tell how much better than the usual split it is."
    by_value = plan.request.objective == "value" and plan.as_usual.value
    usual = (
        plan.currency.roughly(by_value.value)
        if by_value
        else count(plan.as_usual.conversions.value)
    )
    doubt = ", so a gain is not sure" if gain.low <= 0 < gain.value else ""
    return (
        f"That is {change(gain.value)} against {usual} with the usual split "
        f"(from {change(gain.low)} to {change(gain.high)}{doubt})."
    )


def what_if(plan: Proposal) -> list[str]:
    """What a fifth less and a fifth more money would bring, where the report shows any of that."""
    sentences, money, planned = [], plan.currency, plan.planned
    for outlook, word in ((plan.less, "less"), (plan.more, "more")) if plan.gain else ():
        spent = abs(outlook.money - planned.money)
        bought = abs(outlook.conversions.value - planned.conversions.value)
        if spent < 0.19 * planned.money or not bought:
            continue  # the minimums or maximums do not allow it
        verb = "giving up" if word == "less" else "adding"
        sentence = (
            f"20% {word} money ({money.amount(outlook.money)}) should bring about "
            f"{count(outlook.conversions.value)} conversions, {verb} {count(bought)} at "
            f"{money.figure(spent / bought)} each"
        )
        if outlook.value and planned.value and _cares_for_value(plan):
            sentence += (
                f" and a ROAS of {abs(outlook.value.value - planned.value.value) / spent:.2f}"
            )
        sentences.append(f"{sentence}.")
    return sentences


def cautions(plan: Proposal) -> list[str]:
    """What bears on the plan first, and then what the reader had to say."""
    funded = [share.option for share in plan.shares if share.amount]
    return [
        *_shortfall(plan),
        *_beyond_the_report(plan),
        *_thin_report(plan),
        *warn_of_credit(funded, plan.baseline.results),
        *_left_out(plan),
        *plan.subject.warnings,
    ]


def _cares_for_value(plan: Proposal) -> bool:
    return plan.request.objective == "value" or plan.request.min_roas is not None


def _span(figures: Range) -> str:
    return f"{count(figures.low)} to {count(figures.high)}"


def _results(plan: Proposal, outlook: Outlook) -> str:
    money, conversions = plan.currency, outlook.conversions
    words = (
        f"{counted(conversions.value, 'conversion')} ({_span(conversions)}) at a CPA of "
        f"{money.figure(outlook.money / conversions.value)}"
    )
    if (value := outlook.value) and _cares_for_value(plan):
        words += (
            f", worth {money.roughly(value.value)} ({_span(value)}) at a ROAS of "
            f"{value.value / outlook.money:.2f}"
        )
    return words


def _shortfall(plan: Proposal) -> Iterator[str]:
    request, money = plan.request, plan.currency
    causes = {
        "target": "The target needs less than the budget",
        "limit": "More would be expected to break the limit on CPA or ROAS",
        "maximums": "The maximums allow no more",
    }
    if request.budget and plan.total < request.budget:
        unspent = money.amount((request.budget - plan.total) / ONE)
        yield f"{causes[plan.cause]}, so {unspent} of the budget is left unspent."
    if plan.cause == "limit":
        yield "The plan sits on that limit, so it is about as likely to miss it as to meet it."
    if request.target and plan.cause != "target":
        within = {"budget": "budget", "limit": "limit on CPA or ROAS"}.get(plan.cause, plan.cause)
        yield f"The target of {count(request.target)} is out of reach within the {within}."
    slack = request.max_change * 1.001
    coin = ONE / 10**money.digits
    if forced := [
        s.option for s in plan.shares if abs(s.amount - s.usual) > slack * s.usual + 2 * coin
    ]:
        yield (
            f"The minimums and maximums move {names(forced)} by more than "
            f"{request.max_change:.0%} from the usual share."
        )


def _beyond_the_report(plan: Proposal) -> Iterator[str]:
    search = plan.search
    highest = dict(zip(search.names, search.highest.tolist(), strict=True))
    times = {s.option: s.amount / ONE / search.steps / highest[s.option] for s in plan.shares}
    if beyond := sorted((n for n in times if times[n] > _BEYOND), key=lambda n: -times[n]):
        listed = ", ".join(f'"{name}" ({times[name]:,.2f} times)' for name in beyond[:12])
        rest = f" and {len(beyond) - 12:,} more" if len(beyond) > 12 else ""
        seen = "highest day" if plan.baseline.daily else "pace in the report"
        yield (
            f"The plan goes beyond any spend that was seen for {listed}{rest}, against each one's "
            f"{seen}. The curves are a guess out there, so raise those budgets in steps."
        )
    if (pace := plan.planned.money / search.steps / search.usual.sum()) < 0.4:
        yield f"The plan spends only {pace:.0%} of the recent pace, where the curves are less sure."


def _thin_report(plan: Proposal) -> Iterator[str]:
    baseline = plan.baseline
    dates = spending_days(baseline.results)
    conversions = sum(day.conversions for own in baseline.results.values() for day in own)
    if not baseline.daily:
        yield (
            "The report is not by day, so it shows neither a daily pace nor how results follow "
            f"spend. The plan rests on average costs and on typical curves. {EXPORT_BY_DAY}"
        )
        if plan.request.days and not baseline.step_days:
            yield "The report has no dates, so --days only divides the budgets."
    elif len(dates) < _SHORT_DAYS:
        yield (
            f"The report has only {counted(len(dates), 'day')} of spend, so the plan rests mostly "
            f"on typical curves. {EXPORT_BY_DAY}"
        )
    if conversions < _THIN_CONVERSIONS:
        yield f"The plan rests on only {counted(conversions, 'conversion')}, so it is rough."
    if baseline.daily:
        if problem := check_tracking(baseline.results, dates[-1] + date.resolution).problem:
            yield f"{problem} Those days were not learned from."
        quiet = [
            n
            for n in baseline.usual
            if spending_days({n: baseline.results[n]})[-1] < baseline.last_whole_day
        ]
        if quiet:
            yield f"{names(quiet)} spent nothing on the last day. Exclude any that has ended."


def _left_out(plan: Proposal) -> Iterator[str]:
    spent, end = plan.baseline.last_day, plan.subject.last_day
    if spent and end and (end - spent).days >= _QUIET_DAYS:
        yield (
            f"Nothing was spent on these results after {spent}, though the report runs to {end}. "
            "The plan is for the options that ran last."
        )
    reasons = {
        "stopped": "left out, as the report shows them stopped",
        "elsewhere": "left out, as they aim at another kind of result",
        "idle": "left out, as they had no spend at the end of the report",
        "excluded": "left out, as you asked",
    }
    for kind, reason in reasons.items():
        if own := [name for name, why in plan.baseline.left_out.items() if why == kind]:
            yield f"Options {reason}: {names(own, _MOST_NAMED)}."
