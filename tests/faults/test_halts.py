"""A fault halts its own campaign, with its reason and its stops, and nothing else."""

import asyncio

import pytest

from allocator import plugins
from allocator.core.errors import InputError
from allocator.core.models.lifetime.model import LifetimeCosts
from allocator.core.policies import Choice
from allocator.ports import Conversion, Report, Settings, Source, UnavailableError
from allocator.service.engine import campaign_loop
from tests.faults.in_process import Ads, World, both, raising, table, virtually

CUSTOM = both('policy = "custom"')
SHOP = '[sources.shop]\ntype = "custom"\n'


@pytest.fixture
def installed(monkeypatch):
    """Maps (group, name) to a plug-in, or to None for one that has been uninstalled."""
    extra, load = {}, plugins._load

    def find(group, name):
        if (group, name) in extra and extra[group, name] is None:
            raise plugins.PluginError(f"{name!r} is not one of the installed {group}")
        return extra.get((group, name)) or load(group, name)

    monkeypatch.setattr(plugins, "_load", find)
    extra["policies", "custom"] = type("Custom", (load("policies", "balgreedy"),), {})
    extra["sources", "custom"] = type("Shop", (Shop,), {})
    return extra


class Shop(Source):
    settings_model, crash = Settings, None

    def __init__(self, settings, host):
        self.host = host

    async def run(self):
        await self.host.record([Conversion("sale", "spring", "a")])
        while not self.crash:
            await asyncio.sleep(1)
        raise self.crash


@pytest.mark.parametrize(
    "error", [KeyError("a secret"), OSError(), InputError("no"), UnavailableError(), SystemExit()]
)
@virtually
async def test_a_policy_that_raises(installed, error):
    world, policy = World(), installed["policies", "custom"]
    async with world.daemon(CUSTOM):
        assert world.spring.running == {"a", "b"}
        policy.pick = raising(error)
        await world.only_spring_is_halted(f"its policy custom raised {type(error).__name__}")
        assert not world.spring.running
        assert "secret" not in str(await world.status())

        await world.http.post("/v1/resume")
        assert (await world.status())["state"] == "paused"
        del policy.pick
        await world.http.post("/v1/campaigns/spring/resume")
        await asyncio.sleep(30)
        assert world.spring.running == {"a", "b"}


@virtually
async def test_a_policy_whose_choice_cannot_be_stored(installed):
    world, policy = World(), installed["policies", "custom"]
    async with world.daemon(CUSTOM):
        pick = policy.pick
        policy.pick = lambda self, now: Choice(pick(self, now).option, "half a pair: \ud800")
        await world.only_spring_is_halted("UnicodeEncodeError")
        assert not world.spring.running


@virtually
async def test_a_planner_that_raises(monkeypatch):
    world = World()
    async with world.daemon(both('period = "month"')) as runner:
        await asyncio.sleep(130)
        assert world.spring.running
        monkeypatch.setattr(campaign_loop, "solve", raising(ZeroDivisionError()))
        await runner.commands.change("spring", {"budget": "8000"}, "ops")
        await world.only_spring_is_halted("its policy marginal raised ZeroDivisionError")
        assert not world.spring.running


@virtually
async def test_a_model_that_raises(monkeypatch):
    def hear(self, state, *rest):
        if state.terms.policy == "adaptive":
            raise OverflowError
        sound(self, state, *rest)

    world, sound = World(), LifetimeCosts.hear
    async with world.daemon(both('policy = "adaptive"')):
        monkeypatch.setattr(LifetimeCosts, "hear", hear)
        await world.only_spring_is_halted("model failed")
        assert not world.spring.running


@virtually
async def test_a_channel_whose_background_work_raises_is_started_again():
    class Mortal(Ads):
        runs = 0

        async def run(self):
            self.runs += 1
            await asyncio.sleep(40)
            raise KeyError("a secret")

    world = World(Mortal())
    async with world.daemon() as runner:
        await world.only_spring_is_halted("channel spring raised KeyError")
        assert not world.spring.running
        assert world.spring.runs > 1
        assert "secret" not in str(runner.notices())


@virtually
async def test_a_source_that_dies_halts_the_campaigns_that_it_fed(installed):
    world = World()
    async with world.daemon(both() + SHOP) as runner:
        runner.sources["shop"].crash = ConnectionResetError()
        await world.only_spring_is_halted("source shop raised ConnectionResetError")
        assert "Source shop: it raised ConnectionResetError" in runner.notices()


