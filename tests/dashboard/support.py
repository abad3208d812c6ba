import re
from urllib.parse import urlencode

from playwright.sync_api import expect

from tests.support.daemon import TOKEN

TOKENS = {
    scope: f"token-that-may-only-{scope}" for scope in ("read", "conversions", "spend", "operate")
}
POSTBACK_TOKEN = "token-of-the-tracker-0123456789"


def config(dead_port):
    """Nothing listens behind `bidder`."""
    tokens = "".join(
        f'tokens.{scope} = {{secret = "{token}", scopes = ["{scope}"]}}\n'
        for scope, token in TOKENS.items()
    )
    return f"""{tokens}
channels.market = {{type = "mock"}}
channels.bidder = {{type = "http", url = "http://127.0.0.1:{dead_port}/spend"}}
sources.tracker = {{type = "postback", secret = "{POSTBACK_TOKEN}"}}
"""


class Tab:
    def __init__(self, browser):
        self.page = browser.new_context(viewport={"width": 1280, "height": 900}).new_page()
        self.page.set_default_timeout(60_000)
        self.complaints = []
        self._origins = set()
        self._excused = []
        self.page.on("console", self._hear)
        self.page.on("pageerror", lambda error: self.complaints.append(error.stack))
        self.page.on("dialog", lambda dialog: self.complaints.append(f"alert: {dialog.message}"))
        self.page.on("request", self._watch)

    def open(self, url, campaign=None, token=TOKEN):
        """Signs in as a person would, and waits for the figures."""
        self.visit(f"{url}/#{urlencode({'campaign': campaign}) if campaign else '/'}")
        self.sign_in(token)
        expect(self.page.locator("#board")).to_be_visible()
        return self.page

    def visit(self, url):
        self._origins.add(_origin(url))
        self.page.goto(url)

    def sign_in(self, token):
        self.page.get_by_label("Token").fill(token)
        self.page.keyboard.press("Enter")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def poll(self, times=1):
        for _ in range(times):
            self.page.wait_for_event("requestfinished", lambda request: "overview" in request.url)

    def excuse(self, cause):
        """Chromium logs every failed request, including one that the test brings about."""
        self._excused.append(f"Failed to load resource: .*{cause}")

    def _hear(self, message):
        # Chromium reports policy violations here too.
        excused = any(re.match(pattern, message.text) for pattern in self._excused)
        if message.type in ("error", "warning") and not excused:
            self.complaints.append(message.text)

    def _watch(self, request):
        if _origin(request.url) not in self._origins or TOKEN in request.url:
            self.complaints.append(f"request to {request.url}")


def _origin(url):
    return "/".join(url.split("/")[:3])
