"""How news of conversions is counted: once per id, whatever road it takes and in any order."""

from collections.abc import Sequence
from datetime import UTC, datetime
from enum import StrEnum
from hashlib import sha256

from msgspec.structs import replace

from allocator.core.errors import ConflictError, InputError, NotFoundError
from allocator.core.events import Retracted
from allocator.core.news import Conversion, News, Retraction, Unattributed
from allocator.ledger.conversions.ids import Entry, Standing
from allocator.ledger.transaction import Transaction
from allocator.service.config.channels import Channels

_COUNTED = Standing.COUNTED.value  # a plain string, which the drivers bind faster


class Outcome(StrEnum):
    COUNTED = "counted"
    DUPLICATE = "duplicate"
    RETRACTED = "retracted"
    UNATTRIBUTED = "unattributed"
    UNREADABLE = "unreadable"


class Intake:
    """One sender's news, within one transaction."""

    def __init__(self, transaction: Transaction, channels: Channels, source: str) -> None:
        self._transaction = transaction
        self._ids = transaction.conversion_ids
        self._channels = channels
        self._source = source

    def count_all(self, conversions: Sequence[Conversion]) -> list[Outcome]:
        """For a caller who can be told no: one fault refuses the lot, before anything counts."""
        earlier: dict[str, Conversion] = {}
        checked = set()
        for index, conversion in enumerate(conversions):
            try:
                if (place := _place(conversion)) not in checked:
                    self._check_option(conversion)
                    checked.add(place)
                known = earlier.get(conversion.id) or self._ids.get(conversion.id)
                if known and known.campaign and _content(known) != _content(conversion):
                    raise ConflictError(f"{conversion.id!r} is known with other content", "id")
            except InputError as error:
                kind = ConflictError if isinstance(error, ConflictError) else InputError
                prefix = f"{index}." if len(conversions) > 1 else ""
                raise kind(error.message, f"{prefix}{error.field}") from None
            earlier[conversion.id] = conversion
        return [self._count(conversion) for conversion in conversions]

    def take(self, news: News) -> Outcome:
        """For a sender who cannot: whatever does not fit is kept for an operator."""
        if isinstance(news, Retraction):
            return self._retract(news.id)
        if isinstance(news, Unattributed):
            return self._keep(news)
        try:
            self._check_option(news)
        except InputError as error:
            return self._keep_whole(news, news.id, error.message)
        known = self._ids.get(news.id)
        if known and known.campaign and _place(known) != _place(news):
            # A bidder that numbers each option's conversions from one would otherwise lose them.
            spare_id = f"clash:{sha256(repr((news.id, *_place(news))).encode()).hexdigest()[:32]}"
            reason = f"its id {news.id!r} is already counted for option {known.option!r}"
            return self._keep_whole(news, spare_id, reason)
        return self._count(news)

    def retract(self, conversion_id: str) -> Outcome:
        self._known(conversion_id)
        return self._retract(conversion_id)

    def assign(self, conversion_id: str, campaign: str, option: str) -> Outcome:
        entry = self._known(conversion_id)
        if entry.standing in (Standing.RETRACTED, Standing.UNREADABLE):
            raise ConflictError(f"{conversion_id!r} is {entry.standing}", "id")
        conversion = Conversion(
            entry.id, campaign, option, entry.count, entry.occurred_at, entry.clicked_at
        )
        return self.count_all([conversion])[0]

    def _known(self, conversion_id: str) -> Entry:
        if entry := self._ids.get(conversion_id):
            return entry
        raise NotFoundError(f"there is no conversion {conversion_id!r}", "id")

    def _check_option(self, conversion: Conversion) -> None:
        name = (
            self._transaction.campaign(conversion.campaign).option(conversion.option).terms.channel
        )
        channel = self._channels.get(name)
        if channel and channel.counts_conversions and self._source != channel_source(name):
            raise ConflictError(
                f"channel {name} reports this option's conversions itself", "option"
            )

    def _count(self, new: Conversion) -> Outcome:
        known = self._ids.get(new.id)
        if known and known.standing != Standing.UNATTRIBUTED:
            return Outcome.DUPLICATE
        now = self._transaction.now
        self._transaction.campaign(new.campaign).convert(new, self._source, now)
        self._ids.put(Entry(new.id, _COUNTED, self._source, now, *_content(new)))
        return Outcome.COUNTED

    def _retract(self, conversion_id: str) -> Outcome:
        now = self._transaction.now
        known = self._ids.get(conversion_id)
        if known and known.standing == Standing.RETRACTED:
            return Outcome.DUPLICATE
        entry = known or Entry(conversion_id, Standing.RETRACTED, self._source, now)
        if entry.campaign and entry.option:
            campaign = self._transaction.campaign(entry.campaign)
            dated = min(
                entry.clicked_at or entry.occurred_at or entry.received_at, entry.received_at
            )
            campaign.retract(
                Retracted(now, entry.option, entry.id, entry.count, self._source, dated=dated)
            )
        elif known:
            # No campaign has an event for this, so the entry itself says who dismissed it.
            when = datetime.fromtimestamp(now, UTC).isoformat()
            dismissal = {"dismissed_by": self._source, "dismissed_at": when}
            entry = replace(entry, hints=(entry.hints or {}) | dismissal)
        self._ids.put(replace(entry, standing=Standing.RETRACTED, reason=None))
        return Outcome.RETRACTED

    def _keep_whole(self, new: Conversion, kept_id: str, reason: str) -> Outcome:
        hints = {"campaign": new.campaign, "option": new.option}
        stray = Unattributed(kept_id, reason, new.count, new.occurred_at, hints)
        return self._keep(stray, new.clicked_at)

    def _keep(self, stray: Unattributed, clicked_at: float | None = None) -> Outcome:
        if self._ids.get(stray.id):
            return Outcome.DUPLICATE
        standing = Standing.UNATTRIBUTED if stray.count else Standing.UNREADABLE
        self._ids.put(
            Entry(
                stray.id,
                standing,
                self._source,
                self._transaction.now,
                stray.count,
                occurred_at=stray.occurred_at,
                clicked_at=clicked_at,
                reason=stray.reason,
                hints=stray.hints,
            )
        )
        return Outcome(standing)


def channel_source(channel: str) -> str:
    """How the ledger names a channel as the source of a conversion."""
    return f"channel:{channel}"


def _place(conversion: Conversion | Entry) -> tuple[str | None, str | None]:
    return conversion.campaign, conversion.option


def _content(
    c: Conversion | Entry,
) -> tuple[int, str | None, str | None, float | None, float | None]:
    return c.count, c.campaign, c.option, c.occurred_at, c.clicked_at
