"""Spend against conversions, for one option or a whole campaign, in bounded space."""

from collections.abc import Sequence
from math import exp, isqrt

from msgspec import Struct, field

from allocator.core.learning.delay import RUNGS, dot
from allocator.core.money import ONE, Micros

MAX_MARKS = 16
# Spend within this part of `expected_delay` is taken as simultaneous. It spares most events any
# arithmetic, and keeps replicas' slightly different clocks from ageing money twice.
MOMENT = 1 / 64


class Mark(Struct, frozen=True, array_like=True):
    """Running totals at one moment, so that dropping a mark merges the stretches around it.

    `progress` is the whole campaign's conversions. `in_flight` is, for each rung of the delay, the
    spend whose conversions would still be unheard of.
    """

    spent: Micros = 0
    conversions: Micros = 0
    progress: Micros = 0
    in_flight: tuple[float, ...] = ()

    def matured(self, shares: Sequence[float]) -> float:
        """The spend whose conversions should have arrived."""
        return max(0.0, self.spent - dot(shares, self.in_flight)) if self.in_flight else self.spent


class Trail(Struct, omit_defaults=True):
    """`in_flight` is as of `aged_at`, when `aged_spend` had been spent.

    `vouched` is the spend as of the campaign's `vouched_by`-th news of conversions. `ahead` says
    that the latest conversions may have come of spend that is yet to be reported.
    """

    marks: list[Mark] = field(default_factory=list)
    mark_due: Micros = ONE
    version: int = 0
    heard_at: float = 0.0
    aged_at: float = 0.0
    aged_spend: Micros = 0
    in_flight: tuple[float, ...] = ()
    vouched: Micros = 0
    vouched_by: int = 0
    ahead: bool = False

    def before_spending(
        self, spent: Micros, now: float, expected_delay: float | None, tidings: int
    ) -> None:
        if self.vouched_by != tidings:
            self.vouched, self.vouched_by = spent, tidings
        if not expected_delay:
            self.in_flight = ()
        elif abs(now - self.aged_at) > MOMENT * expected_delay or not self.in_flight:
            # A clock that was set back ages nothing.
            self.in_flight = self.in_flight_at(spent, max(now, self.aged_at), expected_delay)
            self.aged_at, self.aged_spend = now, spent

    def in_flight_at(
        self, spent: Micros, now: float, expected_delay: float | None
    ) -> tuple[float, ...]:
        if not expected_delay:
            return ()
        if not self.in_flight:
            return (0.0,) * len(RUNGS)
        # Until an event confirms that the clock was set back, the jump counts as time passing.
        # Otherwise a waiting campaign would sit out the whole of it.
        passed, fresh = abs(now - self.aged_at) / expected_delay, spent - self.aged_spend
        return tuple(
            [
                max(0.0, each + fresh) * exp(-passed / rung)
                for each, rung in zip(self.in_flight, RUNGS, strict=True)
            ]
        )

    def add(self, mark: Mark, shares: Sequence[float]) -> bool:
        """False if it only moved the last mark: a batch of conversions ends one stretch."""
        marks = self.marks
        # Stretches grow as the square root of the count: fine enough to see a jump in cost, and
        # ever rarer work for the fold.
        self.mark_due = mark.conversions + max(1, isqrt(mark.conversions // ONE) // 2) * ONE
        if marks and marks[-1].spent == mark.spent:
            before = marks[-1].matured(shares)
            if mark.matured(shares) - before <= MOMENT * (mark.spent - before):
                marks[-1] = mark
                return False
        marks.append(mark)
        if len(marks) > MAX_MARKS:
            del marks[_least_missed([0] + [each.conversions for each in marks]) - 1]
        return True

    def forget_beyond(self, spent: Micros, conversions: Micros) -> None:
        """Totals were restated downwards, so later marks tell of what never happened."""
        marks = self.marks
        while marks and (marks[-1].spent > spent or marks[-1].conversions > conversions):
            marks.pop()
        self.vouched = min(self.vouched, spent)
        self.mark_due = min(self.mark_due, conversions + ONE)


def _least_missed(counts: list[Micros]) -> int:
    """Keeps detail at both ends: costs climb fastest at first, and the latest matter most."""
    last = counts[-1]

    def loss(i: int) -> float:
        return (counts[i + 1] - counts[i - 1]) / min(2 * counts[i], last - counts[i])

    return min(range(1, len(counts) - 1), key=loss)
