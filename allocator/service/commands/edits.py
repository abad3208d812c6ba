"""Creating and changing campaigns, through the API or by editing the config file.

The ledger is the truth. The file is compared with what it said last time, and only the keys that
differ are applied, so a restart neither undoes a change made through the API nor starts over.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from uuid import uuid4

from msgspec.structs import replace

from allocator.core.campaign import Campaign
from allocator.core.errors import ConflictError, InputError
from allocator.core.events import Configured
from allocator.core.patch import difference, merge
from allocator.core.state import Option
from allocator.fields import within
from allocator.ledger.transaction import Transaction
from allocator.service.commands.halts import LEFT_OUT, PAUSED_SETTING
from allocator.service.config.channels import Channels

CONFIG_FILE = "the config file"

# In a ledger of format 0001 an option has no `mode`, and only its channel's type can tell.
_SIMULATIONS = ("mock", "replay")


class Allowances(NamedTuple):
    """What a daemon puts up with in order to look after its other campaigns.

    `campaigns` are in the file but cannot be read, and are left as they are. `channels` are in it
    but do not load. At a start, an earlier one may have dropped a channel already.
    """

    campaigns: Collection[str] = ()
    channels: Collection[str] = ()
    is_start: bool = False


_NONE = Allowances()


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


def follow_channels(campaign: Campaign, channels: Channels, by: str, now: float) -> None:
    """Its channels may have gone live. If they are gone, it keeps the terms that it has."""
    with suppress(InputError):
        change(campaign, channels, {}, by, now)


def follow_file(
    transaction: Transaction,
    channels: Channels,
    filed: Mapping[str, dict[str, Any]],
    allowances: Allowances = _NONE,
) -> list[str]:
    """Bring the ledger in line with the file. Returns what an operator should know of it."""
    names = {*transaction.follow_all(), *filed}
    transaction.lock(names - set(transaction.archived))
    remarks = [f"campaign {n} is halted, as {why}" for n, why in transaction.unreadable.items()]
    for name in sorted(names - transaction.unreadable.keys() - set(allowances.campaigns)):
        if name in transaction.archived:
            remarks.append(f"campaign {name} is archived, so its table in the file is not read")
            continue
        campaign, now = transaction.find(name), transaction.now
        try:
            if campaign is None:
                create(transaction, channels, name, filed[name], CONFIG_FILE)
                continue
            stranded = _stranded(campaign, channels, allowances)
            if name in filed:
                remarks += _follow(campaign, channels, filed[name], now)
            elif campaign.state.configured.filed is not None:
                remarks.append(_retire(campaign, now))
            else:
                follow_channels(campaign, channels, CONFIG_FILE, now)
        except InputError as error:
            raise RefusedFileError(within(error, "campaigns", name)) from None
        if stranded:
            raise RefusedFileError(_cannot_be_stopped(name, stranded))
    return remarks


def was_live(option: Option) -> bool:
    if option.terms.mode:
        return option.terms.mode == "live"
    return option.terms.destination.partition(" ")[0] not in _SIMULATIONS


@contextmanager
def refusing_file() -> Iterator[None]:
    try:
        yield
    except RefusedFileError as refusal:
        raise refusal.error from None


class RefusedFileError(Exception):
    """Not an `InputError`, so that the ledger rolls back what the rest of the file changed."""

    def __init__(self, error: InputError) -> None:
        self.error = error


def _stranded(campaign: Campaign, channels: Channels, allowances: Allowances) -> Option | None:
    """An option that may be spending real money, and that `channels` could not stop."""
    for option in campaign.state.options.values():
        if option.stop_confirmed or option.terms.channel in allowances.channels:
            continue
        if not was_live(option) or (allowances.is_start and option.is_unserved):
            continue
        channel = channels.serving(option)
        if channel is None or (option.terms.mode == "live" and channel.mode != "live"):
            return option
    return None


def _cannot_be_stopped(campaign: str, option: Option) -> InputError:
    return ConflictError(
        f"option {option.name!r} of campaign {campaign!r} may still be spending, and this file "
        "leaves no live channel that could stop it; put the channel back as it was, pause the "
        "campaign, and wait for the stop to be confirmed before you change it",
        f"channels.{option.terms.channel}",
    )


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