@virtually
async def test_a_channel_that_cannot_say_where_it_leads():
    world = World()
    async with world.daemon() as runner:
        # It fails just after the edit has been decided, when its options are attached again.
        edit = asyncio.create_task(runner.commands.change("spring", {"budget": "8000"}, "ops"))
        await asyncio.sleep(0)
        await runner.ledger.submit(lambda t: setattr(world.spring, "accepts", raising(KeyError())))
        await edit
        await asyncio.sleep(60)
        assert not world.spring.running
        assert (world.autumn.running, runner.failure) == ({"a", "b"}, None)


@pytest.mark.parametrize("group", ["policies", "sources"])
@virtually
async def test_a_plug_in_that_has_gone_since_the_last_start(installed, group):
    world = World()
    async with world.daemon(CUSTOM + SHOP):
        pass
    installed[group, "custom"] = None
    async with world.daemon(CUSTOM + SHOP, tolerant=True):
        await world.only_spring_is_halted(f"'custom' is not one of the installed {group}")
        assert not world.spring.running
        hook = await world.http.post("/v1/webhooks/shop")
        assert hook.status_code == (503 if group == "sources" else 422)


@virtually
async def test_a_channel_that_no_longer_loads_is_shown_as_unstopped():
    world = World()
    async with world.daemon():
        pass
    async with world.daemon(factories={"spring": raising(ImportError())}):
        await world.only_spring_is_halted("channel spring does not load")
        assert "must be stopped by hand" in (await world.status())["reason"]
    async with world.daemon():
        assert not world.spring.running


@pytest.mark.parametrize("toml", [both('policy = "typo"'), both() + '[sources.s]\ntype = "typo"'])
@virtually
async def test_a_plug_in_that_never_loaded_is_a_mistake_in_the_file(toml):
    world = World()
    async with world.daemon():
        pass
    with pytest.raises(InputError, match="'typo' is not one of the installed"):
        async with world.daemon(toml, tolerant=True):
            pass


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE events SET event = 'nonsense'",
        """UPDATE events SET event = '{"kind":"option_paused","at":1,"option":"?","by":""}'""",
        "DELETE FROM events",
    ],
)
@pytest.mark.parametrize("version", ["4", "(SELECT version FROM campaigns WHERE name = campaign)"])
@virtually
async def test_an_event_that_cannot_be_read(damage, version):
    world = World()
    async with world.daemon():
        pass
    world.database.rewrite(f"{damage} WHERE campaign = 'spring' AND version = {version}")
    async with world.daemon() as runner:
        await world.only_spring_is_halted("its events cannot be read")
        assert not world.spring.running
        assert not any(o["may_be_spending"] for o in (await world.status())["options"].values())
        assert (await world.http.post("/v1/campaigns/spring/resume")).status_code == 409

        await runner.commands.record([Conversion("late", "spring", "a")], "api", None)
        assert len((await world.http.get("/v1/unattributed")).json()) == 1
        assert (await world.http.post("/v1/pause")).status_code == 200
        await asyncio.sleep(1)
        assert not world.autumn.running


@virtually
async def test_a_campaign_of_which_nothing_can_be_read_is_stopped_from_the_file():
    world = World()
    async with world.daemon():
        pass
    world.database.rewrite("UPDATE events SET event = '' WHERE campaign = 'spring'")
    async with world.daemon():
        assert (world.spring.running, world.autumn.running) == (set(), {"a", "b"})
        assert await world.listed() == ["autumn"]
        assert "Campaign spring is halted" in (await world.http.get("/v1/daemon")).text


@pytest.mark.parametrize(
    "call",
    [
        lambda host: host.report("spring", "a", Report(1, exhausted=None)),
        lambda host: host.report("spring", "a", {"spent_total": 1}),
        lambda host: host.report(["spring"], "a", Report(1)),
        lambda host: host.pause("autumn", "a", "not its own"),
        lambda host: host.set_aside("spring\0", "a", "why"),
        lambda host: host.remember(7, 1),
        lambda host: host.recall("\ud800"),
    ],
)
@virtually
async def test_an_adapters_slip_fails_only_its_own_call(call):
    world = World()
    async with world.daemon() as runner:
        with pytest.raises(InputError):
            await call(world.spring.host)
        assert runner.trouble is None
    async with world.daemon() as runner:
        assert not runner.ledger.unreadable


@virtually
async def test_a_channel_that_misdescribes_itself_is_refused():
    world = World(type("Odd", (Ads,), {"mode": "real"})())
    with pytest.raises(InputError, match=r"channels\.spring: its adapter's mode"):
        async with world.daemon(table("spring")):
            pass
