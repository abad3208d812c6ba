"""What an operator should know of, beyond the figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from allocator.core import outbox
from allocator.core.campaign import Campaign
from allocator.core.events import ACTIVE
from allocator.core.models.lifetime import tracking
from allocator.core.state import Option, State
from allocator.service.commands.halts import fault_of
from allocator.service.config.channels import Channels
from allocator.service.views.figures import option_mode

# A stop goes ahead of every other call, so by now it has been tried several times.
STOP_OVERDUE_SECONDS = 60

_NAMES_LISTED = 5

Kind: TypeAlias = Literal[
    "stop_unconfirmed", "halted", "tracking", "channel", "source", "config", "forecast"
]


class Alert(BaseModel):
    kind: Kind
    urgent: bool = Field(False, description="Money may be going out that should not.")
    message: str


@dataclass(frozen=True, slots=True)
class Conditions:
    """What only the running daemon knows.

    `trouble` keeps every campaign from spending. `faults` are under names such as "source shop",
    and `config` says how the file differs from what is running.
    """

    trouble: str | None = None
    faults: Mapping[str, str] = field(default_factory=dict)
    config: str | None = None


def unconfirmed_stops(state: State, channels: Channels) -> dict[str, float]:
    """The options that may still be spending, and since when they should not be."""
    return {
        name: since
        for name, since in outbox.unconfirmed_stops(state).items()
        if may_be_spending(state.options[name], channels)
    }


def may_be_spending(option: Option, channels: Channels) -> bool:
    """A simulation that has left the config runs nowhere, and so can confirm nothing."""
    if option.stop_due_at is None or option.stop_confirmed:
        return False
    return bool(channels.serving(option)) or option_mode(option, channels) != "simulated"


def stop_alert(state: State, channels: Channels, now: float) -> Alert | None:
    if not (stops := unconfirmed_stops(state, channels)):
        return None
    overdue = [name for name, since in stops.items() if now - since >= STOP_OVERDUE_SECONDS]
    if not overdue:
        message = f"{_listed(list(stops))} may still be spending, until the stop is confirmed."
        return Alert(kind="stop_unconfirmed", message=message)
    options = [state.options[name] for name in overdue]
    since = datetime.fromtimestamp(min(stops.values()), ZoneInfo(state.terms.timezone))
    channel = _listed(sorted({option.terms.channel for option in options}))
    cause = next((f": {o.set_aside.rstrip('.')}" for o in options if o.set_aside), "")
    return Alert(
        kind="stop_unconfirmed",
        urgent=True,
        message=f"{_listed(overdue)} may still be spending and must be stopped by hand. Channel "
        f"{channel} has not confirmed the stop that was due at {since:%Y-%m-%d %H:%M %Z}{cause}. "
        "Once it is stopped, say so with `allocator confirm-stop`.",
    )


def tracking_warning(campaign: Campaign, now: float) -> str | None:
    state = campaign.state
    if state.plan and state.plan.tracking and state.phase in ACTIVE:
        return state.plan.tracking
    # Figures that come a day at a time are judged by the day, in the plan.
    if state.period and any(option.terms.paces_itself for option in state.options.values()):
        return None
    return tracking.warning(state, campaign.learned.lifetime, now)


def daemon_alerts(conditions: Conditions, state: State | None = None) -> Iterator[Alert]:
    """All of them, or those that concern one campaign. Any source may bring it conversions."""
    for adapter, fault in conditions.faults.items():
        kind, _, name = adapter.partition(" ")
        message = f"{kind.capitalize()} {name}: {fault.rstrip('.')}."
        if kind == "source":
            yield Alert(kind="source", message=message)
        elif state is None or any(o.terms.channel == name for o in state.options.values()):
            yield Alert(kind="channel", message=message)
    if conditions.config:
        yield Alert(kind="config", message=conditions.config)


def halt_alert(state: State) -> Alert | None:
    if (fault := fault_of(state)) is None:
        return None
    message = f"A fault has halted it: {fault.rstrip('.')}. Mend that, then resume it."
    return Alert(kind="halted", message=message)


def _listed(names: list[str]) -> str:
    if (more := len(names) - _NAMES_LISTED) > 0:
        return f"{', '.join(names[:_NAMES_LISTED])} and {more:,} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
