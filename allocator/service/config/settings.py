"""A campaign as an operator writes it, in the config file or to the API."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from allocator.core.calendar.dates import DAY_SECONDS
from allocator.core.errors import InputError
from allocator.core.money import format_money
from allocator.core.terms import MARGINAL
from allocator.fields import Amount, Duration, Money, Name, Settings
from allocator.plugins import find_policy

MAX_INCREMENTS_PER_TICK = 1000
MAX_OPTIONS = 100_000
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

_DATES = "an `end` or a `period`"
_CALENDAR_KEYS = (
    "start",
    "days",
    "objective",
    "max_cpa",
    "min_roas",
    "max_change",
    "approve_changes",
)


def _one_path_segment(name: str) -> str:
    if "/" in name or name in (".", ".."):
        raise InputError("is part of a URL, so cannot hold a slash or be only dots")
    return name


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError('must be an IANA time zone such as "America/Sao_Paulo"') from None
    return name


def _known_policy(name: str) -> str:
    find_policy(name)
    return name


def _as_tables(options: object) -> object:
    if not isinstance(options, list | tuple):
        return options
    if not all(isinstance(name, str) for name in options):
        raise InputError("must be a list of names, or a table for each option")
    if len(set(options)) < len(options):
        raise InputError("names an option twice")
    return {name: {} for name in options}


Slug = Annotated[Name, AfterValidator(_one_path_segment)]


def _date(value: object) -> date:
    if type(value) is date:
        return value
    try:
        return date.fromisoformat(value if isinstance(value, str) else "")
    except ValueError:
        raise InputError("must be a date such as 2027-03-01") from None


def _near(day: date) -> date:
    if not 1970 < day.year < 2200:
        raise InputError("must be between the years 1970 and 2200")
    return day


def _weekday(day: object) -> object:
    """`Monday` is as clear as `mon`."""
    full = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    return day.lower()[:3] if isinstance(day, str) and day.lower() in (*WEEKDAYS, *full) else day


def _rate(value: object) -> str:
    try:
        rate = Decimal(str(value))
    except InvalidOperation:
        rate = Decimal("NaN")
    if not (rate.is_finite() and Decimal("1e-9") <= rate <= 10**9):
        raise InputError('must be a positive number such as "1.08"')
    return f"{rate:f}"


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("must be a number")
    return value


def check_option_names(names: Iterable[str]) -> None:
    """For new options only, as a ledger may hold such a name already."""
    for name in names:
        if any(end.isspace() or not end.isprintable() for end in name[0] + name[-1]):
            raise InputError(
                "starts or ends with a space or an invisible character, so no sale would match it",
                f"options.{name!r}",
            )


Date = Annotated[date, BeforeValidator(_date), AfterValidator(_near)]
Weekday = Annotated[
    Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], BeforeValidator(_weekday)
]
Ratio = Annotated[float, BeforeValidator(_not_a_switch), Field(allow_inf_nan=False)]
Rate = Annotated[str, BeforeValidator(_rate)]
Currency = Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{3}$")]
PastCount = Annotated[float, Field(ge=0, le=1e12)]


class PriorSettings(Settings):
    spend: Amount = Field(description="What the option spent lately, before this campaign.")
    conversions: PastCount = Field(description="The conversions that this bought.")
    days: list[tuple[Date, Amount, PastCount, Amount | None]] = Field(
        [], max_length=1000, description="For a calendar: date, spend, conversions and value."
    )


class OptionSettings(Settings):
    channel: Name | None = Field(None, description="Its channel, if not the campaign's.")
    cap: Money | None = Field(None, description="The most that it may ever be given.")
    daily_cap: Money | None = Field(None, description="The most that it may spend in a day.")
    daily_min: Money | None = Field(None, description="The least for a spending day.")
    prior: PriorSettings | None = Field(None, description="Past results to start learning from.")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.daily_min and self.daily_cap and self.daily_min > self.daily_cap:
            over = format_money(self.daily_min - self.daily_cap)
            raise InputError(f"is {over} more than its daily cap", "daily_min")
        return self


class CampaignSettings(Settings):
    target: int | None = Field(
        None, gt=0, le=10**9, strict=True, description="Stop at this many conversions."
    )
    budget: Money = Field(description="A hard cap on all that is authorized, or on each period.")
    increment: Money | None = Field(None, description="One step of money.")
    unit: Annotated[Name, StringConstraints(max_length=32)] | None = Field(
        None, description="A currency code or a word. Default: the channel's own, or `units`."
    )
    policy: Annotated[Name, AfterValidator(_known_policy)] | None = Field(
        None, description="What splits the money. Default: `marginal` with dates, or `balgreedy`."
    )
    tick: Duration | None = Field(
        None,
        description="Time between ticks. Zero goes as fast as the answers. "
        "Default: a second, or 15 minutes with dates.",
    )
    tick_budget: Money | None = Field(
        None, description="The most that a tick hands out. Default: one increment."
    )
    max_unspent: Money | None = Field(
        None,
        description="The most unspent money that an option may hold. "
        "Default: ten increments, or `tick_budget` if that is more.",
    )
    daily_cap: Money | None = Field(None, description="The most that may be spent in a day.")
    timezone: Annotated[Name, AfterValidator(_known_zone)] = Field(
        "UTC", description="The IANA time zone in which a day ends."
    )
    expected_delay: Duration | None = Field(
        None, description="The mean time from spending to hearing of the conversion."
    )
    stop_loss: Money | None = Field(
        None, description="Pause once this much spend in a row has brought no conversion."
    )
    paused: bool = Field(False, strict=True, description="Create it paused.")
    exchange_rates: dict[Currency, Rate] = Field(
        {}, description="What one of each other currency is worth in `unit`, for sales' values."
    )
    seed: int = Field(0, ge=0, lt=2**53, strict=True, description="For `random-arm`.")
    channel: Name | None = Field(
        None, description="The options' channel. Default: the only one configured."
    )
    options: Annotated[
        dict[Name, OptionSettings] | None,
        BeforeValidator(
            _as_tables, json_schema_input_type=dict[str, OptionSettings] | list[Name] | None
        ),
    ] = Field(None, description="Names, or a table for each. Default: the channel's own.")

    start: Date | None = Field(None, description="The first day. Default: when it is created.")
    end: Date | None = Field(None, description="The last day.")
    period: Literal["month", "week"] | None = Field(
        None, description="How often the budget and the target renew."
    )
    days: list[Weekday] | None = Field(None, min_length=1, description="Weekdays to spend on.")
    objective: Literal["conversions", "value"] = Field(
        "conversions", description="What to get the most of."
    )
    max_cpa: Money | None = Field(None, description="The highest average CPA for the period.")
    min_roas: Ratio | None = Field(
        None, gt=0, le=1e6, description="The lowest ROAS for the period."
    )
    max_change: Ratio = Field(
        0.2, ge=0, le=1, description="The most that a daily budget moves in a day, as a fraction."
    )
    approve_changes: bool = Field(
        False, strict=True, description="Have each day's changes wait for an operator."
    )

    @property
    def has_calendar(self) -> bool:
        return bool(self.end or self.period)

    @property
    def chosen_policy(self) -> str:
        return self.policy or (MARGINAL if self.has_calendar else "balgreedy")

    def as_written(self) -> dict[str, Any]:
        """As JSON, without the defaults."""
        return self.model_dump(
            mode="json",
            include=set(CampaignSettings.model_fields),
            exclude_unset=True,
            exclude_none=True,
        )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        (self._check_calendar if self.has_calendar else self._check_without_dates)()
        if increment := self.increment:
            for field in ("tick_budget", "max_unspent"):
                if (getattr(self, field) or increment) < increment:
                    raise InputError("must be at least one increment", field)
            if (self.tick_budget or 0) > MAX_INCREMENTS_PER_TICK * increment:
                most = f"must be at most {MAX_INCREMENTS_PER_TICK} increments"
                raise InputError(most, "tick_budget")
        if self.options is not None and not 0 < len(self.options) <= MAX_OPTIONS:
            raise InputError(f"must name from 1 to {MAX_OPTIONS:,} options", "options")
        return self

    def _check_without_dates(self) -> None:
        fields = CampaignSettings.model_fields
        dated = [key for key in _CALENDAR_KEYS if getattr(self, key) != fields[key].default]
        dated += [f"options.{n}.daily_min" for n, o in (self.options or {}).items() if o.daily_min]
        if dated:
            raise InputError(f"needs a campaign with {_DATES}", dated[0])
        if self.policy == MARGINAL:
            raise InputError(f"marginal plans by the day, and so needs {_DATES}", "policy")
        for field in ("target", "increment"):
            if getattr(self, field) is None:
                raise InputError(f"is required, unless the campaign has {_DATES}", field)

    def _check_calendar(self) -> None:
        if self.start and self.end and self.end < self.start:
            raise InputError(f"is before the start, {self.start}", "end")
        if (self.tick or 0) > DAY_SECONDS:
            raise InputError("must be at most a day in a campaign with dates", "tick")
        if self.chosen_policy != MARGINAL and (self.approve_changes or self.objective == "value"):
            field = "approve_changes" if self.approve_changes else "objective"
            raise InputError("works only with the marginal policy", field)


class SeededSettings(CampaignSettings):
    """With a past report's results, which go to the options once it is known which there are."""

    past: dict[str, PriorSettings]
    past_unit: str | None
