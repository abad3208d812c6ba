"""Two campaigns on a channel each, on the virtual clock, with a database that can go away."""

import asyncio
import inspect
from contextlib import asynccontextmanager

import httpx
from sqlalchemy.exc import OperationalError
from structlog.testing import capture_logs

from allocator.core.campaign import Campaign
from allocator.ports import Channel, Increment, Report, Stop
from allocator.service.commands.halts import fault_of
from allocator.service.http.api.access import Access, Credential, Scope
from allocator.service.http.api.app import create_app
from allocator.service.telemetry.scrape import Scraper
from tests.support.virtual import MemoryDatabase, make_runner, run_virtually

NAMES = ("spring", "autumn")

# Built once, as that takes longer than most of these tests. Each token is its own name.
_TOKENS = {"ops": list(Scope), **{scope.value: [scope] for scope in Scope}}
_APP = create_app(
    make_runner(MemoryDatabase(), ""),
    Access(Credential.of(name, name, scopes) for name, scopes in _TOKENS.items()),
)


def client(token):
    return httpx.AsyncClient(
        transport=httpx.ASGITransport(_APP),
        base_url="http://daemon.test",
        headers={"Authorization": f"Bearer {token}"},
    )


def table(name, settings=""):
    usual = (
        'tick = "1m"' if "period" in settings else 'target = 100000\nincrement = 1\ntick = "10s"'
    )
    return (
        f'[channels.{name}]\ntype = "mock"\n[campaigns.{name}]\nchannel = "{name}"\n'
        f'budget = 9000\nunit = "USD"\noptions = ["a", "b"]\n{usual}\n{settings}\n'
    )


def both(settings=""):
    """`settings` are those of spring, which is the one that things happen to."""
    return table("spring", settings) + table("autumn")


class Ads(Channel):
    """Runs from an increment until a stop. `trouble(message)` may first hang, raise or answer."""

    mode = "live"

    def __init__(self):
        self.calls, self.running, self.trouble = [], set(), None

    def __call__(self, settings, host):
        self.host = host
        return self

    async def send(self, message):
        self.calls.append(message)
        await asyncio.sleep(0.01)
        answer = await self.trouble(message) if self.trouble else None
        (self.running.discard if isinstance(message, Stop) else self.running.add)(message.option)
        return answer or Report(message.authorized_total)

    def count(self, kind=Increment):
        return sum(isinstance(message, kind) for message in self.calls)


class Database(MemoryDatabase):
    """While `flowing` is clear, transactions wait, as they would for a server that is frozen."""

    outage = None  # or "refusing", "hanging", or "failing to commit"

    def __init__(self):
        super().__init__()
        self.flowing = asyncio.Event()
        self.flowing.set()

    async def transact(self, work):
        await self.flowing.wait()
        if self.outage == "failing to commit":
            self.outage = "refusing"
            with self.engine.connect() as connection:
                work(connection)
        await self._reach()
        return await super().transact(work)

    async def read(self, work):
        await self._reach()
        return await super().read(work)

    def rewrite(self, statement):
        with self.engine.begin() as connection:
            connection.exec_driver_sql("DROP TRIGGER IF EXISTS events_no_update")
            connection.exec_driver_sql("DROP TRIGGER IF EXISTS events_no_delete")
            assert connection.exec_driver_sql(statement).rowcount

    async def _reach(self):
        if self.outage:
            await asyncio.sleep(5 if self.outage == "hanging" else 0)
            raise OperationalError(None, None, OSError("the database is away"))


class SharedDatabase(Database):
    shared = True

    def give_to(self, fence):
        self.rewrite(f"UPDATE campaigns SET fence = {fence}")


class World:
    """It outlives any one daemon, as ads and ledgers do."""

    def __init__(self, spring=None):
        self.database, self.spring, self.autumn = Database(), spring or Ads(), Ads()

    @asynccontextmanager
    async def daemon(self, toml=None, factories=None, **keywords):
        factories = {"spring": self.spring, "autumn": self.autumn, **(factories or {})}
        self.runner = make_runner(self.database, toml or both(), factories, **keywords)
        async with self.runner.running():
            _APP.state.runner, _APP.state.scraper = self.runner, Scraper(self.runner)
            self.http = client("ops")
            await asyncio.sleep(25)
            yield self.runner

    async def status(self, name="spring"):
        return (await self.http.get(f"/v1/campaigns/{name}")).raise_for_status().json()

    async def listed(self, **query):
        answer = (await self.http.get("/v1/campaigns", params=query)).raise_for_status()
        return [each["name"] for each in answer.json()]

    async def pause(self, name="spring"):
        await self.runner.commands.act(name, lambda c, now: Campaign.pause(c, "ops", now))

    async def only_spring_is_halted(self, why):
        await asyncio.sleep(30)
        before = self.spring.count(), self.autumn.count()
        await asyncio.sleep(30)
        assert why in fault_of((await self.runner.ledger.campaign("spring")).state)
        assert why in (await self.status())["reason"]
        assert self.spring.count() == before[0]
        assert self.autumn.count() > before[1]
        assert await self.listed() == sorted(NAMES)
        assert 'campaign="autumn"' in (await self.http.get("/metrics")).raise_for_status().text
        assert (await self.http.get("/healthz")).is_success


def virtually(test):
    def run(**parameters):
        with capture_logs():  # drawing tracebacks would take most of the time
            run_virtually(test(**parameters))

    run.__signature__ = inspect.signature(test)
    return run


def raising(error):
    def fail(*_, **__):
        raise error

    return fail
