"""What both stand-ins do alike: serve, keep a log, and fail on demand."""

import threading
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

import httpx

from tests.platforms.market import Market


class Refusal(Exception):
    """Carries an error reply up from wherever a rule is checked."""

    def __init__(self, response):
        self.response = response


class StandIn:
    """`broken` lists each documented limit that a client failed to keep."""

    page_size = 1000

    def __init__(self, now, *, currency="USD", timezone="UTC", lag=None, **market):
        self.now, self.currency = now, currency
        self.market = Market(
            now,
            timezone=timezone,
            step=self.step(currency),
            overdelivery=self.overdelivery,
            lag=self.lag if lag is None else lag,
            by_click=self.dates_by_click,
            **{"eager": False, "restates": False, "seed": 0} | market,
        )
        self.ads = self.market.ads
        self.url = "http://127.0.0.1:9"
        self.exchanges, self.writes, self.broken = [], [], []
        # What each of `writes` wrote over.
        self.replaced = []
        # `(request, answer) -> response`, to spoil what the platform would have said.
        self.tamper = None
        self.reports_are_empty = False
        # Anything else that the platform says of the account, in its own terms.
        self.account = {}
        self.may_write = True
        self._blocked_until, self._told_of_block = 0.0, False
        self._lock = threading.Lock()

    def throttle(self, seconds):
        """As if another program had used up the account's calls."""
        self._blocked_until, self._told_of_block = self.now() + seconds, False

    def handle(self, request):
        with self._lock:
            self.market.advance()
            answer = partial(self._answer, request)
            response = self.tamper(request, answer) if self.tamper else answer()
            self.exchanges.append((request, response))
            return response

    def _answer(self, request):
        try:
            return self.route(request)
        except Refusal as refusal:
            return refusal.response

    def blocked_seconds(self):
        seconds = self._blocked_until - self.now()
        if seconds <= 0:
            return 0
        if self._told_of_block:
            self.broken.append("called again while throttled")
        self._told_of_block = True
        return seconds

    def breach(self, rule, response):
        self.broken.append(rule)
        return Refusal(response)

    def write(self, ad, **changes):
        self.replaced.append({name: getattr(ad, name) for name in changes})
        self.market.edit(ad, **changes)
        self.writes.append((self.now(), ad.id, changes))

    @contextmanager
    def in_process(self):
        with in_process(self):
            yield self

    @contextmanager
    def on_loopback(self):
        with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, self)) as server:
            self.url = f"http://127.0.0.1:{server.server_port}"
            thread = threading.Thread(target=server.serve_forever, args=[0.01])
            thread.start()
            try:
                yield self
            finally:
                server.shutdown()
                thread.join()


@contextmanager
def in_process(*servers):
    """Without sockets, which a virtual clock cannot wait on. At most one of each platform."""
    by_type = {server.type: server for server in servers}

    def handle(request):
        is_google = request.url.path == "/token" or "/customers/" in request.url.path
        return by_type.get("google" if is_google else "meta", servers[0]).handle(request)

    client = partial(httpx.AsyncClient, transport=httpx.MockTransport(handle))
    with patch("httpx.AsyncClient", client):
        yield


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def __init__(self, stand_in, *connection):
        self.stand_in = stand_in
        super().__init__(*connection)

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        url, headers = self.stand_in.url + self.path, self.headers.items()
        response = self.stand_in.handle(
            httpx.Request(self.command, url, headers=headers, content=body)
        )
        self.send_response(response.status_code)
        for name, value in ({"content-length": "0"} | dict(response.headers)).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(response.content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
