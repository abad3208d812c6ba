"""The one road into the ledger: jobs queue up, and all that are waiting share a commit.

A job decides on the in-memory fold of a campaign while the transaction holds that campaign's lock.
Its events are folded in at once, so that the next job sees them, and the fold is then ahead of the
database. Nobody learns what was decided, by a job's result or as a listener, until the commit has
returned. A commit ends in one of four ways:

    it succeeds     Each job gets its result or its refusal. Listeners hear the events before any
                    caller wakes, and can already see which jobs are done.
    a job crashes   The rest is rolled back and run again without it. Only that job fails.
    it loses a race Another replica got there first. All of it is run again.
    it fails        Every job gets `UnavailableError`, and the writer probes until it can write.

A commit that "fails" may have gone through, with only its answer lost. So the writer never tries
to undo anything. After any ending but the first it marks every fold that the transaction touched
as doubtful, and a doubtful fold is read from the database again before its next use. Listeners
are then told None, for "anything may have changed", and work out afresh what is left to send.
That is why a job may run more than once, and why callers may repeat one without harm.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import structlog
from msgspec.structs import replace
from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from allocator.core.campaign import Campaign
from allocator.core.errors import InputError, NotFoundError
from allocator.core.events import Event
from allocator.ledger.cache import Cache
from allocator.ledger.compatibility import OutdatedReaderError, check_reader
from allocator.ledger.conversions.ids import RaceError
from allocator.ledger.database import FAILURES, Database, describe_failure
from allocator.ledger.notes import LEDGER, write_note
from allocator.ledger.transaction import FencedError, Transaction, UnreadableCampaignError
from allocator.plugins import find_policy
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
_READER_CHECK_SECONDS = 2.0

log = structlog.get_logger()


@dataclass(slots=True, eq=False)
class _Job:
    work: Callable[[Transaction], Any]
    campaigns: Collection[str]
    conversion_ids: Collection[str]
    future: asyncio.Future[Any]
    outlasts_failures: bool = False
    result: Any = None
    refusal: Exception | None = None


class _JobCrashedError(Exception):
    """With no `job`, it is not known whose events could not be saved."""

    def __init__(self, job: _Job | None, error: Exception) -> None:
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
        self.closed = False
        # Jobs that have left the queue and are still to commit. They head the next batch.
        self._carried: list[_Job] = []
        self._reader_checked_at = 0.0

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
        if self.closed:
            future.set_exception(UnavailableError("the ledger is closed"))
        elif conversion_ids and self._queued_conversions >= MAX_QUEUED_CONVERSIONS:
            future.set_exception(UnavailableError("too many conversions are waiting to commit"))
        else:
            self._queued_conversions += len(conversion_ids)
            self._jobs.append(_Job(work, campaigns, conversion_ids, future))
            self._has_jobs.set()
        return future

    def submit_until_committed(self, work: Callable[[Transaction], T]) -> asyncio.Future[T]:
        """Queue `work` so that it keeps its place in line through any number of failed commits.

        A pause needs both halves of that: no later tick may pass it, and no earlier resume may
        come after it.
        """
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._jobs.append(_Job(work, (), (), future, outlasts_failures=True))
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
        """Every campaign as committed, but the archived. Good until the caller next awaits."""
        if self.database.shared:
            await self.submit(Transaction.follow_all)
        await self._settle(None)
        return self._cache.campaigns

    async def campaign(self, name: str) -> Campaign:
        """One campaign as committed. It is good until the caller next awaits."""
        if self.database.shared:
            await self.submit(lambda transaction: transaction.follow(name))
        await self._settle(name)
        if campaign := self._cache.campaigns.get(name):
            return campaign
        if name in self.archived:
            return await self.read(lambda c: Transaction.apart(c, self.now()).view(name))
        if name in self.unreadable:
            raise UnreadableCampaignError(name, self.unreadable[name])
        raise NotFoundError(f"there is no campaign {name!r}", "campaign")

    async def walk(self) -> AsyncIterator[Campaign]:
        """Each campaign as committed, by name, letting ticks and requests in between."""
        clock = asyncio.get_running_loop().time
        names, rested_at = sorted(await self.campaigns()), clock()
        for name in names:
            if clock() - rested_at > TURN_SECONDS:
                await asyncio.sleep(0)
                await self._settle(None)
                rested_at = clock()
            if campaign := self._cache.campaigns.get(name):
                yield campaign

    @property
    def archived(self) -> Mapping[str, int]:
        """The version of each archived campaign."""
        return self._cache.archived

    @property
    def unreadable(self) -> Mapping[str, str]:
        """Why each campaign that cannot be folded cannot. It can be shown, but not changed."""
        return self._cache.unreadable

    def age(self, name: str) -> float:
        """For how many seconds another daemon may have changed the campaign unnoticed."""
        if not self.database.shared:
            return 0.0
        # The wall clock can be set back, and the loop's stands still while a machine sleeps.
        wall, loop = self._cache.seen_at.get(name, (0.0, 0.0))
        return max(abs(self.now() - wall), asyncio.get_running_loop().time() - loop)

    def fence(self, name: str) -> int | None:
        return self._cache.fences.get(name)

    def glance(self) -> Mapping[str, Campaign]:
        """The folds as they are, perhaps mid-commit: for metrics, which must never wait."""
        return self._cache.campaigns

    def last_committed(self, name: str) -> Campaign | None:
        """A glance to work out stops from, without the increments that may never commit.

        A stop that bore such a number would make its channel ignore the real increment later.
        """
        campaign = self._cache.campaigns.get(name)
        if campaign is None or not campaign.before_commit:
            return campaign
        state = replace(campaign.state, options=campaign.state.options | campaign.before_commit)
        return Campaign(name, state, campaign.learned, find_policy)

    async def run(self) -> None:
        batch: list[_Job] = []
        self.closed = False
        try:
            while True:
                await self._wait_for_work()
                batch = self._take_batch()
                async with self._writing:
                    await self._commit(batch)
        finally:
            self.closed = True
            self._doubt()
            ordinary = [job for job in (*batch, *self._jobs) if not job.outlasts_failures]
            _fail(ordinary, UnavailableError("the ledger is closed"))

    async def _settle(self, name: str | None) -> None:
        def in_doubt() -> bool:
            return bool(self._cache.doubtful) if name is None else name in self._cache.doubtful

        async with self._writing:
            if not in_doubt():
                return
            # Reading often still works when writing does not, as on a full disk.
            try:
                reloaded = await self.read(self._reload)
            except BaseException as error:
                self._doubt()
                if isinstance(error, OutdatedReaderError):
                    raise UnavailableError(str(error)) from None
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
        self._carried = [job for job in self._carried if not job.future.done()]
        if not self._jobs and (self.failure or not self._carried):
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
        batch, conversions = list(self._carried), 0
        while self._jobs and conversions < _CONVERSIONS_PER_COMMIT:
            job = self._jobs.popleft()
            conversions += len(job.conversion_ids)
            if not job.future.done():
                batch.append(job)
        self._queued_conversions -= conversions
        self._carried = [job for job in batch if job.outlasts_failures]
        return batch

    async def _commit(self, batch: list[_Job]) -> None:
        clock, races = asyncio.get_running_loop().time, 0
        while True:
            started = self._cache.loop_time = clock()
            try:
                transaction = await self.database.transact(lambda c: self._run_jobs(c, batch))
                break
            except _JobCrashedError as crash:
                self._doubt()
                if crash.job is None and len(batch) != 1:
                    await self._commit_singly(batch, crash.error)
                    return
                batch.remove(culprit := crash.job or batch[0])
                _fail([culprit], crash.error)
            except FAILURES as error:
                self._doubt()
                races += 1
                if races < _RACE_ATTEMPTS and isinstance(error, IntegrityError | RaceError):
                    continue
                self._on_commit(clock() - started, True)
                self._set_failure(describe_failure(error))
                ordinary = [job for job in batch if not job.outlasts_failures]
                _fail(ordinary, UnavailableError(f"cannot write the ledger: {self.failure}"))
                return
        self._transaction = None
        self._set_failure(None)
        if transaction.wrote:
            self._on_commit(clock() - started, False)
        for job in batch:
            if job.refusal:
                _fail([job], job.refusal)
            elif not job.future.done():
                job.future.set_result(job.result)
        self._announce(transaction)

    async def _commit_singly(self, batch: list[_Job], error: Exception) -> None:
        if not batch:
            raise error
        for job in batch:
            await self._commit([job])

    def _begin(self, connection: Connection) -> Transaction:
        self._transaction = Transaction(connection, self._cache, self.database.shared, self.now())
        return self._transaction

    def _run_jobs(self, connection: Connection, batch: list[_Job]) -> Transaction:
        transaction = self._begin(connection)
        since = abs(transaction.now - self._reader_checked_at)
        if self.database.shared and since > _READER_CHECK_SECONDS:
            check_reader(connection)
            self._reader_checked_at = transaction.now
        transaction.lock(self._cache.doubtful.union(*(job.campaigns for job in batch)))
        transaction.conversion_ids.fetch({each for job in batch for each in job.conversion_ids})
        for job in batch:
            try:
                job.result, job.refusal = job.work(transaction), None
            except (InputError, FencedError) as refusal:
                job.refusal = refusal
            except (*FAILURES, OutdatedReaderError):
                raise
            except Exception as error:
                raise _JobCrashedError(job, error) from error
        if self.failure:
            # Only a write that succeeds shows that the trouble is over.
            write_note(connection, LEDGER, "recovered_at", transaction.now)
        try:
            transaction.save()
        except FAILURES:
            raise
        except Exception as error:
            raise _JobCrashedError(None, error) from error
        return transaction

    def _doubt(self) -> None:
        if transaction := self._transaction:
            self._cache.doubtful.update(name for name, c in transaction.locked.items() if c)
            self._cache.doubtful.update(transaction.news)
        self._transaction = None

    def _announce(self, transaction: Transaction) -> None:
        for name, events in transaction.news.items():
            if campaign := self._cache.campaigns.get(name):
                campaign.before_commit.clear()
                for listener in self._listeners:
                    listener(campaign, events)
        for name in transaction.news:
            self._cache.drop_if_archived(name)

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
