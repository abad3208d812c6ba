"""How news of conversions is counted: once per id, whatever road it takes and in any order.

`Intake` decides what each piece of news means, and `sales` writes that to the books.
"""

from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from typing import assert_never

from msgspec.structs import replace

from allocator.core.errors import ConflictError, InputError, NotFoundError
from allocator.core.news import (
    Alias,
    Conversion,
    News,
    Refund,
    Retraction,
    Revaluation,
    Tags,
    Unattributed,
)
from allocator.ledger.conversions import tags
from allocator.ledger.conversions.entry import NO_DETAILS, Entry, Standing, particulars
from allocator.ledger.transaction import Transaction
from allocator.service.commands.attribution import Attribution, Place, find_option, tag_of
from allocator.service.commands.intake.sales import Outcome, Sales
from allocator.service.config.channels import Channels

__all__ = ["Intake", "Outcome", "channel_source"]

# An entry of these standings is about a sale that has itself not been heard of.
_UNHEARD = (Standing.EARLY_REFUND, Standing.ALIAS)


class _CountedByChannelError(ConflictError):
    """The option's channel has this conversion in its own reports."""


class Intake:
    """One sender's news, within one transaction."""

    def __init__(self, transaction: Transaction, channels: Channels, source: str) -> None:
        self._transaction = transaction
        self._ids = transaction.conversion_ids
        self._channels = channels
        self._source = source
        self._sales = Sales(transaction, source)

    # For callers who can be told no

    def count_all(self, conversions: Sequence[Conversion]) -> list[Outcome]:
        """One fault refuses the lot, before anything counts."""
        if self._are_all_new_and_sound(conversions):
            return self._sales.count_unknown(conversions)
        earlier: dict[str, Conversion] = {}
        countable, checked = cache(self.countable), []
        for index, told in enumerate(conversions):
            try:
                new = replace(told, option=countable(told.campaign, told.option))
                known = earlier.get(new.id) or self._sales.find(new.id)
                if known and known.campaign and _contradicts(known, new):
                    raise ConflictError(f"{new.id!r} is known with other content", "id")
            except InputError as error:
                kind = ConflictError if isinstance(error, ConflictError) else InputError
                prefix = f"{index}." if len(conversions) > 1 else ""
                raise kind(error.message, f"{prefix}{error.field}") from None
            earlier[new.id] = new
            checked.append(new)
        return list(map(self._sales.count, checked))

    def _are_all_new_and_sound(self, conversions: Sequence[Conversion]) -> bool:
        """The usual batch, which can be checked as a whole."""
        ids = {each.id for each in conversions}
        if len(ids) < len(conversions) or not self._ids.are_unknown(ids):
            return False
        places = {(each.campaign, each.option) for each in conversions}
        try:
            return all(self.countable(campaign, option) == option for campaign, option in places)
        except InputError:
            return False

    def retract(self, conversion_id: str) -> Outcome:
        entry = self._known(conversion_id)
        if entry.standing == Standing.DISMISSED:
            return Outcome.DUPLICATE
        return self._sales.dismiss(entry) if entry.reason else self._sales.retract(entry.id)

    def refund(self, refund: Refund) -> Outcome:
        if not self._known(refund.id).details.value:
            raise ConflictError(f"{refund.id!r} has no value to lower", "id")
        return self._sales.refund(refund)

    def assign(self, conversion_id: str, campaign: str, option: str) -> Outcome:
        entry = self._known(conversion_id)
        if entry.standing not in (Standing.COUNTED, Standing.UNATTRIBUTED, Standing.UNTAGGED):
            raise ConflictError(f"{conversion_id!r} is {entry.standing}", "id")
        return self.count_all([_conversion(entry, (campaign, option))])[0]

    def settle(self, conversion_id: str, place: Place | None) -> Outcome:
        """Count or dismiss an entry along with the rest of its tag, if it is still kept."""
        entry = self._known(conversion_id)
        if not entry.tag:
            return Outcome.DUPLICATE
        if place:
            return self.count_all([_conversion(entry, place)])[0]
        return self._sales.dismiss(entry, with_its_tag=True)

    def countable(self, campaign: str, option: str) -> str:
        """The option's own name, if this sender's conversions may count for it."""
        found = find_option(self._transaction.campaign(campaign), option)
        channel = self._channels.get(name := found.terms.channel)
        if channel and channel.counts_conversions and self._source != channel_source(name):
            raise _CountedByChannelError(
                f"channel {name} reports this option's conversions itself", "option"
            )
        return found.name

    # For senders who cannot

    def take(self, news: News) -> Outcome:
        """Whatever does not fit is kept for an operator."""
        match news:
            case Conversion() | Unattributed():
                return self._take_sale(news)
            case Retraction():
                return self._sales.retract(news.id)
            case Refund():
                return self._sales.refund(news)
            case Revaluation():
                return self._sales.revalue(news.id, news.value)
            case Alias():
                return self._sales.merge(news.id, news.same_as)
            case _:
                assert_never(news)

    def _take_sale(self, sale: Conversion | Unattributed) -> Outcome:
        known, found = self._sales.find(sale.id), _tags(sale)
        if isinstance(sale, Unattributed):
            if not sale.count:
                return self._keep(sale, tags.UNREADABLE, sale.reason)
            if sale.unknown_status is not None:
                return self._keep_unknown_status(sale, known)
        place = found and Attribution(self._transaction, self._channels).find(found)
        if found and not (place or found.pairs or found.ids):
            return self._tally(sale, known)
        tag = tag_of(found or Tags((_named(sale),)))
        was_dismissed = known and known.standing == Standing.DISMISSED and known.tag == tag
        if not (place or was_dismissed) and (rule := self._ids.tag_rules.find(tag)):
            place = (rule.campaign, rule.option) if rule.campaign and rule.option else None
        if not place and isinstance(sale, Unattributed):
            return self._keep(sale, tag, sale.reason)
        campaign, option = place or _named(sale)
        try:
            option = self.countable(campaign, option)
        except _CountedByChannelError as error:
            # Under its own tag, a rule with a wildcard could count it a second time.
            return self._keep(sale, tags.COUNTED_BY_CHANNEL, error.message)
        except InputError as error:
            return self._keep(sale, tag, error.message)
        new = _conversion(sale, (campaign, option))
        # Only a sender that names the option outright can be said to contradict itself.
        is_outright = sale.tags is None and _named(sale) == (campaign, option)
        if known and known.campaign and is_outright and _place(known) != _place(new):
            # A bidder that numbers each option's conversions from one would otherwise lose them.
            reason = f"its id {sale.id!r} is already counted for option {known.option!r}"
            spare = replace(new, id=_spare_id("clash", sale.id, *_place(new)))
            return self._keep(spare, tags.ID_CLASH, reason)
        return self._sales.count(new)

    def _tally(self, sale: Conversion | Unattributed, known: Entry | None) -> Outcome:
        """The id is kept, so that it is tallied once and a later event can still tag it."""
        if known and not (known.standing in _UNHEARD or tags.is_status(known.tag)):
            return Outcome.DUPLICATE
        key, details = (known.id, known.details) if known else (sale.id, NO_DETAILS)
        now = self._transaction.now
        self._ids.put(Entry(key, Standing.UNTAGGED, self._source, now, sale.count, details=details))
        return Outcome.UNTAGGED

    def _keep_unknown_status(self, sale: Unattributed, known: Entry | None) -> Outcome:
        tag = tags.status_tag(sale.unknown_status or "")
        if known and known.standing == Standing.COUNTED:
            # With no count of its own, the note cannot be assigned and so count the sale twice.
            reason = f"{sale.reason}, and conversion {known.id!r} is counted; retract it if need be"
            note = Unattributed(_spare_id("status", sale.id, tag), reason, 0, hints=sale.hints)
            return self._keep(note, tag, reason)
        return self._keep(sale, tag, sale.reason)

    def _keep(self, sale: Conversion | Unattributed, tag: str, reason: str) -> Outcome:
        known = self._sales.find(sale.id)
        if known and not _is_superseded(known, tag):
            return Outcome.DUPLICATE
        details = replace(known.details if known else NO_DETAILS, **particulars(sale))
        if known and details.is_refunded:
            return self._sales.retract(known.id)
        entry = Entry(
            known.id if known else sale.id,
            Standing.UNATTRIBUTED if sale.count else Standing.UNREADABLE,
            self._source,
            self._transaction.now,
            count=sale.count,
            occurred_at=sale.occurred_at,
            clicked_at=sale.clicked_at,
            reason=reason,
            hints=_hints(sale),
            tag=tag,
            details=details,
        )
        if (rule := self._ids.tag_rules.find(tag)) and not rule.campaign:
            return self._sales.dismiss(entry, with_its_tag=True)
        self._ids.put(entry)
        return Outcome(entry.standing)

    def _known(self, conversion_id: str) -> Entry:
        if entry := self._sales.find(conversion_id):
            return entry
        raise NotFoundError(f"there is no conversion {conversion_id!r}", "id")


