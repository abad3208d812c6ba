"""What the reader asks where a report is ambiguous, all in one message."""

from collections.abc import Callable
from typing import TypeVar

from adapters.reports.hints import Hints
from allocator.ports import InputError

_Result = TypeVar("_Result")


class Question(InputError):
    """An ambiguity that a hint settles.

    `assumed` is one possible answer. It serves only to read on and find the next question.
    """

    def __init__(self, message: str, **assumed: str | bool) -> None:
        super().__init__(message)
        self.assumed = assumed


def asking_all_at_once(read: Callable[[Hints], _Result], hints: Hints) -> _Result:
    try:
        return read(hints)
    except Question as first:
        asked = [first]
    while unsettled := {k: v for k, v in asked[-1].assumed.items() if getattr(hints, k) != v}:
        hints = hints.model_copy(update=unsettled)
        try:
            read(hints)
        except Question as further:
            asked.append(further)
        except InputError:
            break  # the fault may lie in what was assumed
    raise InputError(". Also, ".join(dict.fromkeys(map(str, asked))))
