import os
import re
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from adapters.mock import HiddenCosts, MockSettings
from allocator.core.money import ONE
from tests.support.processes import ALLOCATOR


@contextmanager
def demo(folder, *flags):
    """A running demo, with its link and the folder that its ledger is in."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    env = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen([ALLOCATOR, "demo", *flags], cwd=folder, env=env, **pipes) as process:
        try:
            link = next(line for line in process.stdout if "http" in line).split()[-1]
            opened = (each.resolve() for each in Path(f"/proc/{process.pid}/fd").glob("*"))
            ledger = next((each.parent for each in opened if each.suffix == ".db"), None)
            yield SimpleNamespace(process=process, link=link, ledger=ledger)
        finally:
            process.terminate()


def bought_by_an_even_split(total):
    market = MockSettings()
    share = round(total * ONE / len(market.options))
    return sum(HiddenCosts(market, o).beyond(share).bought_with(share) for o in market.options)


def test_the_demo_signs_a_browser_in_compares_its_bill_and_leaves_nothing(tmp_path, tab):
    with demo(tmp_path) as run:
        tab.excuse("net::ERR_")
        tab.visit(run.link)
        expect(tab.page.locator("#mode")).to_contain_text("Simulated money")
        expect(tab.page.locator(".tank")).to_have_count(5)
        assert "code" not in tab.page.url
        tab.page.close()
        output = run.process.stdout.read()
        assert run.process.wait() == 0, run.process.stderr.read()
    assert "\x1b" not in output
    assert len(re.findall(r"for +[\d.]+: broad \d+", output)) > 1
    balgreedy, even, optimum = map(float, re.findall(r"([\d.]+) +\d+%$", output, re.M))
    assert f"conversions for {balgreedy:.2f} simulated USD" in output
    assert bought_by_an_even_split(even - 0.01) < 150 <= bought_by_an_even_split(even + 0.01)
    assert optimum < balgreedy < even
    assert not any(tmp_path.iterdir())
    assert not (run.ledger and run.ledger.exists())


@pytest.mark.parametrize(
    ("interrupt", "exit_code"),
    [
        pytest.param(lambda process: process.send_signal(signal.SIGHUP), 0, id="closed terminal"),
        pytest.param(lambda process: process.stdout.close(), 1, id="closed pipe"),
    ],
)
def test_an_interrupted_demo_ends_quietly_and_leaves_nothing(tmp_path, interrupt, exit_code):
    with demo(tmp_path, "--keep-serving") as run:
        interrupt(run.process)
        assert "Traceback" not in run.process.stderr.read()
        assert run.process.wait() == exit_code
    assert not any(tmp_path.iterdir())
    assert not (run.ledger and run.ledger.exists())