def channel_source(channel: str) -> str:
    """How the ledger names a channel as the source of a conversion."""
    return f"channel:{channel}"


def _is_superseded(known: Entry, tag: str) -> bool:
    """An event that was kept for its status gives way to the approval, tag and all."""
    is_approved = tags.is_status(known.tag) and not tags.is_status(tag)
    return known.standing in (Standing.UNTAGGED, *_UNHEARD) or is_approved


def _tags(sale: Conversion | Unattributed) -> Tags | None:
    if sale.tags is None and isinstance(sale, Conversion):
        return Tags(((sale.campaign, sale.option),))
    return sale.tags


def _hints(sale: Conversion | Unattributed) -> dict[str, str]:
    if isinstance(sale, Unattributed):
        return sale.hints
    return {"campaign": sale.campaign, "option": sale.option}


def _named(sale: Conversion | Unattributed) -> Place:
    hints = _hints(sale)
    return hints.get("campaign", ""), hints.get("option", "")


def _conversion(sale: Conversion | Unattributed | Entry, place: Place) -> Conversion:
    if isinstance(sale, Conversion):
        return replace(sale, campaign=place[0], option=place[1])
    return Conversion(
        sale.id,
        *place,
        count=sale.count,
        occurred_at=sale.occurred_at,
        clicked_at=sale.clicked_at,
        **particulars(sale.details if isinstance(sale, Entry) else sale),
    )


def _spare_id(kind: str, *parts: str | None) -> str:
    return f"{kind}:{sha256(repr(parts).encode()).hexdigest()[:32]}"


def _place(conversion: Conversion | Entry) -> tuple[str | None, str | None]:
    return conversion.campaign, conversion.option


def _contradicts(known: Conversion | Entry, new: Conversion) -> bool:
    """A particular that only one of the two has is no contradiction."""
    said = particulars(known.details if isinstance(known, Entry) else known)
    return any(said.get(name, value) != value for name, value in particulars(new).items()) or any(
        getattr(known, name) != getattr(new, name)
        for name in ("count", "campaign", "option", "occurred_at", "clicked_at")
    )
