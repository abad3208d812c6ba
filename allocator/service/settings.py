"""A campaign as an operator writes it, in the config file or to the API."""

from typing import Annotated, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from allocator.core.errors import InputError
from allocator.fields import Amount, Duration, Money, Name, Settings
from allocator.plugins import find_policy

MAX_INCREMENTS_PER_TICK = 1000
MAX_OPTIONS = 100_000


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
    if not isinstance(options, list):
        return options
    if not all(isinstance(name, str) for name in options):
        raise InputError("must be a list of names, or a table for each option")
    if len(set(options)) < len(options):
        raise InputError("names an option twice")
    return {name: {} for name in options}


Slug = Annotated[Name, AfterValidator(_one_path_segment)]


class PriorSettings(Settings):
    spend: Amount = Field(description="What the option spent lately, before this campaign.")
    conversions: float = Field(ge=0, le=1e12, description="The conversions that this bought.")


class OptionSettings(Settings):
    channel: Name | None = Field(None, description="Its channel, if not the campaign's.")
    cap: Money | None = Field(None, description="The most that it may ever be given.")
    daily_cap: Money | None = Field(None, description="The most that it may spend in a day.")
    prior: PriorSettings | None = Field(None, description="Past results to start learning from.")


class CampaignSettings(Settings):
    target: int = Field(gt=0, le=10**9, strict=True, description="Stop at this many conversions.")
    budget: Money = Field(description="A hard cap on all that is authorized.")
    increment: Money = Field(description="One step of money.")
    unit: Annotated[Name, StringConstraints(max_length=32)] | None = Field(
        None, description="A currency code or a word. Default: the channel's own, or `units`."
    )
    policy: Annotated[Name, AfterValidator(_known_policy)] = Field(
        "balgreedy", description="What chooses the option for each increment."
    )
    tick: Duration = Field(1.0, description="Time between ticks. Zero goes as fast as the answers.")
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

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for field in ("tick_budget", "max_unspent"):
            if (getattr(self, field) or self.increment) < self.increment:
                raise InputError("must be at least one increment", field)
        if (self.tick_budget or 0) > MAX_INCREMENTS_PER_TICK * self.increment:
            raise InputError(f"must be at most {MAX_INCREMENTS_PER_TICK} increments", "tick_budget")
        if self.options is not None and not 0 < len(self.options) <= MAX_OPTIONS:
            raise InputError(f"must name from 1 to {MAX_OPTIONS:,} options", "options")
        return self


class SeededSettings(CampaignSettings):
    """With a past report's results, which go to the options once it is known which there are."""

    past: dict[str, PriorSettings]
    past_unit: str | None
