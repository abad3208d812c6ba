"""What a rule is, and the words that rules share."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar
from zoneinfo import ZoneInfo

from allocator.core.money import Micros, format_money
from allocator.core.state import Option, State

Subject = TypeVar("Subject", State, Option)
# A limit that binds is doing its job. A channel that holds spending up needs someone.
Blame: TypeAlias = Literal["limit", "channel"]


class Obstacle(NamedTuple):
    reason: str
    blame: Blame = "limit"


@dataclass(frozen=True)
class Rule(Generic[Subject]):
    """`room` is how much more may be authorized, or None where the rule does not apply.

    `explain` is asked only when there is no room, and gives None if that is nothing to remark on.
    """

    room: Callable[[State, Subject], Micros | None]
    explain: Callable[[State, Subject], Obstacle | None]

    def obstacle(self, state: State, subject: Subject) -> Obstacle | None:
        room = self.room(state, subject)
        return None if room is None or room > 0 else self.explain(state, subject)


def money(state: State, amount: Micros | None) -> str:
    return f"{format_money(amount or 0)} {state.terms.unit}"


def until_tomorrow(state: State) -> str:
    zone = state.terms.timezone
    midnight = datetime.fromtimestamp(state.day_ends_at, ZoneInfo(zone))
    return f"until {midnight:%Y-%m-%d %H:%M} {zone}"
