"""Creating and changing campaigns, through the API or by editing the config file.

The ledger is the truth. The file is compared with what it said last time, and only the keys that
differ are applied, so a restart neither undoes a change made through the API nor starts over.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from uuid import uuid4

from msgspec.structs import replace

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError
from allocator.core.events import Configured
from allocator.core.patch import difference, merge
from allocator.fields import within
from allocator.ledger.transaction import Transaction
from allocator.service.config.channels import Channels

CONFIG_FILE = "the config file"
PAUSED_SETTING = "its settings"
LEFT_OUT = "being left out of the config file"


def create(
    transaction: Transaction, channels: Channels, name: str, written: dict[str, Any], by: str
) -> None:
    filed = written if by == CONFIG_FILE else None
    # Increment ids start with this, so a bidder never takes another ledger's for a repeat.
    uid = uuid4().hex[:16]
    terms = channels.terms(written)
    campaign = transaction.open(name, Configured(transaction.now, uid, terms, by, written, filed))
    if written.get("paused"):
        campaign.pause(PAUSED_SETTING, transaction.now)


def change(
    campaign: Campaign, channels: Channels, patch: Mapping[str, Any], by: str, now: float
) -> None:
    _configure(campaign, _changed(campaign, channels, patch, by, now))


def follow_file(
    transaction: Transaction, channels: Channels, filed: Mapping[str, dict[str, Any]]
) -> list[str]:
    """Bring the ledger in line with the file. Returns what an operator should know of it."""
    remarks = []
    names = {*transaction.follow_all(), *filed}
    transaction.lock(names)
    for name in sorted(names):
        campaign = transaction.find(name)
        try:
            if campaign is None:
                create(transaction, channels, name, filed[name], CONFIG_FILE)
            elif name in filed:
                remarks += _follow(campaign, channels, filed[name], transaction.now)
            elif campaign.state.configured.filed is not None:
                remarks.append(_retire(campaign, transaction.now))
            else:
                # Its channels may have gone live. If they are gone, it keeps the terms that it has.
                with suppress(InputError):
                    change(campaign, channels, {}, CONFIG_FILE, transaction.now)
        except InputError as error:
            raise RefusedFileError(within(error, "campaigns", name)) from None
    return remarks


class RefusedFileError(Exception):
    """Not an `InputError`, so that the ledger rolls back what the rest of the file changed."""

    def __init__(self, error: InputError) -> None:
        self.error = error


def _follow(campaign: Campaign, channels: Channels, filed: dict[str, Any], now: float) -> list[str]:
    patch = difference(campaign.state.configured.filed or {}, filed)
    options = patch.get("options", {})
    dropped = [name for name, change in options.items() if change is None]
    for name in dropped:
        del options[name]
    event = replace(_changed(campaign, channels, patch, CONFIG_FILE, now), filed=filed)
    for name in dropped:
        campaign.pause_option(name, LEFT_OUT, now)
    _configure(campaign, event)
    remarks = [f"option {name} is not in the config file, so it is paused" for name in dropped]
    if patch:
        remarks.append(f"the config file changes {', '.join(patch)}")
    kept = [key for key in difference(filed, event.settings) if key != "options"]
    if kept:
        remarks.append(f"{', '.join(kept)} stays as set through the API, not as in the config file")
    return [f"campaign {campaign.name}: {remark}" for remark in remarks]


def _retire(campaign: Campaign, now: float) -> str:
    campaign.pause(LEFT_OUT, now)
    campaign.configure(replace(campaign.state.configured, at=now, by=CONFIG_FILE, filed=None))
    return f"campaign {campaign.name} is not in the config file, so it is stopped and kept"


def _changed(
    campaign: Campaign, channels: Channels, patch: Mapping[str, Any], by: str, now: float
) -> Configured:
    stored = campaign.state.configured
    settings = merge(stored.settings, patch)
    return replace(
        stored, at=now, by=by, terms=channels.terms(settings, campaign.state), settings=settings
    )


def _configure(campaign: Campaign, event: Configured) -> None:
    stored = campaign.state.configured
    if replace(event, at=stored.at, by=stored.by) != stored:
        campaign.configure(event)
    was, now = (bool(each.settings.get("paused")) for each in (stored, event))
    if now and not was:
        campaign.pause(PAUSED_SETTING, event.at)
    elif was and not now and campaign.state.phase_by == PAUSED_SETTING:
        campaign.resume(event.by, event.at)
