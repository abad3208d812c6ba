"""Which replica drives which campaign.

Every second each replica renews its lock, reads who is alive and who has what, drives exactly the
campaigns that bear its number, and works out the same `spread` from what it saw. It keeps no memory
of what it owns, so a lost notification, a failed commit or a long freeze is put right next time.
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

_RENEWAL_SECONDS = 1.0
_HURRIED_RENEWAL_SECONDS = 0.1
# Others' campaigns are followed too, to know which are active and to have little left to read at a
# takeover, but only so many at a time, as this replica's own ticks wait meanwhile.
_OTHERS_FOLLOWED_AT_A_TIME = 20

log = structlog.get_logger()


def spread(
    owners: Mapping[str, int], replicas: Collection[int], active: Container[str]
) -> dict[str, int]:
    """The fewest moves that give every campaign an owner, and each its share of active ones."""
    if not replicas:
        return {}
    loads: dict[int, list[str]] = {replica: [] for replica in sorted(replicas)}
    for name in sorted(owners):
        if name in active and owners[name] in loads:
            loads[owners[name]].append(name)

    def load(replica: int) -> int:
        return len(loads[replica])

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
        self._lock = ReplicaLock(database, runner.replica or "", self._hear)
        self._clock = asyncio.get_running_loop().time
        self._wrote_at = self._visited_at = self._clock()
        self._renewal_due = asyncio.Event()
        self._ledger_due = asyncio.Event()
        self._behind: set[str] = set()
        self._others: list[str] = []
        self._moves: dict[str, tuple[int, int]] = {}

    def start(self) -> None:
        """Call just before the runner starts, which a frozen replica's locks could hold up."""
        self._runner.spawn(self._keep_lock(), "keeper of the replica lock")
        # A task apart, so that waiting for a campaign never costs the replica lock.
        self._runner.spawn(self._keep_up(), "follower of the other replicas")

    async def _keep_lock(self) -> None:
        connected = True
        try:
            while True:
                self._renewal_due.clear()
                settled = self._runner.started
                try:
                    settled &= self._obey(await self._lock.renew(self._is_fit()))
                    connected = True
                except OSError as error:
                    if connected:
                        log.warning(
                            "lost the replica lock, and will retry", cause=describe_failure(error)
                        )
                    connected = self._runner.has_successor = False
                await asyncio.sleep(_HURRIED_RENEWAL_SECONDS)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_RENEWAL_SECONDS if settled else 0):
                        await self._renewal_due.wait()
        finally:
            self._lock.leave()

    def _is_fit(self) -> bool:
        """A replica that cannot drive gives up its lock, and so its campaigns."""
        runner = self._runner
        if not runner.ledger.failure:
            self._wrote_at = self._clock()
        drained = runner.stopping and not runner.loops
        stuck = self._clock() - self._wrote_at > FROZEN_SECONDS
        return runner.started and not (drained or stuck)

    def _obey(self, members: Membership) -> bool:
        """Returns whether every campaign is where it should be."""
        runner, me = self._runner, self._lock.number
        owners = {name: head.fence for name, head in members.heads.items()}
        runner.has_successor = bool(members.replicas - {me})
        for name in runner.loops:
            if owners.get(name) != me:
                runner.abandon(name)
        for name, version in runner.ledger.archived.items():
            if name in owners and members.heads[name].version <= version:
                del owners[name]
        if me not in members.replicas or runner.stopping:
            return True
        known = runner.ledger.glance()
        active = {n for n in owners if n not in known or known[n].state.phase in ACTIVE}
        moves = spread(owners, members.replicas, active)
        for name in (name for name, owner in owners.items() if owner == me):
            if name in moves:
                runner.release(name)
            elif name not in runner.loops:
                log.info("driving the campaign", campaign=name, fence=me)
                runner.drive(name, me)
        # Anyone may place an orphan, but only its owner moves a campaign, once that has drained.
        self._moves = {
            name: (owners[name], replica)
            for name, replica in moves.items()
            if name not in runner.loops
            and (owners[name] == me or owners[name] not in members.replicas)
        }
        self._note_missed_writes(members)
        self._ledger_due.set()
        return not moves

    def _note_missed_writes(self, members: Membership) -> None:
        known, others = self._runner.ledger.glance(), []
        ledger = self._runner.ledger
        for name, head in members.heads.items():
            version = known[name].state.version if name in known else ledger.archived.get(name, 0)
            if version < head.version and name not in ledger.unreadable:
                if name in self._runner.loops:
                    self._behind.add(name)
                else:
                    others.append(name)
        self._others = sample(others, min(len(others), _OTHERS_FOLLOWED_AT_A_TIME))

    def _hear(self, name: str) -> None:
        if name in self._runner.loops:
            self._behind.add(name)
            self._ledger_due.set()
        else:
            self._renewal_due.set()

    async def _keep_up(self) -> None:
        while True:
            await self._ledger_due.wait()
            self._ledger_due.clear()
            # What fails now is found again at the next renewal.
            with suppress(UnavailableError):
                await self._visit_ledger()

    async def _visit_ledger(self) -> None:
        behind, moves = self._behind.union(self._others), self._moves
        self._behind, self._others, self._moves = set(), [], {}

        def work(transaction: Transaction) -> None:
            transaction.hand_over(moves)
            for name in behind:
                transaction.follow(name)

        # Even with nothing to do, as that is when the writer notices a later release.
        if behind or moves or self._clock() - self._visited_at > FROZEN_SECONDS:
            self._visited_at = self._clock()
            await self._runner.ledger.submit(work, moves)
