"""The world around a daemon under test, which keeps its own count of money and conversions."""

import asyncio
import json
import re
import threading
from collections import defaultdict
from contextlib import suppress
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count

import httpx

from allocator.cli.config import load_database_url
from allocator.core.events import Converted
from allocator.ledger import streams
from allocator.ledger.audit import audit
from allocator.ledger.database import open_database
from tests.support.daemon import TOKEN
from tests.support.processes import eventually

URL_TOKEN = "token-in-the-postback-address"
_MOST_REQUESTS = 200_000


def campaigns(bidder, *names, database="sqlite:///allocator.db", tick="50ms"):
    tables = "".join(
        f'[campaigns.{name}]\ntarget = 1000000\nbudget = "100000"\nincrement = "1"\n'
        f'tick = "{tick}"\noptions = ["a", "b"]\n'
        for name in names
    )
    return (
        f'database = "{database}"\n'
        f'[channels.bidder]\ntype = "http"\nurl = "{bidder.url}"\n'
        f'[sources.shop]\ntype = "postback"\nsecret = "{URL_TOKEN}"\n{tables}'
    )


def install_plug_ins(folder, module, source, entry_points):
    """A package of one module. Returns the environment in which a daemon finds it."""
    details = folder / f"{module}-1.dist-info"
    details.mkdir()
    (details / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
    (details / "entry_points.txt").write_text(entry_points)
    (folder / f"{module}.py").write_text(source)
    return {"PYTHONPATH": str(folder)}


class Bidder(ThreadingHTTPServer):
    """Spends the amount of each increment id that is new, ignoring the totals that would save it.

    Any increment that was sent and then forgotten, or decided twice, shows in its books.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Answer)
        self.url = f"http://127.0.0.1:{self.server_port}/spend"
        self.messages = []
        self.spent = defaultdict(Decimal)
        self._seen = set()
        self._lock = threading.Lock()

    def take(self, message):
        key = message["campaign"], message["option"]
        with self._lock:
            self.messages.append(message)
            if (message["id"], key) not in self._seen:
                self._seen.add((message["id"], key))
                self.spent[key] += Decimal(message["amount"])
            return {"spent_total": str(self.spent[key])}

    def total(self, campaign):
        return self.spent[campaign, "a"] + self.spent[campaign, "b"]

    def wait_for_more(self, *names):
        # More than a repeat of what was already on its way could account for.
        goals = {name: self.total(name) + 3 for name in names}
        eventually(lambda: all(self.total(name) >= goal for name, goal in goals.items()))

    def handle_error(self, *_):
        """A daemon that is killed hangs up halfway."""


class _Answer(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["content-length"])))
        body = json.dumps(self.server.take(message)).encode()
        self.wfile.write(b"HTTP/1.0 200 OK\r\ncontent-length: %d\r\n\r\n%s" % (len(body), body))

    def log_message(self, *_):
        pass


class Load:
    """Webhooks from several senders, each of which repeats an id until it is acknowledged."""

    def __init__(self, daemons, campaign, senders=4):
        self.acknowledged = set()
        self.refusals = []
        self._daemons, self._campaign = daemons, campaign
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._send, args=[n]) for n in range(senders)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        for thread in self._threads:
            thread.join()
        for refusal in self.refusals:
            assert (refusal.status_code, refusal.headers.get("retry-after")) == (503, "1")

    def wait_for_more(self, how_many=30):
        goal = len(self.acknowledged) + how_many
        eventually(lambda: len(self.acknowledged) >= goal)

    def _send(self, sender):
        ids = (f"{sender}-{number}" for number in count())
        fields = {"id": next(ids), "token": URL_TOKEN, "campaign": self._campaign, "option": "a"}
        # The requests are plain HTTP, so there is no need to spend time loading certificates.
        with httpx.Client(timeout=60, trust_env=False, verify=False) as client:
            for attempt in range(sender, _MOST_REQUESTS):
                url = self._daemons[attempt % len(self._daemons)].url
                with suppress(httpx.TransportError):
                    answer = client.get(f"{url}/v1/webhooks/shop", params=fields)
                    if answer.is_success:
                        self.acknowledged.add(fields["id"])
                        fields["id"] = next(ids)
                    else:
                        self.refusals.append(answer)
                if self._stopping.wait(0.005):
                    return


def driven_by(daemon):
    """Only the replica that drives a campaign gives its metrics."""
    scrape = daemon.http.get("/metrics").text
    return set(re.findall(r'^allocator_target\{campaign="(.+)"\}', scrape, re.MULTILINE))


def settle_up(daemon, bidder, acknowledged=()):
    """Check the ledger against what the bidder spent and what the senders were told."""

    def books_agree():
        statuses = daemon.http.get("/v1/campaigns").raise_for_status().json()
        return all(
            Decimal(option["authorized"]) == bidder.spent[status["name"], name]
            for status in statuses
            for name, option in status["options"].items()
        )

    def read(connection):
        heads = streams.read_heads(connection)
        events = [event for name in heads for event in streams.read_events(connection, name)]
        return audit(connection), [event.id for event in events if isinstance(event, Converted)]

    async def look():
        async with open_database(load_database_url(daemon.config), writer=False) as database:
            return await database.read(read)

    # A long tick stops new increments, and unlike a pause lets those on their way arrive.
    for status in daemon.http.get("/v1/campaigns").json():
        change = daemon.http.patch(f"/v1/campaigns/{status['name']}", json={"tick": "1d"})
        change.raise_for_status()
    eventually(books_agree)
    findings, counted = asyncio.run(look())
    assert findings == []
    assert len(counted) == len(set(counted))
    assert set(acknowledged) <= {each.removeprefix("shop:") for each in counted}
    assert "Traceback" not in daemon.log
    assert TOKEN not in daemon.log
