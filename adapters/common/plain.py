"""The API's own conversion, bare or inside a `{"type", "timestamp", "data"}` envelope.

Senders name their own types and statuses, so these are judged by their words.
"""

import re
from typing import Any

from adapters.common.paths import Paths, first_text, under, values
from adapters.common.rules import TAKEN_BACK, Kinds, Rules, Verdict, is_among
from adapters.common.tags import CAMPAIGN_KEYS, OPTION_KEYS, PLATFORM_ID_KEYS
from allocator.ports import Refund

_TAGGED, _EITHER = ("data.", "data.metadata.", ""), ("data.", "")
_NO_SALE = (
    *("pending", "unpaid", "failed", "declined", "expired", "abandoned", "requested"),
    *("started", "viewed", "opened", "clicked", "deleted", "ping", "test"),
)
_UNFINISHED = (
    *_NO_SALE,
    *("failure", "error", "denied", "processing", "initiated", "review"),
    *("action", "approval"),  # as in requires_action and pending_approval
)
_CALLED_OFF = ("cancelled", "canceled", "rejected", "reversed", "voided")
_FINISHED = ("succeeded", "completed", "processed", "approved")


class PlainRules(Rules):
    id_from: Paths = ("data.order_id", "data.id", "order_id", "id")
    campaign_from: Paths = under(_TAGGED, CAMPAIGN_KEYS)
    option_from: Paths = under(_TAGGED, OPTION_KEYS)
    platform_id_from: Paths = under(_TAGGED, PLATFORM_ID_KEYS)
    count_from: Paths = ("data.count", "count")
    # An `amount` is in cents as often as not, so only a setting can say that it is the value.
    value_from: Paths = under(_EITHER, ("value", "revenue"))
    currency_from: Paths = ("data.currency", "currency")
    refund_from: Paths = under(_EITHER, ("refund_amount", "value", "amount"))
    refund_id_from: Paths = ("data.refund_id", "refund_id", "data.id", "id")
    refunded_total_from: Paths = under(_EITHER, ("refunded_amount", "amount_refunded"))
    retract_on: Kinds = (*TAKEN_BACK, "refund.created", "refund.succeeded")

    kind_from = ("type",)
    occurred_from = ("data.occurred_at", "occurred_at", "timestamp")
    clicked_from = ("data.clicked_at", "clicked_at")
    price_from = under(_EITHER, ("net_amount", "total_amount", "amount"))

    def judge(self, event: Any) -> Verdict:
        kind, status = self.kind(event), first_text(event, "data.status", "status") or ""
        if "refund" in kind.casefold():
            return self._judge_refund(event, kind, status)
        if _says(kind, self.retract_on):
            return Verdict.REFUND if "refund_from" in self.model_fields_set else Verdict.RETRACT
        if _says(status, self.retract_on):
            return Verdict.RETRACT
        if _says(status, _NO_SALE):
            return Verdict.IGNORE
        if self.convert_on:
            is_sale = _says(kind, self.convert_on)
        elif _says(kind, ("updated",)):
            is_sale = is_among(status, ("paid", "approved", "completed"))
        else:
            # Any type counts unless it is plainly not a sale.
            is_sale = not _says(kind, _NO_SALE)
        if is_sale:
            return Verdict.COUNT
        is_partial = "partial" in status.casefold() and "refund" in status.casefold()
        return Verdict.PARTIAL_REFUND if is_partial else Verdict.IGNORE

    def refunds_so_far(self, event: Any, key: str, partial: bool = False) -> list[Refund]:
        """A sale's `amount` cannot be its value, yet its refunds can be weighed against it."""
        told, price = (
            super().refunds_so_far(event, key, partial),
            self.amount(event, self.price_from),
        )
        if told or not price or self.amount(event, self.value_from) is not None:
            return told
        return [Refund(key, 0, out_of=price)] if self.judge(event) is Verdict.COUNT else []

    def _judge_refund(self, event: Any, kind: str, status: str) -> Verdict:
        if is_among(kind, self.convert_on):
            return Verdict.COUNT
        # Beside "order.refunded" a status of "cancelled" is the order's, not the refund's.
        undone = _UNFINISHED if _last_word(kind) == "refunded" else _UNFINISHED + _CALLED_OFF
        is_named = _says(kind, self.retract_on)
        if _last_word(status) in undone or (_last_word(kind) in undone and not is_named):
            return Verdict.IGNORE
        flags = values(event, under(_EITHER, ("is_partial", "partial")))
        words = f"{kind} {status} {first_text(event, 'data.type', 'data.refund_type')}"
        if "partial" in words.casefold() or any(flag is True for flag in flags):
            return Verdict.PARTIAL_REFUND
        if _says(status, self.retract_on):
            return Verdict.RETRACT
        has_finished = _last_word(status) in _FINISHED or _last_word(kind) in _FINISHED
        is_default = "retract_on" not in self.model_fields_set
        return Verdict.REFUND if is_named or (has_finished and is_default) else Verdict.IGNORE


def _last_word(text: str) -> str:
    return re.split(r"[\W_]", text.casefold())[-1]


def _says(kind: str, names: tuple[str, ...]) -> bool:
    """Whether a type is named in full or, as "order.refunded" by "refunded", by its last word."""
    if not kind:
        return False
    *rest, last = re.split(r"[\W_]", kind.casefold())
    # A partial refund, or a refund that is cancelled, leaves the sale standing.
    qualified = any(word.startswith(("partial", "refund")) for word in rest)
    return is_among(kind, names) or (not qualified and is_among(last, names))
