"""How fast a campaign will spend, and which of its settings are at odds."""

from collections.abc import Iterator
from datetime import date, timedelta
from math import inf
from typing import NamedTuple

from allocator.cli.checking.finding import CheckLine
from allocator.cli.setup.words import amount, counted
from allocator.core.calendar import dates, pacing
from allocator.core.calendar.dates import DAY_SECONDS
from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE, PeriodSet, Phase
from allocator.core.money import ONE, Micros, format_count
from allocator.core.state import Option, State
from allocator.core.terms import Calendar, Mode, Terms

# Quicker than this, nobody could look at the results before the money was gone.
_TOO_QUICK_SECONDS = {"simulated": 3600, "preview": DAY_SECONDS, "live": DAY_SECONDS}
_TOO_SLOW_DAYS = 2 * 365
_RECENT = timedelta(days=14)
_FEWEST_CONVERSIONS = 10


class Limit(NamedTuple):
    cause: str
    daily: float


class Span(NamedTuple):
    """The spending days that share `money`, and how a sentence names that money."""

    days: int
    last: date
    money: Micros
    words: str


def describe_campaign(campaign: Campaign, mode: Mode) -> Iterator[CheckLine]:
    state, terms = campaign.state, campaign.state.terms
    yield CheckLine(f"campaign {campaign.name}: {_aim(terms)} ({mode})")
    if state.phase is Phase.ENDED and terms.calendar:
        text = f"Its end date, {terms.calendar.end}, has passed, so it spends nothing."
        yield CheckLine(text, detail=True, is_warning=not state.spent)
        return
    if state.phase is Phase.PAUSED:
        yield CheckLine("It is paused. What follows holds once it is resumed.", detail=True)
    elif state.phase not in (*ACTIVE, Phase.SCHEDULED):
        yield CheckLine(
            f"It is {state.phase.replace('_', ' ')}, so it spends nothing.", detail=True
        )
        return
    if terms.calendar and state.period and state.day:
        yield from _on_a_calendar(state, terms.calendar, state.period, state.day)
    else:
        yield from _without_dates(state, mode)


def _aim(terms: Terms) -> str:
    calendar, budget = terms.calendar, amount(terms.budget, terms.unit)
    options = counted(len(terms.options), "option")
    span = ""
    if calendar:
        span = f" a {calendar.period}" if calendar.period else ""
        span += f" from {calendar.start}" if calendar.start else ""
        span += f" until {calendar.end}" if calendar.end else ""
    if terms.has_target:
        target = f"{format_count(terms.target):,} conversions"
        return f"{target} from {options}, for at most {budget}{span}"
    most = "value" if calendar and calendar.objective == "value" else "conversions"
    return f"the most {most} from {options}, for {budget}{span}"


def _without_dates(state: State, mode: Mode) -> Iterator[CheckLine]:
    unit, left = state.terms.unit, max(0, state.budget_left)
    limit = min(_limits(state), key=lambda each: each.daily)
    whole = "The budget" if left == state.budget else f"The {amount(left, unit)} that is left"
    # A daily cap does not spread the money over its day.
    quickest = min(each.daily for each in _tick_limits(state))
    days = left / (quickest if left <= limit.daily else limit.daily) if limit.daily else inf
    if quickest == inf and left <= limit.daily:
        pace = f"as fast as its channel answers. {whole} could be gone at once"
    elif days == inf:
        pace = "nothing, as no option can take money"
    else:
        pace = (
            f"up to {amount(limit.daily, unit)} a day, set by {limit.cause}. "
            f"{whole} would be gone in {_duration(days)}{_on(state, days)}"
        )
    yield CheckLine(f"Pace: {pace}, unless the target is reached first.", detail=True)
    if days * DAY_SECONDS < _TOO_QUICK_SECONDS[mode] and left == state.budget:
        when = f"in {_duration(days)}" if days else "at once"
        yield CheckLine.warn(
            f"All {amount(left, unit)} could be spent {when}. If it is meant to last, set "
            'period = "month" or an end date in a new campaign, or a daily_cap in this one.'
        )
    elif _TOO_SLOW_DAYS < days < inf:
        yield CheckLine.warn(f"At this pace the budget lasts {_duration(days)}.")
    yield from _lifetime_caps(state, left)


