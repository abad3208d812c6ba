"""A channel, its stand-in and a clock that the test moves, with no daemon around them."""

from datetime import UTC, datetime

from adapters.google import GoogleChannel
from adapters.meta import MetaChannel
from allocator.ports import ONE, Increment, Position, Stop
from allocator.testing import RecordingHost
from tests.platforms.google_server import GoogleServer
from tests.platforms.market import DAY, HOUR, Ad
from tests.platforms.meta_server import MetaServer

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC).timestamp()
CHANNELS = {"meta": MetaChannel, "google": GoogleChannel}
TOTALS = ["meta lifetime", "meta cap", "google total"]
DAILIES = ["meta daily", "google daily"]


class Clock:
    def __init__(self, at=NOON):
        self.at = at

    def __call__(self):
        return self.at


def make_server(kind, now, **keywords):
    if kind.startswith("google"):
        return GoogleServer(now, **keywords)
    return MetaServer(now, "campaign" if kind == "meta cap" else "ad_set", **keywords)


def make_ad(kind, number, name, now, **keywords):
    """As a user would leave it: with a budget of its own, far above what is authorized."""
    if kind in ("meta lifetime", "google total"):
        budget = {"total": 90_000 * ONE, "ends_at": now + 30 * DAY}
    else:
        budget = {"daily": (300 if kind == "meta cap" else 5) * ONE}
    return Ad(str(number), name, **{"starts_at": now} | budget | keywords)


def make_settings(kind, server, **changes):
    options = {ad.name: ad.id for ad in server.ads.values()}
    own = {"options": options, "live": True, "allow_daily_budgets": kind in DAILIES}
    return {k: v for k, v in (server.settings() | own | changes).items() if v is not None}


def make_channel(kind, server, host, **changes):
    channel = CHANNELS[server.type]
    return channel(channel.settings_model(**make_settings(kind, server, **changes)), host)


def ceiling(ad):
    return ad.cap if ad.total is None else ad.total


class Bench:
    """Amounts are whole units of the currency. The option is "a" unless another is named."""

    def __init__(self, kind, **keywords):
        self.kind, self.clock = kind, Clock()
        self.server = make_server(kind, self.clock, **{"eager": True} | keywords)
        self.market = self.server.market
        self.host = RecordingHost(now=self.clock)
        self.channel = None
        self.authorized, self.spending = {}, set()
        self.terms = {"campaign": "spring", "unit": self.server.currency}

    def add(self, name="a", before=(), **keywords):
        ad = make_ad(self.kind, 101 + len(self.server.ads), name, self.clock(), **keywords)
        self.authorized[name] = 0
        return self.market.add(ad, *before)

    def position(self, option="a", **changes):
        terms = {
            "option": option,
            "budget": 100_000 * ONE,
            "increment": 10 * ONE,
            "max_unspent": 1000 * ONE,
            "authorized_total": self.authorized[option],
            "spent_total": self.host.spent(self.terms["campaign"], option),
            "spending": option in self.spending,
        }
        return Position(**terms | self.terms | changes)

    def build(self, **settings):
        self.channel = make_channel(self.kind, self.server, self.host, **settings)
        return self.channel

    async def start(self, **settings):
        """Also a restart: nothing but the host's memory is carried over."""
        self.build(**settings)
        for option in self.authorized:
            await self.channel.attach(self.position(option))

    async def give(self, amount, option="a"):
        micros = round(amount * ONE)
        self.authorized[option] += micros
        self.spending.add(option)
        campaign, total = self.terms["campaign"], self.authorized[option]
        await self.channel.send(Increment("id", campaign, option, micros, total, "USD"))

    async def stop(self, option="a"):
        self.spending.discard(option)
        campaign, total = self.terms["campaign"], self.authorized[option]
        await self.channel.send(Stop("id", campaign, option, total, "USD"))

    async def poll(self, times=1, every=HOUR):
        for _ in range(times):
            await self.channel.poll()
            self.wait(every)

    def wait(self, seconds):
        self.clock.at += seconds
        self.market.advance()

    def spent(self, option="a"):
        return self.host.spent(self.terms["campaign"], option) / ONE

    def conversions(self, option="a"):
        return self.host.conversions_total(self.terms["campaign"], option) / ONE

    def set_aside(self, option="a"):
        return self.host.set_aside_for.get((self.terms["campaign"], option))

    def paused(self, option="a"):
        return self.host.paused_for.get((self.terms["campaign"], option))
