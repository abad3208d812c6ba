"""Everything that can happen to a campaign.

These are the ledger's stored format: a field may be added with a default, and nothing may be
renamed or removed without a migration. `at` is Unix time in seconds.
"""

from enum import StrEnum
from typing import Any, TypeAlias

from msgspec import Struct

from allocator.core.money import Micros
from allocator.core.terms import Terms


class Phase(StrEnum):
    RUNNING = "running"
    PAUSED = "paused"
    WAITING = "waiting"
    DONE = "done"
    OUT_OF_BUDGET = "out_of_budget"
    EXHAUSTED = "exhausted"


class _Event(Struct, frozen=True, omit_defaults=True, tag_field="kind"):
    at: float


class Configured(_Event, frozen=True, tag="configured"):
    """The campaign was created or changed.

    `settings` is what the operator wrote and `filed` what the config file last said. The core
    reads neither: they let a later edit tell what it changes.
    """

    uid: str
    terms: Terms
    by: str
    settings: dict[str, Any] = {}
    filed: dict[str, Any] | None = None


class PhaseChanged(_Event, frozen=True, tag="state_changed"):
    phase: Phase
    by: str | None = None


class DayStarted(_Event, frozen=True, tag="day_started"):
    """Recorded, not derived, so that a fold does not depend on the time zone database."""

    ends_at: float


class OptionPaused(_Event, frozen=True, tag="option_paused"):
    option: str
    by: str


class OptionResumed(_Event, frozen=True, tag="option_resumed"):
    option: str
    by: str


class SetAside(_Event, frozen=True, tag="set_aside"):
    """The option's channel cannot take money for now or, with no reason, can again."""

    option: str
    reason: str | None = None


class Authorized(_Event, frozen=True, tag="authorized"):
    """An increment. One of zero tells a stopped channel to go on with what it already holds."""

    option: str
    number: int
    amount: Micros
    authorized_total: Micros
    level: Micros = 0
    why: str = ""


class Delivered(_Event, frozen=True, tag="delivered"):
    """The channel has the option's increments up to `number`, or the stop that followed it."""

    option: str
    number: int
    stop: bool = False


class Reported(_Event, frozen=True, tag="reported"):
    """A channel's own totals for an option."""

    option: str
    spent_total: Micros
    conversions_total: Micros | None = None
    converted_at_spend: Micros | None = None
    exhausted: bool = False


class Converted(_Event, frozen=True, tag="converted"):
    option: str
    id: str
    count: Micros
    source: str
    occurred_at: float | None = None
    clicked_at: float | None = None
    at_spend: Micros | None = None


class Retracted(_Event, frozen=True, tag="retracted"):
    option: str
    id: str
    count: Micros
    source: str


# The commonest come first, as `isinstance` tries them in turn.
OptionEvent: TypeAlias = (
    Converted
    | Authorized
    | Delivered
    | Reported
    | Retracted
    | OptionPaused
    | OptionResumed
    | SetAside
)
Event: TypeAlias = Configured | PhaseChanged | DayStarted | OptionEvent
