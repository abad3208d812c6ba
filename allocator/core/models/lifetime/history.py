"""Spend against conversions, for one option or a whole campaign, in bounded space."""

from collections.abc import Sequence
from math import exp, isqrt

from msgspec import Struct, field

from allocator.core.events import Omission
from allocator.core.models.lifetime.delay import DELAY_SCALES, dot
from allocator.core.money import ONE, Micros

MAX_CHECKPOINTS = 16
# Spend within this part of `expected_delay` is taken as simultaneous. It spares most events any
# arithmetic, and keeps replicas' slightly different clocks from ageing money twice.
MOMENT = 1 / 64


class Checkpoint(Struct, frozen=True, array_like=True):
    """Running totals at one moment, so that dropping a checkpoint merges the stretches around it.

    `progress` is the whole campaign's conversions. `in_flight` is, for each scale of the delay, the
    spend whose conversions would still be unheard of.
    """

    spent: Micros = 0
    conversions: Micros = 0
    progress: Micros = 0
    in_flight: tuple[float, ...] = ()

    def matured(self, shares: Sequence[float]) -> float:
        """The spend whose conversions should have arrived."""
        return max(0.0, self.spent - dot(shares, self.in_flight)) if self.in_flight else self.spent


class SpendHistory(Struct, omit_defaults=True):
    """`in_flight` is as of `aged_at`, when `aged_spend` had been spent.

    `covered_spend` is the spend as of the campaign's `covered_by`-th arrival of conversions.
    `ahead` says that the latest conversions may have come of spend that is yet to be reported.
    """

    checkpoints: list[Checkpoint] = field(default_factory=list)
    checkpoint_due: Micros = ONE
    version: int = 0
    heard_at: float = 0.0
    aged_at: float = 0.0
    aged_spend: Micros = 0
    in_flight: tuple[float, ...] = ()
    covered_spend: Micros = 0
    covered_by: int = 0
    ahead: bool = False

    def before_spending(
        self, spent: Micros, now: float, expected_delay: float | None, arrivals: int
    ) -> None:
        if self.covered_by != arrivals:
            self.covered_spend, self.covered_by = spent, arrivals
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
            return (0.0,) * len(DELAY_SCALES)
        # Until an event confirms that the clock was set back, the jump counts as time passing.
        # Otherwise a waiting campaign would sit out the whole of it.
        passed, fresh = abs(now - self.aged_at) / expected_delay, spent - self.aged_spend
        return tuple(
            [
                max(0.0, each + fresh) * exp(-passed / scale)
                for each, scale in zip(self.in_flight, DELAY_SCALES, strict=True)
            ]
        )

    def add(self, checkpoint: Checkpoint, shares: Sequence[float]) -> bool:
        """False if it only moved the last checkpoint: a batch of conversions ends one stretch."""
        checkpoints = self.checkpoints
        # Stretches grow as the square root of the count: fine enough to see a jump in cost, and
        # ever rarer work for the fold.
        self.checkpoint_due = (
            checkpoint.conversions + max(1, isqrt(checkpoint.conversions // ONE) // 2) * ONE
        )
        if checkpoints and checkpoints[-1].spent == checkpoint.spent:
            before = checkpoints[-1].matured(shares)
            if checkpoint.matured(shares) - before <= MOMENT * (checkpoint.spent - before):
                checkpoints[-1] = checkpoint
                return False
        checkpoints.append(checkpoint)
        if len(checkpoints) > MAX_CHECKPOINTS:
            del checkpoints[_least_missed([0] + [each.conversions for each in checkpoints]) - 1]
        return True

    def forget_beyond(self, spent: Micros, conversions: Micros) -> None:
        """Totals were restated downwards, so later checkpoints tell of what never happened."""
        checkpoints = self.checkpoints
        while checkpoints and (
            checkpoints[-1].spent > spent or checkpoints[-1].conversions > conversions
        ):
            checkpoints.pop()
        self.covered_spend = min(self.covered_spend, spent)
        self.checkpoint_due = min(self.checkpoint_due, conversions + ONE)

    def leave_out(self, own: Omission, whole: Omission) -> None:
        """Cut an excluded stretch out, and join what came after it to what came before."""
        spend_after = own.spend_before + own.spend
        count_after = own.conversions_before + own.conversions
        kept = []
        for each in self.checkpoints:
            if each.spent <= own.spend_before and each.conversions <= own.conversions_before:
                kept.append(each)
            elif each.spent >= spend_after and each.conversions > count_after:
                spent, count = each.spent - own.spend, each.conversions - own.conversions
                progress = max(count, each.progress - whole.conversions)
                kept.append(Checkpoint(spent, count, progress, each.in_flight))
        self.checkpoints, self.checkpoint_due = kept, (kept[-1].conversions if kept else 0) + ONE
        self.aged_spend = max(0, self.aged_spend - own.spend)
        self.covered_spend = max(0, self.covered_spend - own.spend)
        self.version += 1


def _least_missed(counts: list[Micros]) -> int:
    """Keeps detail at both ends: costs climb fastest at first, and the latest matter most."""
    last = counts[-1]

    def loss(i: int) -> float:
        return (counts[i + 1] - counts[i - 1]) / min(2 * counts[i], last - counts[i])

    return min(range(1, len(counts) - 1), key=loss)
