"""The one road into the ledger: jobs queue up, and all that are waiting share a commit.

A job decides on the in-memory fold while the transaction holds the campaign's lock. Nobody
learns what it decided, by its result or as a listener, until the commit has returned. If the
commit fails, or may have, the fold is thrown away and read again.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import structlog
from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError, NotFoundError
from allocator.core.events import Event
from allocator.ledger.cache import Cache
from allocator.ledger.conversions.ids import RaceError
from allocator.ledger.database import FAILURES, Database, describe_failure
from allocator.ledger.notes import write_note
from allocator.ledger.transaction import FencedError, Transaction
from allocator.ports import UnavailableError

T = TypeVar("T")
Listener: TypeAlias = Callable[[Campaign, list[Event] | None], None]

MAX_QUEUED_CONVERSIONS = 50_000
# How long a walk over many campaigns keeps the event loop to itself.
TURN_SECONDS = 0.02
_CONVERSIONS_PER_COMMIT = 10_000
_GATHERING_ROUNDS = 8
_RACE_ATTEMPTS = 4
_PROBE_SECONDS = 0.5

log = structlog.get_logger()


@dataclass(slots=True)
class _Job:
    work: Callable[[Transaction], Any]
    campaigns: Collection[str]
    conversion_ids: Collection[str]
    future: asyncio.Future[Any]
    result: Any = None
    refusal: Exception | None = None


class _JobCrashedError(Exception):
    def __init__(self, job: _Job, error: Exception) -> None:
        self.job, self.error = job, error


class Ledger:
    def __init__(
        self,
        database: Database,
        now: Callable[[], float],
        on_commit: Callable[[float, bool], None] = lambda seconds, failed: None,
    ) -> None:
        self.database = database
        self.now = now
        self.failure: str | None = None
        self._on_commit = on_commit
        self._cache = Cache()
        self._listeners: list[Listener] = []
        self._jobs: deque[_Job] = deque()
        self._queued_conversions = 0
        self._has_jobs = asyncio.Event()
        self._writing = asyncio.Lock()
        self._transaction: Transaction | None = None
        self._closed = False

    def listen(self, listener: Listener) -> None:
        """Hear of each campaign's committed events, or None when it was read afresh."""
        self._listeners.append(listener)

    def submit(
        self,
        work: Callable[[Transaction], T],
        campaigns: Collection[str] = (),
        conversion_ids: Collection[str] = (),
    ) -> asyncio.Future[T]:
        """Queue `work`, which may run more than once and must change nothing before it refuses.

        Jobs run in the order given. Naming what they will need saves a query apiece.
        """
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        if self._closed:
            future.set_exception(UnavailableError("the ledger is closed"))
        elif conversion_ids and self._queued_conversions >= MAX_QUEUED_CONVERSIONS:
            future.set_exception(UnavailableError("too many conversions are waiting to commit"))
        else:
            self._queued_conversions += len(conversion_ids)
            self._jobs.append(_Job(work, campaigns, conversion_ids, future))
            self._has_jobs.set()
        return future

    async def insist(self, work: Callable[[Transaction], T], campaigns: Collection[str] = ()) -> T:
        """Submit work that is safe to repeat, until it commits."""
        while True:
            try:
                return await self.submit(work, campaigns)
            except UnavailableError:
                await asyncio.sleep(_PROBE_SECONDS)

    async def read(self, work: Callable[[Connection], T]) -> T:
        try:
            return await self.database.read(work)
        except FAILURES as error:
            raise UnavailableError(f"cannot read the ledger: {describe_failure(error)}") from None

    async def campaigns(self) -> Mapping[str, Campaign]:
        """Every campaign as committed. It is good until the caller next awaits."""
        if self.database.shared:
            await self.submit(Transaction.follow_all)
        await self._settle(None)
        return self._cache.campaigns

    async def campaign(self, name: str) -> Campaign:
        """One campaign as committed. It is good until the caller next awaits."""
        if self.database.shared:
            await self.submit(lambda transaction: transaction.follow(name))
        await self._settle(name)
        if name not in self._cache.campaigns:
            raise NotFoundError(f"there is no campaign {name!r}", "campaign")
        return self._cache.campaigns[name]

    async def walk(self) -> AsyncIterator[Campaign]:
        """Each campaign as committed, by name, letting ticks and requests in between."""
        clock = asyncio.get_running_loop().time
        names, rested_at = sorted(await self.campaigns()), clock()
        for name in names:
            if clock() - rested_at > TURN_SECONDS:
                await asyncio.sleep(0)
                await self._settle(None)
                rested_at = clock()
            yield self._cache.campaigns[name]

    def fence(self, name: str) -> int | None:
        return self._cache.fences.get(name)

    def glance(self) -> Mapping[str, Campaign]:
        """The folds as they are, perhaps mid-commit: for metrics, which must never wait."""
        return self._cache.campaigns

    async def run(self) -> None:
        batch: list[_Job] = []
        try:
            while True:
                await self._wait_for_work()
                batch = self._take_batch()
                async with self._writing:
                    await self._commit(batch)
        finally:
            self._closed = True
            _fail([*batch, *self._jobs], UnavailableError("the ledger is closed"))

    async def _settle(self, name: str | None) -> None:
        def in_doubt() -> bool:
            return bool(self._cache.doubtful) if name is None else name in self._cache.doubtful

        async with self._writing:
            if not in_doubt():
                return
            # Reading often still works when writing does not, as on a full disk.
            try:
                reloaded = await self.read(self._reload)
            except BaseException:
                self._doubt()
                raise
            self._transaction = None
            self._announce(reloaded)

    def _reload(self, connection: Connection) -> Transaction:
        view = self._begin(connection)
        view.follow_all()
        for name in list(self._cache.doubtful):
            self._cache.forget(name)
        return view

    async def _wait_for_work(self) -> None:
        if not self._jobs:
            self._has_jobs.clear()
            with suppress(TimeoutError):
                troubled = self.failure or self._cache.doubtful
                async with asyncio.timeout(_PROBE_SECONDS if troubled else None):
                    await self._has_jobs.wait()
        # A commit costs the same for one job as for many, so wait while more keep coming. Two
        # turns of the loop take a request from its socket to this queue.
        for _ in range(_GATHERING_ROUNDS):
            waiting = len(self._jobs)
            await asyncio.sleep(0)
            await asyncio.sleep(0)
            if len(self._jobs) == waiting or self._queued_conversions >= _CONVERSIONS_PER_COMMIT:
                break

    def _take_batch(self) -> list[_Job]:
        batch, conversions = [], 0
        while self._jobs and conversions < _CONVERSIONS_PER_COMMIT:
            job = self._jobs.popleft()
            conversions += len(job.conversion_ids)
            if not job.future.done():
                batch.append(job)
        self._queued_conversions -= conversions
        return batch

    async def _commit(self, batch: list[_Job]) -> None:
        clock, races = asyncio.get_running_loop().time, 0
        while True:
            started = clock()
            try:
                transaction = await self.database.transact(lambda c: self._run_jobs(c, batch))
                break
            except _JobCrashedError as crash:
                self._doubt()
                batch.remove(crash.job)
                _fail([crash.job], crash.error)
            except FAILURES as error:
                self._doubt()
                races += 1
                if races < _RACE_ATTEMPTS and isinstance(error, IntegrityError | RaceError):
                    continue
                self._on_commit(clock() - started, True)
                self._set_failure(describe_failure(error))
                _fail(batch, UnavailableError(f"cannot write the ledger: {self.failure}"))
                return
        self._transaction = None
        self._set_failure(None)
        if transaction.wrote:
            self._on_commit(clock() - started, False)
        self._announce(transaction)
        for job in batch:
            if job.refusal:
                _fail([job], job.refusal)
            elif not job.future.done():
                job.future.set_result(job.result)

    def _begin(self, connection: Connection) -> Transaction:
        self._transaction = Transaction(connection, self._cache, self.database.shared, self.now())
        return self._transaction

    def _run_jobs(self, connection: Connection, batch: list[_Job]) -> Transaction:
        transaction = self._begin(connection)
        transaction.lock(self._cache.doubtful.union(*(job.campaigns for job in batch)))
        transaction.conversion_ids.fetch({each for job in batch for each in job.conversion_ids})
        for job in batch:
            try:
                job.result, job.refusal = job.work(transaction), None
            except (InputError, FencedError) as refusal:
                job.refusal = refusal
            except FAILURES:
                raise
            except Exception as error:
                raise _JobCrashedError(job, error) from error
        if self.failure:
            # Only a write that succeeds shows that the trouble is over.
            write_note(connection, "ledger", "recovered_at", transaction.now)
        transaction.save()
        return transaction

    def _doubt(self) -> None:
        if transaction := self._transaction:
            self._cache.doubtful.update(name for name, c in transaction.locked.items() if c)
            self._cache.doubtful.update(transaction.news)
        self._transaction = None

    def _announce(self, transaction: Transaction) -> None:
        for name, events in transaction.news.items():
            for listener in self._listeners:
                listener(self._cache.campaigns[name], events)

    def _set_failure(self, failure: str | None) -> None:
        if failure and not self.failure:
            log.error("cannot write the ledger, so nothing more is authorized", cause=failure)
        elif self.failure and not failure:
            log.info("the ledger can be written again")
        self.failure = failure


def _fail(jobs: list[_Job], error: Exception) -> None:
    for job in jobs:
        if not job.future.done():
            job.future.set_exception(error)
