import re
import subprocess

import pytest

from tests.deploy.shipped import DEPLOY, alerts, load
from tests.support.processes import ROOT, require

TESTS = ("alerts.test.yml", "pacing.test.yml")


@pytest.mark.parametrize(
    "command",
    ["check config --lint-fatal prometheus.yml", *(f"test rules {name}" for name in TESTS)],
)
def test_promtool_passes(command):
    promtool = require("promtool", "prometheus")
    done = subprocess.run(
        [promtool, *command.split()], cwd=DEPLOY / "prometheus", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_is_tested_both_firing_and_quiet():
    scenarios = [each for name in TESTS for each in load(f"prometheus/{name}")["tests"]]
    cases = [case for scenario in scenarios for case in scenario.get("alert_rule_test", [])]
    tested = {(case["alertname"], "exp_alerts" in case) for case in cases}
    assert tested == {(rule["alert"], fires) for rule in alerts() for fires in (True, False)}


def test_each_alert_links_to_its_own_section_and_each_section_has_an_alert():
    headings = re.findall(r"(?m)^### (.+)$", (ROOT / "docs/alerts.md").read_text())
    links = {rule["alert"]: rule["annotations"]["runbook_url"] for rule in alerts()}
    base = '{{ or $externalLabels.allocator_docs "docs" }}'
    assert links == {heading: f"{base}/alerts.md#{heading.lower()}" for heading in headings}
