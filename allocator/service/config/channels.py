"""The configured channels, and what they add to a campaign's terms.

A channel need not inherit from `Channel`, so what the port has gained is read with `getattr`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import structlog

from allocator.core.errors import ConflictError, InputError
from allocator.core.state import Option, State
from allocator.core.terms import MARGINAL, OptionTerms, Terms
from allocator.ports import Channel, ChannelError
from allocator.service.config.settings import (
    CampaignSettings,
    OptionSettings,
    PriorSettings,
    SeededSettings,
    check_option_names,
)
from allocator.service.config.terms import make_terms

_NAMES_LISTED = 8

log = structlog.get_logger()


class Channels(Mapping[str, Channel]):
    def __init__(self) -> None:
        self._channels: dict[str, Channel] = {}
        self._owners: dict[str, str] = {}
        self._defaults: dict[str, tuple[str, str]] = {}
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

    def adopt(self, other: "Channels") -> None:
        """Become `other`, for all who hold this object."""
        self._channels, self._owners, self.types = other._channels, other._owners, other.types
        self._defaults = other._defaults

    def serving(self, option: Option) -> Channel | None:
        """The option's channel, unless that is gone or now leads somewhere else."""
        name = option.terms.channel
        channel = self.get(name)
        if channel is None or not channel.accepts(option.name):
            return None
        if self._destination(name, option.name) == option.terms.destination:
            return channel
        kind, _, place = option.terms.destination.partition(" ")
        continues = getattr(channel, "continues", None)
        is_same = kind == self.types[name] and continues and continues(option.name, place)
        return channel if is_same else None

    async def ask_defaults(self, settings: CampaignSettings) -> None:
        """Call before `complete`, so that it has the currency and time zone of the account."""
        name = self._first_channel(settings)
        ask = getattr(self.get(name or ""), "account_defaults", None)
        lacks_zone = "timezone" not in settings.model_fields_set
        if not (name and ask and (lacks_zone or not settings.unit)) or name in self._defaults:
            return
        try:
            if found := await ask():
                self._defaults[name] = found
        except ChannelError as error:
            # A campaign with no dates has always been able to start on UTC.
            if settings.has_calendar or not settings.unit:
                raise InputError(
                    f"channel {name} could not read its account's currency and time zone "
                    f"({error}); mend that, or set `unit` and `timezone`",
                    "timezone" if settings.unit else "unit",
                ) from None

    def complete(self, settings: CampaignSettings) -> dict[str, Any]:
        """The settings as JSON, with the defaults that come from channels written in.

        Those are fixed now, so that configuring another channel later cannot move them.
        """
        written = settings.as_written()
        name = settings.channel or (next(iter(self)) if len(self) == 1 else None)
        channel = None if name is None else self._find(name, "channel")
        if name:
            written["channel"] = name
        currency, zone = self._defaults.get(self._first_channel(settings) or "", (None, None))
        written["unit"] = settings.unit or (channel and channel.unit) or currency or "units"
        if zone:
            written.setdefault("timezone", zone)
        if settings.options is None:
            if not (supplied := channel and channel.options()):
                raise InputError("is required, as no channel supplies its own", "options")
            written["options"] = {option: {} for option in supplied}
        if isinstance(settings, SeededSettings):
            _seed_from_report(written, settings)
        return written

    def check(self, written: Mapping[str, Any]) -> None:
        """Raise for settings that no ledger could take."""
        make_terms(written, self._place)

    def terms(self, written: Mapping[str, Any], state: State | None = None) -> Terms:
        """From settings that have been through `complete`, for a new campaign or for `state`."""
        terms, known = make_terms(written, self._place), state.options if state else {}
        check_option_names(name for name in terms.options if name not in known)
        for name, option in known.items():
            old, new = option.terms, terms.options.get(name)
            is_funded_here = option.last_number and new and new.channel == old.channel
            if new and is_funded_here and not self.serving(option):
                raise ConflictError(self._explain_move(old, new), f"options.{name}")
        return terms

    def _explain_move(self, old: OptionTerms, new: OptionTerms) -> str:
        text = (
            f"channel {new.channel} was {old.destination} when it was given money and is now "
            f"{new.destination}; restore it, or start a new campaign on a channel with a new name"
        )
        kind, _, place = old.destination.partition(" ")
        model = getattr(self[new.channel], "settings_model", None)
        if kind == self.types[new.channel] and model and "moved_from" in model.model_fields:
            text += f'. If the same bidder has only moved, give it moved_from = "{place}"'
        return text

    def _place(
        self, campaign: CampaignSettings, option: str, own: OptionSettings
    ) -> dict[str, Any]:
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
        return {
            "channel": name,
            "destination": self._destination(name, option),
            "mode": channel.mode,
            "paces_itself": campaign.chosen_policy == MARGINAL
            and getattr(channel, "paces_itself", False),
        }

    def _first_channel(self, settings: CampaignSettings) -> str | None:
        named = (option.channel for option in (settings.options or {}).values())
        only = next(iter(self)) if len(self) == 1 else None
        return settings.channel or next(filter(None, named), only)

    def _destination(self, name: str, option: str) -> str:
        return f"{self.types[name]} {self[name].destination(option)}".strip()

    def _find(self, name: str, field: str) -> Channel:
        if name not in self:
            known = ", ".join(self) or "none"
            raise InputError(f"there is no channel {name!r} (configured: {known})", field)
        return self[name]


def seed(written: dict[str, Any], past: Mapping[str, PriorSettings]) -> bool:
    """Give options their past, unless they have a `prior` of their own. False if none has any."""
    matched = written["options"].keys() & past.keys()
    for name in matched:
        prior = past[name].model_dump(mode="json", exclude_defaults=True)
        written["options"][name].setdefault("prior", prior)
    return bool(matched)


def _seed_from_report(written: dict[str, Any], settings: SeededSettings) -> None:
    """Reports get replaced, so their names need not match."""
    unit = written["unit"]
    if settings.past_unit and unit.casefold() not in ("units", settings.past_unit.casefold()):
        raise InputError(f"is in {settings.past_unit}, and the campaign in {unit}", "prior")
    if not seed(written, settings.past):
        log.warning(
            "the prior report has no recent spend on any of the campaign's options",
            report_options=list(settings.past)[:_NAMES_LISTED],
        )
