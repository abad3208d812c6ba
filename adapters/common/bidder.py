"""The JSON that passes between the daemon and a bidder, the same over HTTP and MQTT."""

import json
from typing import Annotated, Any, ClassVar, Self

import structlog
from msgspec.structs import replace
from pydantic import (
    BeforeValidator,
    ConfigDict,
    ModelWrapValidatorHandler,
    StrictBool,
    ValidationError,
    model_validator,
)

from allocator.ports import (
    Amount,
    ConversionBody,
    Increment,
    Message,
    Name,
    Report,
    Settings,
    describe_invalid,
    format_money,
)

MAX_MESSAGE_BYTES = 1024 * 1024

log = structlog.get_logger()

Id = Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


def encode(message: Message) -> bytes:
    amount = message.amount if isinstance(message, Increment) else 0
    fields = {
        "type": "increment" if isinstance(message, Increment) else "stop",
        "id": message.id,
        "campaign": message.campaign,
        "option": message.option,
        "amount": format_money(amount),
        "authorized_total": format_money(message.authorized_total),
        "unit": message.unit,
    }
    if isinstance(message, Increment) and message.daily_budget is not None:
        fields["daily_budget"] = format_money(message.daily_budget)
    return json.dumps(fields).encode()


class _FromBidder(Settings):
    """Refusing a field of the bidder's own would hide money that it has already spent."""

    model_config = ConfigDict(extra="ignore")

    essential: ClassVar[tuple[str, ...]]

    @model_validator(mode="wrap")
    @classmethod
    def _despite_the_rest(cls, told: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """A bidder may have had a field of one of our names, with a meaning of its own."""
        try:
            return validate(told)
        except ValidationError as error:
            if not isinstance(told, dict):
                raise
            read = validate({name: told[name] for name in cls.essential if name in told})
            log.warning("part of a bidder's answer is left out", fault=str(describe_invalid(error)))
            return read


class _Bought(ConversionBody, _FromBidder):
    model_config = _FromBidder.model_config

    essential = ("id", "count")

    id: Id
    # The answer as a whole says what it is for.
    campaign: Any = None
    option: Any = None


class BidderAnswer(_FromBidder):
    """A bidder's totals for one option."""

    essential = ("id", "campaign", "option", "spent_total", "conversions", "exhausted")

    spent_total: Amount
    conversions: list[_Bought] | None = None
    value_total: Amount | None = None
    exhausted: StrictBool | None = None

    @classmethod
    def read(cls, document: Any) -> Self:
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise describe_invalid(error) from None

    def report(self, campaign: str, option: str) -> Report:
        changes: dict[str, Any] = {"campaign": campaign, "option": option}
        if self.value_total is not None:
            changes |= {"value": None, "currency": None}  # or the same money would count twice
        bought = tuple(replace(each.conversion(), **changes) for each in self.conversions or ())
        return Report(
            self.spent_total, bought, exhausted=bool(self.exhausted), value_total=self.value_total
        )
