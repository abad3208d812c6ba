"""Which replica drives which campaign.

Every second each replica calls the roll, drives exactly the campaigns that bear its seat number,
and works out the same `spread` from what it saw. It keeps no memory of what it owns, so a lost
notification, a failed commit or a long freeze is put right by the next roll.
"""

import asyncio
from collections.abc import Collection, Container, Mapping
from contextlib import suppress
from random import sample

import structlog

from allocator.core.events import ACTIVE
from allocator.ledger.database import describe_failure
from allocator.ledger.postgres import FROZEN_SECONDS, PostgresDatabase
from allocator.ledger.replica_lock import Membership, ReplicaLock
from allocator.ledger.transaction import Transaction
from allocator.ports import UnavailableError
from allocator.service.engine.runner import Runner

_ROLL_SECONDS = 1.0
_HURRIED_ROLL_SECONDS = 0.1
# Others' campaigns are followed too, to know which are active and to have little left to read at a
# takeover, but only so many at a time, as this replica's own ticks wait meanwhile.
_OTHERS_FOLLOWED_PER_ROLL = 20

log = structlog.get_logger()


def spread(
    owners: Mapping[str, int], seats: Collection[int], active: Container[str]
) -> dict[str, int]:
    """The fewest moves that give every campaign a seat, and each seat its share of active ones."""
    if not seats:
        return {}
    loads: dict[int, list[str]] = {seat: [] for seat in sorted(seats)}
    for name in sorted(owners):
        if name in active and owners[name] in loads:
            loads[owners[name]].append(name)

    def load(seat: int) -> int:
        return len(loads[seat])

    moves = {}
    for name in sorted(name for name, owner in owners.items() if owner not in loads):
        moves[name] = min(loads, key=load)
        if name in active:
            loads[moves[name]].append(name)
    while load(busiest := max(loads, key=load)) > load(idlest := min(loads, key=load)) + 1:
        name = loads[busiest].pop()
        loads[idlest].append(name)
        moves[name] = idlest
    return moves


class Ownership:
    def __init__(self, runner: Runner, database: PostgresDatabase) -> None:
        self._runner = runner
        self._seat = ReplicaLock(database, runner.replica or "", self._hear)
        self._clock = asyncio.get_running_loop().time
        self._wrote_at = self._clock()
        self._roll_due = asyncio.Event()
        self._ledger_due = asyncio.Event()
        self._behind: set[str] = set()
        self._others: list[str] = []
        self._moves: dict[str, tuple[int, int]] = {}

    def start(self) -> None:
        """Call just before the runner starts, which a frozen replica's locks could hold up."""
        self._runner.spawn(self._keep_seat(), "keeper of the seat")
        # A task apart, so that waiting for a lock never costs the seat.
        self._runner.spawn(self._keep_up(), "follower of the other replicas")

    async def _keep_seat(self) -> None:
        seated = True
        try:
            while True:
                self._roll_due.clear()
                settled = self._runner.started
                try:
                    settled &= self._obey(await self._seat.renew(self._is_fit()))
                    seated = True
                except OSError as error:
                    if seated:
                        log.warning("lost the seat, and will retry", cause=describe_failure(error))
                    seated = False
                await asyncio.sleep(_HURRIED_ROLL_SECONDS)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_ROLL_SECONDS if settled else 0):
                        await self._roll_due.wait()
        finally:
            self._seat.leave()

    def _is_fit(self) -> bool:
        """A replica that cannot drive gives up its seat, and so its campaigns."""
        runner = self._runner
        if not runner.ledger.failure:
            self._wrote_at = self._clock()
        drained = runner.stopping and not runner.loops
        stuck = self._clock() - self._wrote_at > FROZEN_SECONDS
        return runner.started and not (runner.failure or drained or stuck)

    def _obey(self, roll: Membership) -> bool:
        """Returns whether every campaign is where it should be."""
        runner, me = self._runner, self._seat.number
        owners = {name: head.fence for name, head in roll.heads.items()}
        for name in runner.loops:
            if owners.get(name) != me:
                runner.abandon(name)
        if me not in roll.seats or runner.stopping:
            return True
        known = runner.ledger.glance()
        active = {n for n in owners if n not in known or known[n].state.phase in ACTIVE}
        moves = spread(owners, roll.seats, active)
        for name in (name for name, owner in owners.items() if owner == me):
            if name in moves:
                runner.release(name)
            elif name not in runner.loops:
                log.info("driving the campaign", campaign=name, fence=me)
                runner.drive(name, me)
        # Anyone may place an orphan, but only its owner moves a campaign, once that has drained.
        self._moves = {
            name: (owners[name], seat)
            for name, seat in moves.items()
            if name not in runner.loops and (owners[name] == me or owners[name] not in roll.seats)
        }
        self._note_missed_writes(roll)
        self._ledger_due.set()
        return not moves

    def _note_missed_writes(self, roll: Membership) -> None:
        known, others = self._runner.ledger.glance(), []
        for name, head in roll.heads.items():
            if name not in known or known[name].state.version < head.version:
                if name in self._runner.loops:
                    self._behind.add(name)
                else:
                    others.append(name)
        self._others = sample(others, min(len(others), _OTHERS_FOLLOWED_PER_ROLL))

    def _hear(self, name: str) -> None:
        if name in self._runner.loops:
            self._behind.add(name)
            self._ledger_due.set()
        else:
            self._roll_due.set()

    async def _keep_up(self) -> None:
        while True:
            await self._ledger_due.wait()
            self._ledger_due.clear()
            # What fails now is found again by the next roll.
            with suppress(UnavailableError):
                await self._visit_ledger()

    async def _visit_ledger(self) -> None:
        behind, moves = self._behind.union(self._others), self._moves
        self._behind, self._others, self._moves = set(), [], {}

        def work(transaction: Transaction) -> None:
            transaction.hand_over(moves)
            for name in behind:
                transaction.follow(name)

        if behind or moves:
            await self._runner.ledger.submit(work, moves)
