"""The JSON that passes between the daemon and a bidder, the same over HTTP and MQTT."""

import json
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, StrictBool, ValidationError

from allocator.ports import (
    ONE,
    Amount,
    Conversion,
    Count,
    Increment,
    Message,
    Name,
    Report,
    Settings,
    describe_invalid,
    format_money,
)

MAX_MESSAGE_BYTES = 1024 * 1024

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
    return json.dumps(fields).encode()


class _FromBidder(Settings):
    # Refusing a field of the bidder's own would hide money that it has already spent.
    model_config = ConfigDict(extra="ignore")


class _Bought(_FromBidder):
    id: Id
    count: Count = ONE


class Answer(_FromBidder):
    """A bidder's totals for one option."""

    spent_total: Amount
    conversions: list[_Bought] | None = None
    exhausted: StrictBool | None = None

    @classmethod
    def read(cls, document: Any) -> Self:
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise describe_invalid(error) from None

    def report(self, campaign: str, option: str) -> Report:
        bought = (Conversion(c.id, campaign, option, c.count) for c in self.conversions or ())
        return Report(self.spent_total, tuple(bought), exhausted=bool(self.exhausted))
