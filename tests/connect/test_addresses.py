"""A bidder that has moved goes on with its totals. A new one must not be handed them."""

import asyncio

import pytest

from adapters.http import HttpChannel
from adapters.mqtt import MqttChannel
from allocator.ports import InputError, Report
from tests.connect.shop import new_database
from tests.support.virtual import run_virtually, service, status

# Nothing is contacted: the channels below answer for themselves.
OLD = {"http": "http://me:pw@127.0.0.1:1/spend/key-1?k=key-2", "mqtt": "mqtt://127.0.0.1:1"}


class Offline:
    async def run(self):
        pass

    async def send(self, message):
        return Report(message.authorized_total)


def start(database, kind, url, more="", *, as_format_0001=False):
    """What the campaign has been authorized after running briefly against the address."""
    own = {"destination": lambda self, option: ""} if as_format_0001 else {}
    channel = type("Bidder", (Offline, {"http": HttpChannel, "mqtt": MqttChannel}[kind]), own)
    toml = f"""
        [channels.bidder]
        type = "{kind}"
        url = "{url}"
        {more}
        [campaigns.spring]
        target = 9
        budget = 99
        increment = 1
        options = ["fans"]
    """

    async def scenario():
        async with service(database, toml, factories={"bidder": channel}) as runner:
            await asyncio.sleep(2)
            return float((await status(runner, "spring"))["authorized"])

    return run_virtually(scenario())


@pytest.mark.parametrize(
    ("kind", "url", "more"),
    [
        ("http", "http://127.0.0.1:2/spend/key-1", ""),
        ("http", "http://127.0.0.1:1/other", ""),
        ("mqtt", "mqtt://127.0.0.1:2", ""),
        ("mqtt", OLD["mqtt"], 'topic = "other"'),
    ],
)
def test_a_new_address_is_refused_until_the_bidder_is_said_to_have_moved(kind, url, more):
    database = new_database()
    before = start(database, kind, OLD[kind])
    with pytest.raises(InputError, match="when it was given money") as refusal:
        start(database, kind, url, more)
    assert not any(secret in str(refusal.value) for secret in ("pw", "key-1", "key-2"))
    shown = str(refusal.value).partition(f" was {kind} ")[2].partition(" when ")[0]
    moved = start(database, kind, url, f'{more}\nmoved_from = "{shown}"')
    assert start(database, kind, url, more) > moved > before


@pytest.mark.parametrize("kind", OLD)
def test_the_old_url_also_says_that_it_moved(kind):
    database = new_database()
    before = start(database, kind, OLD[kind])
    assert start(database, kind, f"{kind}://127.0.0.1:2", f'moved_from = "{OLD[kind]}"') > before


def test_a_new_password_or_key_is_no_new_bidder():
    database = new_database()
    before = start(database, "http", OLD["http"])
    assert start(database, "http", "http://me:new@127.0.0.1:1/spend/key-1/?k=new") > before


@pytest.mark.parametrize("kind", OLD)
def test_a_ledger_with_no_address_takes_the_present_one_and_then_holds_to_it(kind):
    database = new_database()
    before = start(database, kind, OLD[kind], as_format_0001=True)
    assert start(database, kind, OLD[kind]) > before
    with pytest.raises(InputError, match="when it was given money"):
        start(database, kind, f"{kind}://127.0.0.1:2")
