"""Draws docs/dashboard.png: a simulated monthly campaign on its 17th day.

python -m tests.dashboard.picture
"""

import asyncio
import tempfile
import time
import tomllib
from datetime import UTC, datetime
from pathlib import Path

from playwright.sync_api import sync_playwright

from allocator.cli.config import check_config
from allocator.cli.daemon import running
from tests.dashboard.past import play_until_now
from tests.support.daemon import TOKEN
from tests.support.processes import ROOT, require

CONFIG = f"""
listen = "127.0.0.1:0"
api_token = "{TOKEN}"
channels.market = {{type = "mock", market = "daily", report_every = "6h"}}
campaigns.leads = {{budget = "3000", period = "month", unit = "USD", tick = "2h"}}
"""
AHEAD = datetime(2027, 4, 17, 20, 30, tzinfo=UTC).timestamp() - time.time()
WIDTH = 1280


def now():
    return time.time() + AHEAD


def draw(url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require("chromium", "chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1200}, device_scale_factor=1.25)
        page.goto(url)
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        for drawn in ("#curves li", ".legend li"):
            page.locator(drawn).first.wait_for()
        last = page.locator("#budgets").bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": last["y"] + last["height"] + 14}
        page.screenshot(path=ROOT / "docs/dashboard.png", clip=clip)


async def serve(folder):
    async with running(check_config(tomllib.loads(CONFIG), folder), now) as daemon:
        await asyncio.to_thread(draw, daemon.url)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        play_until_now(Path(scratch), CONFIG, days=16 + 20.4 / 24, now=now)
        asyncio.run(serve(Path(scratch)))