def _on_a_calendar(
    state: State, calendar: Calendar, period: PeriodSet, today: date
) -> Iterator[CheckLine]:
    terms, unit = state.terms, state.terms.unit
    if not (span := _span(state, calendar, period, today)):
        yield CheckLine.warn("None of its spending days is left before its end.")
        return
    days, last, left, money = span
    while last.weekday() not in calendar.weekdays:
        last -= dates.ONE_DAY
    even, limit = left / days, min(_limits(state), key=lambda each: each.daily)
    is_held = (even - limit.daily) * days >= calendar.step
    is_limited = terms.has_target or calendar.max_cpa or calendar.min_roas
    pace = (
        f"Pace: {'at most' if is_limited or is_held else 'about'} "
        f"{amount(min(even, limit.daily), unit)} a day for {counted(days, 'day')}. {money} "
        + (f"will not be used up by {last}." if is_held else f"will be gone on {last}.")
    )
    if not left:
        pace = f"Pace: nothing more until {last} is over, as the budget is used up."
    renewal = f" It renews each {calendar.period}." if calendar.period and not calendar.end else ""
    yield CheckLine(pace + renewal, detail=True)
    if is_held:
        yield CheckLine.warn(
            f"The budget needs {amount(even, unit)} a day, but {limit.cause} allows "
            f"{amount(limit.daily, unit)}. So {amount((even - limit.daily) * days, unit)} will be "
            "left unspent."
        )
    yield from _lifetime_caps(state, left)
    yield from _minimums(state, even, days)
    if left:
        yield from _likely_slips(state, calendar, min(even, limit.daily), days)
    yield from _goals(state, calendar)


def _span(state: State, calendar: Calendar, period: PeriodSet, today: date) -> Span | None:
    terms, noun = state.terms, calendar.period

    def naming(money: Micros, whose: str) -> str:
        figure = amount(money, terms.unit)
        return f"The budget of {figure}" if money == terms.budget else f"{whose}, {figure},"

    days = dates.spending_days(max(today, period.first), period.last, calendar.weekdays)
    if not days:
        if not noun or (calendar.end or date.max) <= period.last:
            return None
        first, last = dates.whole_period(calendar, period.last + dates.ONE_DAY)
        days = dates.spending_days(first, last, calendar.weekdays)
        return Span(days, last, terms.budget, f"Next {noun}'s {amount(terms.budget, terms.unit)}")
    options = [option.calendar for option in state.options.values() if option.terms.paces_itself]
    if today > period.first and any(each and each.account_budget is None for each in options):
        # Until the account has been read, only the whole period's pace is known.
        money = terms.budget * period.days // period.whole_days
        words = naming(money, f"This {noun}'s share of the budget").rstrip(",")
        counting = f"{words}, counting what the ads have spent since {period.first},"
        return Span(period.days, period.last, money, counting)
    left = pacing.left_this_morning(state)
    whose = f"This {noun}'s share of" if left == state.budget else "What is left of"
    return Span(days, period.last, left, naming(left, f"{whose} the budget"))


def _open_options(state: State) -> list[Option]:
    return [o for o in state.options.values() if not (o.paused_by or o.exhausted)]


def _limits(state: State) -> list[Limit]:
    terms, options = state.terms, _open_options(state)
    own = sum(option.terms.daily_cap or inf for option in options)
    return [
        Limit("the daily cap", terms.daily_cap or inf),
        Limit("the sum of the options' daily caps" if options else "pausing every option", own),
        *_tick_limits(state),
    ]


def _tick_limits(state: State) -> list[Limit]:
    terms, options = state.terms, _open_options(state)
    seconds = max(terms.tick_seconds, 1) if terms.calendar else terms.tick_seconds
    if not seconds or (options and all(option.terms.paces_itself for option in options)):
        return [Limit("its channel", inf)]
    ticks = DAY_SECONDS / seconds
    limits = [Limit("the money that each tick hands out", terms.tick_budget * ticks)]
    if options and (terms.calendar is None or terms.calendar.max_unspent):
        limits.append(Limit("max_unspent", terms.max_unspent * len(options) * ticks))
    return limits


