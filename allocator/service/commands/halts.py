"""A fault halts a campaign by pausing it, so that its stops take the usual road.

Like any pause it lasts until an operator resumes the campaign, which is also how to try again.
"""

from sqlalchemy import Connection, select

from allocator.core.events import Phase
from allocator.core.state import State
from allocator.ledger import tables
from allocator.ledger.copying import RESTORED
from allocator.ledger.salvage import FAULT
from allocator.ledger.transaction import LOST_COMMITS, Transaction

# What a campaign can be paused by, besides an operator.
PAUSED_SETTING = "its settings"
LEFT_OUT = "being left out of the config file"
HANDED_BACK = ", who handed the account back"

_OWN_REASONS = (FAULT, PAUSED_SETTING, LEFT_OUT, LOST_COMMITS, RESTORED, "its stop-loss")

# Short of the silence after which the shipped systemd unit kills the daemon.
HUNG_SECONDS = 10


class HungError(Exception):
    """A policy or an adapter blocked the event loop, and was interrupted."""


def fault_of(state: State) -> str | None:
    """What halted the campaign, if it was a fault and not an operator or a limit."""
    by = state.phase_by or ""
    return by.removeprefix(FAULT) if state.phase is Phase.PAUSED and by.startswith(FAULT) else None


def needs_a_look(state: State) -> bool:
    """Whether its pause is one that only resuming it by name should end."""
    by = state.phase_by or ""
    return by.startswith(_OWN_REASONS) or by.endswith(HANDED_BACK)


def pause_every_campaign(transaction: Transaction, by: str) -> None:
    names = transaction.follow_all()
    transaction.lock(names)
    for campaign in filter(None, map(transaction.locked.get, names)):
        campaign.pause(by, transaction.now)


def campaigns_fed_by(source: str, connection: Connection) -> set[str]:
    """Those that would spend blind without it, going by where its conversions have gone."""
    table = tables.conversions
    query = select(table.c.campaign).where(table.c.source == source).distinct()
    return {name for name in connection.scalars(query) if name}


def describe_crash(culprit: str, error: BaseException) -> str:
    """Only its type, as an exception that nobody vetted may quote a secret."""
    if isinstance(error, HungError):
        return f"{culprit} hung for {HUNG_SECONDS} seconds"
    return f"{culprit} raised {type(error).__name__}"
