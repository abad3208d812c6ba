"""`Engine`: the daemon's own state machine, with no ledger, clock or network."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from itertools import count as numbers
from typing import Any, TypeAlias

from pydantic import TypeAdapter, ValidationError

from allocator.core import events, outbox
from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.messages import Report, Stop
from allocator.core.money import Micros, format_money
from allocator.core.news import Conversion
from allocator.core.patch import merge
from allocator.fields import Amount, Count, describe_invalid
from allocator.plugins import find_policy
from allocator.prediction import HistorySource, read_days
from allocator.service.config.channels import Channels, seed
from allocator.service.config.priors import daily_prior
from allocator.service.config.settings import CampaignSettings, check_option_names
from allocator.service.config.terms import make_terms
from allocator.service.views.status import campaign_status

_Number: TypeAlias = str | int | float | Decimal

_NAME = "engine"
_AMOUNT, _COUNT = TypeAdapter[Micros](Amount), TypeAdapter[Micros](Count)


class Engine:
    """One campaign, for notebooks, simulations and other schedulers.

    `settings` has a campaign's keys, and `history` is a report's path or its rows. The campaign
    opens at the first time that it is given. Every method raises `InputError` for bad input.
    """

    def __init__(self, settings: Mapping[str, Any], history: HistorySource | None = None) -> None:
        given = dict(settings)
        if (prior := given.pop("prior", None)) is not None and history is not None:
            raise InputError("cannot be given beside a history", "prior")
        self._name = str(given.pop("name", _NAME))
        self._written = _written(given)
        self._written.setdefault("unit", "units")
        if "options" not in self._written:
            raise InputError("is required", "options")
        check_option_names(self._written["options"])
        if (history := history if prior is None else prior) is not None:
            past = {name: daily_prior(days) for name, days in read_days(history).items()}
            if past and not seed(self._written, past):
                raise InputError("has none of the campaign's options", "history")
        self._terms = make_terms(self._written, _place)
        self._campaign: Campaign | None = None
        self._numbers = numbers()

    def tick(self, now: datetime) -> dict[str, Decimal]:
        """The money that is newly authorized, by option. The caller is to spend it."""
        campaign, at = self._at(now)
        given: dict[str, Micros] = {}
        for increment in campaign.tick(at):
            if increment.amount:
                given[increment.option] = given.get(increment.option, 0) + increment.amount
        self._deliver(campaign, at)
        return {name: Decimal(format_money(amount)) for name, amount in given.items()}

    def report(
        self,
        option: str,
        spent_total: _Number,
        now: datetime,
        *,
        conversions_total: _Number | None = None,
        value_total: _Number | None = None,
        restated: bool = False,
    ) -> None:
        """All that the option has spent so far. A lower total counts only if it is `restated`."""
        report = Report(
            _read(_AMOUNT, spent_total, "spent_total") or 0,
            conversions_total=_read(_AMOUNT, conversions_total, "conversions_total"),
            value_total=_read(_AMOUNT, value_total, "value_total"),
            restated=bool(restated),
        )
        if spent_total is None:
            raise InputError("is required", "spent_total")
        campaign, at = self._at(now)
        campaign.report(option, report, at)

    def convert(
        self,
        option: str,
        now: datetime,
        count: _Number = 1,
        value: _Number | None = None,
        clicked_at: datetime | None = None,
        *,
        currency: str | None = None,
    ) -> None:
        conversion = Conversion(
            id=str(next(self._numbers)),
            campaign=self._name,
            option=option,
            count=_read(_COUNT, count or 0, "count") or 0,
            clicked_at=None if clicked_at is None else _moment(clicked_at, "clicked_at"),
            value=_read(_AMOUNT, value, "value"),
            currency=currency and currency.upper(),
        )
        campaign, at = self._at(now)
        campaign.convert(conversion, _NAME, at)

    def status(self, now: datetime) -> dict[str, Any]:
        """As `GET /v1/campaigns/{name}` gives it."""
        campaign, at = self._at(now)
        if campaign.state.period:
            campaign.keep_time(at)
        self._deliver(campaign, at)
        return campaign_status(campaign, Channels(), at).model_dump(mode="json")

    def change(self, settings: Mapping[str, Any], now: datetime) -> None:
        """As `PATCH /v1/campaigns/{name}`: options merge, and None restores a default."""
        campaign, at = self._at(now)
        patch = dict(settings)
        if isinstance(names := patch.get("options"), list):
            patch["options"] = {name: {} for name in names}
        written = _written(merge(self._written, patch))
        check_option_names(written.get("options", {}))
        terms = make_terms(written, _place)
        campaign.configure(events.Configured(at, _NAME, terms, _NAME))
        self._written = written

    def pause(self, now: datetime, option: str | None = None) -> None:
        campaign, at = self._at(now)
        if option is None:
            campaign.pause(_NAME, at)
        else:
            campaign.pause_option(option, _NAME, at)
        self._deliver(campaign, at)

    def resume(self, now: datetime, option: str | None = None) -> None:
        campaign, at = self._at(now)
        if option is None:
            campaign.resume(_NAME, at)
        else:
            campaign.resume_option(option, _NAME, at)

    def approve(self, now: datetime) -> None:
        """Let the changes that wait under `approve_changes` take effect at the next tick."""
        campaign, at = self._at(now)
        campaign.approve(_NAME, at)

    def _at(self, now: datetime) -> tuple[Campaign, float]:
        at = _moment(now, "now")
        if self._campaign is None:
            opening = events.Configured(at, _NAME, self._terms, _NAME)
            self._campaign = Campaign.open(self._name, opening, find_policy)
            if self._written.get("paused"):
                self._campaign.pause(_NAME, at)
        self._campaign.unsaved.clear()
        return self._campaign, at

    def _deliver(self, campaign: Campaign, at: float) -> None:
        """The caller is the channel, and has every message as soon as it is decided."""
        for option in campaign.state.options.values():
            while pending := outbox.pending(campaign, option):
                number, message = pending[-1]
                campaign.delivered(option.name, number, at, stop=isinstance(message, Stop))


def _written(settings: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return CampaignSettings.model_validate(settings).as_written()
    except ValidationError as error:
        raise describe_invalid(error) from None


def _place(*_: object) -> dict[str, Any]:
    return {"channel": _NAME, "mode": "simulated"}


def _moment(time: datetime, field: str) -> float:
    if not isinstance(time, datetime) or time.utcoffset() is None:
        raise InputError("must be a datetime with a time zone", field)
    return time.timestamp()


def _read(shape: TypeAdapter[Micros], number: _Number | None, field: str) -> Micros | None:
    if number is None:
        return None
    # NumPy's numbers are as welcome as Python's.
    plain = number.item() if hasattr(number, "item") else number
    try:
        return shape.validate_python(plain)
    except ValidationError as error:
        raise describe_invalid(error, field) from None
