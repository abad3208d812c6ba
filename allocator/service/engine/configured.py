"""The config file's campaigns with the adapters that they run on, and their way into the ledger.

A plug-in that does not load is usually a slip of the pen, and the file is refused. But one that
this ledger has run with before has gone missing under running campaigns. Refusing to start would
then leave every other campaign's ads with nobody to stop them, so only its own are halted.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple
from uuid import uuid4

import structlog
from sqlalchemy import Connection

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.events import Configured
from allocator.fields import within
from allocator.ledger.notes import LEDGER, read_note, write_note
from allocator.ledger.salvage import FAULT
from allocator.ledger.transaction import Transaction
from allocator.ledger.writer import Ledger
from allocator.plugins import find_policy
from allocator.service.commands import edits
from allocator.service.commands.halts import campaigns_fed_by
from allocator.service.config.settings import CampaignSettings
from allocator.service.engine.adapters import Adapters

_KNOWN_ADAPTERS = "adapters"

log = structlog.get_logger()


class MissingPolicy(NamedTuple):
    """Takes the place of the settings of a campaign whose policy does not load."""

    policy: str
    error: InputError


class ConfiguredCampaigns:
    def __init__(
        self, adapters: Adapters, campaigns: Mapping[str, CampaignSettings | MissingPolicy]
    ) -> None:
        self.adapters = adapters
        self._missing_policies = {
            n: c for n, c in campaigns.items() if isinstance(c, MissingPolicy)
        }
        self._missing_channels = {key.name for key in adapters.missing if key.kind == "channel"}
        self._settings = {
            name: each
            for name, each in campaigns.items()
            if isinstance(each, CampaignSettings) and not self._lacks_channel(each)
        }
        self._skipped = campaigns.keys() - self._settings.keys()

    async def ask_defaults(self) -> None:
        """Call before `filed` is first read, with the ledger's writer running."""
        for name, settings in self._settings.items():
            try:
                await self.adapters.channels.ask_defaults(settings)
            except InputError as error:
                raise within(error, "campaigns", name) from None

    @cached_property
    def filed(self) -> dict[str, dict[str, Any]]:
        channels, filed = self.adapters.channels, {}
        for name, settings in self._settings.items():
            try:
                filed[name] = channels.complete(settings)
                channels.check(filed[name])
            except InputError as error:
                raise within(error, "campaigns", name) from None
        return filed

    async def rehearse(self, ledger: Ledger) -> None:
        """Raise what `commit` would, and change nothing."""
        _ = self.filed

        def work(connection: Connection) -> None:
            self._follow(Transaction.apart(connection, ledger.now()), is_start=False)

        with edits.refusing_file():
            await ledger.read(work)

    async def commit(self, ledger: Ledger, *, is_start: bool, insist: bool = False) -> list[str]:
        """Bring the ledger in line with the file. Returns what an operator should know of it."""
        _ = self.filed

        def work(transaction: Transaction) -> list[str]:
            remarks = self._follow(transaction, is_start=is_start)
            known = read_note(transaction.connection, LEDGER, _KNOWN_ADAPTERS) or {}
            types = {str(key): setup.type for key, setup in self.adapters.setups.items()}
            if known | types != known:
                write_note(transaction.connection, LEDGER, _KNOWN_ADAPTERS, known | types)
            return remarks

        with edits.refusing_file():
            remarks = await (ledger.insist if insist else ledger.submit)(work)
        for remark in remarks:
            log.warning(remark)
        return remarks

    def stand_ins(self, ledger: Ledger) -> dict[str, Campaign]:
        """For the campaigns of which the ledger can give nothing at all."""
        lost = [name for name in ledger.unreadable if name not in ledger.glance()]
        return {name: self.stand_in(name, ledger.now()) for name in lost if name in self.filed}

    def stand_in(self, name: str, now: float) -> Campaign:
        """The campaign as the file has it, with every option taken to be spending.

        Which increments have gone out is not known. So its stops are numbered 0, which tells a
        bidder to obey them whatever it has seen.
        """
        terms = self.adapters.channels.terms(self.filed[name])
        opened = Configured(now, uuid4().hex[:16], terms, edits.CONFIG_FILE)
        campaign = Campaign.open(name, opened, find_policy)
        for option in campaign.state.options.values():
            option.stopped_number = option.last_number - 1
        return campaign

    def _lacks_channel(self, settings: CampaignSettings) -> bool:
        channels = self.adapters.channels
        usual = settings.channel or (next(iter(channels)) if len(channels) == 1 else None)
        used = {usual, *(each.channel for each in (settings.options or {}).values())}
        return not used.isdisjoint(self._missing_channels)

    def _follow(self, transaction: Transaction, *, is_start: bool) -> list[str]:
        self._refuse_what_never_loaded(transaction)
        remarks = edits.follow_file(
            transaction,
            self.adapters.channels,
            self.filed,
            edits.Allowances(self._skipped, self._missing_channels, is_start),
        )
        for name, why in self._halts(transaction).items():
            transaction.campaign(name).pause(FAULT + why, transaction.now)
            remarks.append(f"campaign {name} is halted, as {why}")
        return remarks

    def _refuse_what_never_loaded(self, transaction: Transaction) -> None:
        known = read_note(transaction.connection, LEDGER, _KNOWN_ADAPTERS) or {}
        for key, error in self.adapters.missing.items():
            if known.get(str(key)) != self.adapters.setups[key].type:
                raise edits.RefusedFileError(error)
        transaction.follow_all()
        for name, missing in self._missing_policies.items():
            if name not in transaction.unreadable:
                campaign = transaction.find(name)
                if campaign is None or campaign.state.terms.policy != missing.policy:
                    raise edits.RefusedFileError(missing.error)

    def _halts(self, transaction: Transaction) -> dict[str, str]:
        names = transaction.follow_all()
        halts = {
            name: f"its policy {missing.error.message}"
            for name, missing in self._missing_policies.items()
        }
        for key, error in self.adapters.missing.items():
            if key.kind == "source":
                dependants = campaigns_fed_by(key.name, transaction.connection)
            else:
                options = ((n, transaction.campaign(n).state.terms.options) for n in names)
                dependants = {n for n, o in options if key.name in {t.channel for t in o.values()}}
            halts |= dict.fromkeys(dependants, f"{key} does not load: {error.message}")
        return {
            name: why
            for name, why in halts.items()
            if name in names and not transaction.campaign(name).is_at_rest
        }
