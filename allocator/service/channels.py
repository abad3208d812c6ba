"""The configured channels, and how a campaign's settings become terms on them."""

from collections.abc import Iterator, Mapping
from typing import Any

import structlog
from pydantic import ValidationError

from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.core.state import Option
from allocator.core.terms import OptionTerms, Prior, Terms
from allocator.fields import describe_invalid
from allocator.ports import Channel
from allocator.service.settings import CampaignSettings, OptionSettings, SeededSettings

_UNSPENT_INCREMENTS = 10
_NAMES_LISTED = 8

log = structlog.get_logger()


class Channels(Mapping[str, Channel]):
    def __init__(self) -> None:
        self._channels: dict[str, Channel] = {}
        self._owners: dict[str, str] = {}
        self.types: dict[str, str] = {}

    def __getitem__(self, name: str) -> Channel:
        return self._channels[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._channels)

    def __len__(self) -> int:
        return len(self._channels)

    def add(self, name: str, type_name: str, channel: Channel) -> None:
        self._channels[name], self.types[name] = channel, type_name
        for option in (channel.options() or ()) if channel.exclusive else ():
            destination = self._destination(name, option)
            if (owner := self._owners.setdefault(destination, name)) != name:
                field = f"channels.{name}.options.{option}"
                raise InputError(f"channel {owner} already drives {destination}", field)

    def serving(self, option: Option) -> Channel | None:
        """The option's channel, unless that is gone or now leads somewhere else."""
        name = option.terms.channel
        channel = self.get(name)
        if channel is None or not channel.accepts(option.name):
            return None
        return channel if self._destination(name, option.name) == option.terms.destination else None

    def complete(self, settings: CampaignSettings) -> dict[str, Any]:
        """The settings as JSON, with the defaults that come from channels written in.

        Those are fixed now, so that configuring another channel later cannot move them.
        """
        written = settings.model_dump(
            mode="json",
            include=set(CampaignSettings.model_fields),
            exclude_unset=True,
            exclude_none=True,
        )
        name = settings.channel or (next(iter(self)) if len(self) == 1 else None)
        channel = None if name is None else self._find(name, "channel")
        if name:
            written["channel"] = name
        written["unit"] = settings.unit or (channel and channel.unit) or "units"
        if settings.options is None:
            if not (supplied := channel and channel.options()):
                raise InputError("is required, as no channel supplies its own", "options")
            written["options"] = {option: {} for option in supplied}
        if isinstance(settings, SeededSettings):
            _seed(written, settings)
        return written

    def terms(self, written: Mapping[str, Any]) -> Terms:
        """From settings that have been through `complete`."""
        try:
            settings = CampaignSettings.model_validate(written)
        except ValidationError as error:
            raise describe_invalid(error) from None
        if settings.unit is None or settings.options is None:
            raise InputError("cannot be removed", "options" if settings.unit else "unit")
        tick_budget = settings.tick_budget or settings.increment
        return Terms(
            target=settings.target * ONE,
            budget=settings.budget,
            unit=settings.unit,
            increment=settings.increment,
            tick_budget=tick_budget,
            max_unspent=settings.max_unspent
            or max(tick_budget, _UNSPENT_INCREMENTS * settings.increment),
            options={
                name: self._option_terms(settings, name, option)
                for name, option in settings.options.items()
            },
            policy=settings.policy,
            tick_seconds=settings.tick,
            daily_cap=settings.daily_cap,
            timezone=settings.timezone,
            expected_delay_seconds=settings.expected_delay,
            seed=settings.seed,
        )

    def _option_terms(
        self, campaign: CampaignSettings, option: str, own: OptionSettings
    ) -> OptionTerms:
        name = own.channel or campaign.channel
        if name is None:
            raise InputError(f"is required, for option {option!r} names none", "channel")
        channel = self._find(name, f"options.{option}.channel" if own.channel else "channel")
        if not channel.accepts(option):
            known = list(channel.options() or ())
            listed = ", ".join(known[:_NAMES_LISTED]) + (", …" if known[_NAMES_LISTED:] else "")
            raise InputError(f"channel {name} has only: {listed}", f"options.{option}")
        if channel.unit and channel.unit.casefold() != (campaign.unit or "").casefold():
            raise InputError(f"channel {name} counts in {channel.unit}", "unit")
        past = own.prior
        return OptionTerms(
            channel=name,
            cap=own.cap,
            daily_cap=own.daily_cap,
            destination=self._destination(name, option),
            prior=Prior(past.spend, round(past.conversions * ONE)) if past else None,
        )

    def _destination(self, name: str, option: str) -> str:
        return f"{self.types[name]} {self[name].destination(option)}".strip()

    def _find(self, name: str, field: str) -> Channel:
        if name not in self:
            known = ", ".join(self) or "none"
            raise InputError(f"there is no channel {name!r} (configured: {known})", field)
        return self[name]


def _seed(written: dict[str, Any], settings: SeededSettings) -> None:
    """An option's own `prior` table wins. Reports get replaced, so names need not all match."""
    unit = written["unit"]
    if settings.past_unit and unit.casefold() not in ("units", settings.past_unit.casefold()):
        raise InputError(f"is in {settings.past_unit}, and the campaign in {unit}", "prior")
    matched = written["options"].keys() & settings.past.keys()
    for name in matched:
        written["options"][name].setdefault("prior", settings.past[name].model_dump(mode="json"))
    if not matched:
        log.warning(
            "the prior report has no recent spend on any of the campaign's options",
            report_options=list(settings.past)[:_NAMES_LISTED],
        )
