"""A policy chooses which option gets the next increment. Caps are not its concern."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from allocator.core.money import Micros
from allocator.core.state import Option, State


class Choice(NamedTuple):
    """`why` is a few words that follow "because it had".

    `level` is the smallest stash on offer, if the policy knows it.
    """

    option: Option
    why: str
    level: Micros = 0


class Policy(Protocol):
    """Built afresh at any time, so its choice must depend only on the state and on `now`.

    A built-in policy that sets `learns` is handed the lifetime cost model as well.
    """

    def __init__(self, state: State) -> None: ...

    def offer(self, option: Option) -> None:
        """The option can take an increment. Called again whenever it changes."""

    def withdraw(self, option: Option) -> None:
        """The option cannot take an increment, and may never have been offered."""

    def pick(self, now: float) -> Choice | None:
        """One of the options on offer, or None to spend nothing more this tick."""


PolicyFinder: TypeAlias = Callable[[str], type[Policy]]