def _lifetime_caps(state: State, left: Micros) -> Iterator[CheckLine]:
    options, unit = _open_options(state), state.terms.unit
    room = sum(max(0, (option.terms.cap or inf) - option.committed) for option in options)
    if options and room < left:
        yield CheckLine.warn(
            f"The options' caps leave room for {amount(room, unit)}, which is "
            f"{amount(left - room, unit)} short of the budget."
        )


def _minimums(state: State, even: float, days: int) -> Iterator[CheckLine]:
    unit = state.terms.unit
    least = sum(option.terms.daily_min or 0 for option in _open_options(state))
    total = f"The daily minimums add up to {amount(least, unit)}"
    if (least - even) * days >= ONE / 100:
        yield CheckLine.warn(
            f"{total}, which is {amount(least - even, unit)} a day more than the budget allows: "
            f"{amount((least - even) * days, unit)} over {counted(days, 'day')}. They cannot all "
            "be met."
        )
    if (cap := state.terms.daily_cap) and least > cap:
        yield CheckLine.warn(f"{total}, which is {amount(least - cap, unit)} over the daily cap.")


def _likely_slips(state: State, calendar: Calendar, daily: float, days: int) -> Iterator[CheckLine]:
    unit = state.terms.unit
    if days == 1 and not (calendar.period or state.spent):
        yield CheckLine.warn("The whole budget goes in a single day. Is the end date right?")
    usual = 0 if state.spent else _usual_day(state)
    if daily < ONE:
        yield CheckLine.warn(f"That is under {amount(ONE, unit)} a day. Is the budget right?")
    elif usual and not usual / 2 <= daily <= usual * 2:
        yield CheckLine.warn(
            f"Lately these options spent {amount(usual, unit)} a day, "
            f"{'more than twice' if usual > daily else 'less than half'} that. Is the budget right?"
        )


def _usual_day(state: State) -> float:
    past = [day for o in _open_options(state) if o.terms.prior for day in o.terms.prior.days]
    last = max((each.day for each in past if each.spend), default=date.min)
    recent = [each for each in past if each.spend and last - each.day < _RECENT]
    return sum(each.spend for each in recent) / (len({each.day for each in recent}) or 1)


def _goals(state: State, calendar: Calendar) -> Iterator[CheckLine]:
    """Against the prior, and only until the campaign has results of its own to go by."""
    terms, unit = state.terms, state.terms.unit
    priors = [prior for option in _open_options(state) if (prior := option.terms.prior)]
    spend, count = sum(each.spend for each in priors), sum(each.conversions for each in priors)
    if state.spent or not spend or count < _FEWEST_CONVERSIONS * ONE:
        return
    cpa = spend * ONE / count
    lately = f"Lately the CPA was {amount(cpa, unit)}"
    if terms.has_target and (cost := cpa * terms.target / ONE) > terms.budget:
        yield CheckLine.warn(
            f"{lately}. At that the target takes {amount(cost, unit)}, which is "
            f"{amount(cost - terms.budget, unit)} more than the budget."
        )
    if calendar.max_cpa and calendar.max_cpa < cpa:
        yield CheckLine.warn(
            f"{lately}, which is {amount(cpa - calendar.max_cpa, unit)} over max_cpa. It may "
            "have to spend much less than the budget."
        )
    valued = [day for each in priors for day in each.days if day.value is not None]
    if calendar.min_roas and (spent := sum(day.spend for day in valued)):
        roas = sum(day.value or 0 for day in valued) / spent
        if roas < calendar.min_roas:
            yield CheckLine.warn(
                f"Lately the ROAS was {roas:.2f}, which is {calendar.min_roas - roas:.2f} under "
                "min_roas. It may have to spend much less than the budget."
            )


def _duration(days: float) -> str:
    seconds = days * DAY_SECONDS
    for noun, length in [("year", 365 * DAY_SECONDS), ("day", DAY_SECONDS), ("hour", 3600)]:
        if seconds >= 2 * length:
            return counted(seconds / length, noun)
    return counted(round(seconds / 60), "minute") if seconds >= 120 else counted(seconds, "second")


def _on(state: State, days: float) -> str:
    is_worth_a_date = state.day and 2 <= days <= _TOO_SLOW_DAYS
    return f", about {state.day + timedelta(days)}" if state.day and is_worth_a_date else ""
