"""Keeps a conversion's entry and its campaign's books in step, whatever order news comes in."""

from collections.abc import Sequence
from datetime import UTC, datetime
from enum import StrEnum

from msgspec.structs import replace

from allocator.core.events import Retracted
from allocator.core.money import Micros
from allocator.core.news import Conversion, Refund
from allocator.ledger.conversions.entry import NO_DETAILS, Details, Entry, Standing, particulars
from allocator.ledger.transaction import Transaction

_COUNTED = Standing.COUNTED.value  # a plain string, which the drivers bind faster
# Of two entries that prove to be one sale, the one whose standing comes first is kept.
_PRECEDENCE = (
    *(Standing.COUNTED, Standing.RETRACTED, Standing.DISMISSED, Standing.UNATTRIBUTED),
    *(Standing.UNTAGGED, Standing.UNREADABLE, Standing.EARLY_REFUND, Standing.ALIAS),
)


class Outcome(StrEnum):
    COUNTED = "counted"
    DUPLICATE = "duplicate"
    RETRACTED = "retracted"
    UNATTRIBUTED = "unattributed"
    UNREADABLE = "unreadable"
    UNTAGGED = "untagged"
    DISMISSED = "dismissed"
    ADJUSTED = "adjusted"


class Sales:
    """What one sender changes, within one transaction."""

    def __init__(self, transaction: Transaction, source: str) -> None:
        self._transaction = transaction
        self._ids = transaction.conversion_ids
        self._source = source
        self._now = transaction.now

    def find(self, conversion_id: str) -> Entry | None:
        """The entry that stands for the id, which may be under another."""
        entry = self._ids.get(conversion_id)
        while entry and entry.details.same_as:
            entry = self._ids.get(entry.details.same_as)
        return entry

    def count(self, new: Conversion) -> Outcome:
        known = self.find(new.id)
        if known is None:
            return self.count_unknown([new])[0]
        details = replace(known.details, **particulars(new))
        if known.standing in (Standing.COUNTED, Standing.RETRACTED):
            # A lead that becomes a sale, or a sale from before values were kept, gains its value.
            if new.value and not known.details.value:
                self.settle(known, details)
            return Outcome.DUPLICATE
        if details.is_refunded:
            return self.retract(known.id)
        carried = particulars(details) | {"value": details.net_value}
        self._book([replace(new, id=known.id, **carried)], details)
        return Outcome.COUNTED

    def count_unknown(self, batch: Sequence[Conversion]) -> list[Outcome]:
        """For distinct ids that the ledger has been asked about and has never seen."""
        self._book(batch, NO_DETAILS)
        return [Outcome.COUNTED] * len(batch)

    def _book(self, batch: Sequence[Conversion], earlier: Details) -> None:
        source, now, put = self._source, self._now, self._ids.put
        campaigns = {name: self._transaction.campaign(name) for name in {c.campaign for c in batch}}
        for new in batch:
            event = campaigns[new.campaign].convert(new, source, now)
            details = earlier
            if earlier is NO_DETAILS and (carried := particulars(new)):
                details = Details(**carried)
            if event.value is not None:
                details = replace(details, booked=event.value, worth=event.worth)
            put(
                Entry(
                    new.id,
                    _COUNTED,
                    source,
                    now,
                    count=new.count,
                    campaign=new.campaign,
                    option=new.option,
                    occurred_at=new.occurred_at,
                    clicked_at=new.clicked_at,
                    details=details,
                )
            )

    def retract(self, conversion_id: str) -> Outcome:
        entry = self.find(conversion_id) or self._blank(conversion_id)
        if entry.standing == Standing.RETRACTED:
            return Outcome.DUPLICATE
        if entry.standing == Standing.COUNTED:
            entry = self._take_off_books(entry, entry.count, entry.details, 0)
        elif entry.reason:
            entry = self._signed(entry)
        self._ids.put(replace(entry, standing=Standing.RETRACTED, reason=None, tag=None))
        return Outcome.RETRACTED

    def dismiss(self, entry: Entry, *, with_its_tag: bool = False) -> Outcome:
        """Stop showing what waits. Unlike a retraction, this lets a later approval count."""
        entry = replace(entry, hints=None) if with_its_tag else self._signed(entry)
        self._ids.put(replace(entry, standing=Standing.DISMISSED, reason=None))
        return Outcome.DISMISSED

    def refund(self, refund: Refund) -> Outcome:
        entry = self.find(refund.id) or self._blank(refund.id)
        return self.settle(entry, entry.details.with_refunds(refund))

    def revalue(self, conversion_id: str, value: Micros) -> Outcome:
        entry = self.find(conversion_id)
        if entry is None or entry.details.value is None:
            return Outcome.DUPLICATE
        return self.settle(entry, replace(entry.details, value=value))

    def merge(self, one_id: str, other_id: str) -> Outcome:
        one, other = (self.find(key) or self._blank(key) for key in (one_id, other_id))
        if one.id == other.id:
            return Outcome.DUPLICATE
        kept, spare = sorted((other, one), key=lambda e: _PRECEDENCE.index(Standing(e.standing)))
        taken_back = spare.standing == Standing.RETRACTED
        if spare.standing == Standing.COUNTED:
            spare = self._take_off_books(spare, spare.count, spare.details, 0)
        # The audit looks for a retracted entry behind each count that was taken back.
        standing = Standing.RETRACTED if spare.campaign else Standing.ALIAS
        pointer = Details(same_as=kept.id)
        self._ids.put(replace(spare, standing=standing, reason=None, tag=None, details=pointer))
        self._ids.put(kept)
        if taken_back:
            self.retract(kept.id)
        else:
            self.settle(kept, kept.details.with_refunds(*spare.details.refunds))
        return Outcome.ADJUSTED

    def settle(self, entry: Entry, details: Details) -> Outcome:
        """Give an entry new details, and its campaign the value that follows from them."""
        if entry.standing == Standing.RETRACTED or details == entry.details:
            return Outcome.DUPLICATE
        is_sale = entry.standing in (Standing.COUNTED, Standing.UNATTRIBUTED)
        if is_sale and details.is_refunded:
            return self.retract(entry.id)
        if entry.standing == Standing.COUNTED:
            self._ids.put(self._take_off_books(entry, 0, details, details.net_value or 0))
        else:
            standing = Standing.EARLY_REFUND if entry.standing == Standing.ALIAS else entry.standing
            self._ids.put(replace(entry, standing=standing, details=details))
        return Outcome.ADJUSTED

    def _take_off_books(self, entry: Entry, count: Micros, details: Details, left: Micros) -> Entry:
        """Take `count` back, and all of the value but `left`, at the rate that it was booked at."""
        booked, worth = details.booked or 0, details.worth
        if not count and left == booked:
            return replace(entry, details=details)
        campaign = self._transaction.campaign(entry.campaign or "")
        dated = min(entry.clicked_at or entry.occurred_at or entry.received_at, entry.received_at)
        event = Retracted(self._now, entry.option or "", entry.id, count, self._source, dated=dated)
        if left != booked:
            if booked:
                worth_left = None if worth is None else worth * left // booked
            else:
                worth_left = campaign.state.terms.worth(left, details.currency)
            lost = None if worth_left is None else (worth or 0) - worth_left
            event = replace(event, value=booked - left, currency=details.currency, worth=lost)
            details = replace(details, booked=left, worth=worth_left)
        campaign.retract(event)
        return replace(entry, details=details)

    def _blank(self, conversion_id: str) -> Entry:
        """For an id that nothing but other ids has told of."""
        return Entry(conversion_id, Standing.ALIAS, self._source, self._now)

    def _signed(self, entry: Entry) -> Entry:
        """No campaign has an event for it, so the entry itself says who dismissed it."""
        when = datetime.fromtimestamp(self._now, UTC).isoformat()
        dismissal = {"dismissed_by": self._source, "dismissed_at": when}
        return replace(entry, hints=(entry.hints or {}) | dismissal)
