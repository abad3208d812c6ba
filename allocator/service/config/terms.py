"""How a campaign's settings become its terms."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from msgspec import Struct
from pydantic import BaseModel, ValidationError

from allocator.core.calendar import dates
from allocator.core.errors import InputError
from allocator.core.money import ONE, Micros
from allocator.core.terms import (
    EVERY_DAY,
    MARGINAL,
    NO_TARGET,
    Calendar,
    DayTotals,
    OptionTerms,
    Prior,
    Terms,
)
from allocator.fields import describe_invalid
from allocator.service.config.settings import (
    MAX_INCREMENTS_PER_TICK,
    WEEKDAYS,
    CampaignSettings,
    OptionSettings,
    PriorSettings,
)

S = TypeVar("S", bound=Struct)
# The fields of an option's terms that its channel decides.
Placer = Callable[[CampaignSettings, str, OptionSettings], Mapping[str, Any]]

_UNSPENT_INCREMENTS = 10
_TICK_SECONDS, _CALENDAR_TICK_SECONDS = 1.0, 900.0
_INCREMENTS_PER_DAY = 200
_PERIOD_DAYS = {"month": 30, "week": 7, None: 30}


def make_terms(written: Mapping[str, Any], place: Placer) -> Terms:
    """From settings that have a unit and options."""
    try:
        settings = CampaignSettings.model_validate(written)
    except ValidationError as error:
        raise describe_invalid(error) from None
    if settings.unit is None or settings.options is None:
        raise InputError("cannot be removed", "options" if settings.unit else "unit")
    calendar = _calendar(settings, settings.unit) if settings.has_calendar else None
    usual_tick = _CALENDAR_TICK_SECONDS if calendar else _TICK_SECONDS
    return _filled(
        Terms,
        settings,
        target=NO_TARGET if settings.target is None else settings.target * ONE,
        options={
            name: _filled(OptionTerms, own, prior=_prior(own.prior), **place(settings, name, own))
            for name, own in settings.options.items()
        },
        policy=settings.chosen_policy,
        tick_seconds=usual_tick if settings.tick is None else settings.tick,
        expected_delay_seconds=settings.expected_delay,
        calendar=calendar,
        exchange_rates={code.upper(): rate for code, rate in settings.exchange_rates.items()},
        **_sizes(settings, calendar),
    )


def _filled(kind: type[S], settings: BaseModel, **derived: Any) -> S:
    """A field that is not derived takes the setting of its own name, if there is one."""
    shared = (name for name in kind.__struct_fields__ if name in type(settings).model_fields)
    return kind(**{name: getattr(settings, name) for name in shared} | derived)


def _calendar(settings: CampaignSettings, unit: str) -> Calendar:
    # Imported here as it is slow to load, and only a calendar rounds to a currency's coins.
    from babel.numbers import get_currency_precision

    weekdays = tuple(sorted({WEEKDAYS.index(day) for day in settings.days or ()})) or EVERY_DAY
    step = ONE // 10 ** min(2, get_currency_precision(unit.upper()))
    calendar = _filled(Calendar, settings, weekdays=weekdays, step=step)
    if calendar.start and calendar.end and not _usual_days(calendar):
        raise InputError("has no day between the start and the end", "days")
    return calendar


def _usual_days(calendar: Calendar) -> int:
    """About how many spending days share the budget."""
    if calendar.start and calendar.end:
        days = dates.spending_days(calendar.start, calendar.end, calendar.weekdays)
        if not (days and calendar.period):
            return days
    return _PERIOD_DAYS[calendar.period] * len(calendar.weekdays) // 7


def _sizes(settings: CampaignSettings, calendar: Calendar | None) -> dict[str, Micros]:
    """On a calendar it is the plan that paces, so what is not set is made too large to bind."""
    increment, budget = settings.increment, settings.budget
    if calendar is None and increment:
        tick_budget = settings.tick_budget or increment
        max_unspent = max(tick_budget, _UNSPENT_INCREMENTS * increment)
    else:
        is_planned = calendar is None or settings.chosen_policy == MARGINAL
        parts = 1 if calendar is None or is_planned else _usual_days(calendar) * _INCREMENTS_PER_DAY
        sizes = (budget // parts or 1, settings.tick_budget, settings.max_unspent)
        increment = increment or min(filter(None, sizes))
        tick_budget = min(max(budget, increment), MAX_INCREMENTS_PER_TICK * increment)
        max_unspent = budget
    return {
        "increment": increment,
        "tick_budget": settings.tick_budget or tick_budget,
        "max_unspent": settings.max_unspent or max_unspent,
    }


def _prior(past: PriorSettings | None) -> Prior | None:
    if past is None:
        return None
    days = (
        DayTotals(day, spend, round(conversions * ONE), value)
        for day, spend, conversions, value in sorted(past.days, key=lambda row: row[0])
    )
    return Prior(past.spend, round(past.conversions * ONE), tuple(days))
