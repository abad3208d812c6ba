"""A real Prometheus scrapes a real daemon, whose campaigns are each in some trouble or none."""

import json
import math
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.shipped import DEPLOY, moved, rules
from tests.support.daemon import Daemon
from tests.support.processes import ROOT, eventually, free_port, require

CHANNELS = """
[channels.market]
type = "mock"
distribution = "constant"
options.fans = { intercept = "1", slope = "0" }
options.nobody = { intercept = "1000000", slope = "0" }

[channels.daily]
type = "mock"
market = "daily"

[campaigns.monthly]
budget = "3000"
period = "month"
tick = "1d"
channel = "daily"
max_cpa = "1000"
min_roas = 0.01
options.broad.prior = { spend = "40", conversions = 8, days = [[YESTERDAY, "40", 8, "300"]] }

[channels.broken]
type = "http"
url = "http://127.0.0.1:PORT/spend"

[sources.shop]
type = "standard"
secret = "whsec_c2VjcmV0LW9mLXRoZS10ZXN0cw=="
"""
PLAIN = {"target": 10**5, "budget": 10**6, "increment": 1, "tick": "100ms", "channel": "market"}
CAMPAIGNS = {
    "well": {},
    "done": {"target": 2},
    "capped": {"daily_cap": 2},
    "dry": {"options": ["nobody"], "increment": 100},
    "short": {"budget": 10**4},
    "over": {"target": 10, "budget": 100, "tick": "1d"},
    "unserved": {"channel": "broken"},
}
VARIABLES = {
    "$job": "allocator",
    "$__rate_interval": "1h",
    "$__interval": "1s",
}
SELECTOR = re.compile(r"\b(?:(?:campaign:)?allocator_[\w:]+|up\b|ALERTS\b)(?:\{[^}]*\})?")
DASHBOARD = json.loads((DEPLOY / "grafana/allocator.json").read_text())


class Prometheus:
    """On the shipped config and rules, hurried."""

    def __init__(self, folder, target):
        self._address = f"127.0.0.1:{free_port()}"
        places = {"allocator:8080": target, "15s": "250ms", "30s": "250ms"}
        places["[alerts.yml]"] = json.dumps([str(DEPLOY / "prometheus/alerts.yml")])
        (folder / "prometheus.yml").write_text(moved("prometheus/prometheus.yml", places))
        flags = [f"--web.listen-address={self._address}", "--storage.tsdb.path=series"]
        command = [require("prometheus", "prometheus"), "--config.file=prometheus.yml", *flags]
        self.process = subprocess.Popen(command, cwd=folder)
        self._http = httpx.Client(timeout=60, trust_env=False)

    def get(self, path, **query):
        answer = self._http.get(f"http://{self._address}/api/v1/{path}", params=query)
        return answer.raise_for_status().json()["data"]

    def query(self, expression):
        return self.get("query", query=expression)["result"]

    def has_scraped(self):
        assert self.process.poll() is None
        with suppress(httpx.HTTPError):
            return self.query("allocator_healthy")

    def close(self):
        self._http.close()
        self.process.kill()
        self.process.wait()


@pytest.fixture(scope="module")
def scraped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scrape")
    daemon = Daemon(folder, "")
    # The daemon has no such route, so every call of that channel fails.
    toml = CHANNELS.replace("PORT", str(daemon.port))
    toml = toml.replace("YESTERDAY", str(datetime.now(UTC).date() - timedelta(1)))
    for name, own in CAMPAIGNS.items():
        settings = PLAIN | {"options": ["fans"]} | own
        toml += f"[campaigns.{name}]\n"
        toml += "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    daemon.configure(toml)
    prometheus = Prometheus(folder, f"127.0.0.1:{daemon.port}")
    try:
        daemon.start()
        eventually(prometheus.has_scraped)
        _make_trouble(daemon.http)
        yield daemon, prometheus
    finally:
        prometheus.close()
        daemon.close()


def _make_trouble(http):
    overspent = {"campaign": "over", "option": "fans", "spent_total": "5"}
    http.post("/v1/spend", json=overspent).raise_for_status()
    foreign = {"id": "abroad", "campaign": "monthly", "option": "broad", "currency": "EUR"}
    http.post("/v1/conversions", json=foreign | {"value": "80"}).raise_for_status()
    for _ in range(5):
        assert http.post("/v1/webhooks/shop", json={}).status_code == 401
        sale = {"id": "order-1", "campaign": "well", "option": "fans"}
        http.post("/v1/conversions", json=sale).raise_for_status()


def settled(look, expected):
    """What `look` gives once it is as expected, or else at last, for a failure to show."""
    with suppress(pytest.fail.Exception):
        eventually(lambda: look() == expected, timeout=60)
        return expected
    return look()


def never_answered(expressions, query):
    """Once is enough for each, as a hurried scrape that times out blanks every series."""
    left = set(expressions)

    def ask_again():
        left.difference_update([each for each in left if query(each)])
        return left

    return settled(ask_again, set())


def filled_in(expression):
    """The menu is on a campaign of each kind at once, as some panels are for only one kind."""
    expression = expression.replace('campaign="$campaign"', 'campaign=~"well|monthly"')
    for name, value in VARIABLES.items():
        expression = expression.replace(name, value)
    return expression


def targets():
    return [target for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]


def test_real_trouble_raises_its_alert_and_nothing_else_does(scraped):
    _, prometheus = scraped
    expected = {
        ("AllocatorChannelFailing", "broken"),
        ("AllocatorSpendWithoutConversions", "dry"),
        ("AllocatorTrackingSuspect", "dry"),
        ("AllocatorBudgetRunningOut", "dry"),
        ("AllocatorBudgetRunningOut", "short"),
        ("AllocatorOverdelivery", "over"),
        ("AllocatorSignaturesFailing", "shop"),
        ("AllocatorValueUnconverted", "monthly"),
    }

    def pending():
        found = (alert["labels"] for alert in prometheus.get("alerts")["alerts"])
        return {
            (labels["alertname"], *map(labels.get, {"campaign", "channel", "source"} & {*labels}))
            for labels in found
        }

    assert settled(pending, expected) == expected


def test_with_less_patience_only_the_unserved_campaign_has_stalled(scraped):
    _, prometheus = scraped
    written = {each.get("alert") or each["record"]: each["expr"] for each in rules()}
    name = "campaign:allocator_patience:seconds"
    patience = written[name].replace("45 * 60", "1")
    hurried = written["AllocatorCampaignStalled"].replace(name, f"({patience})")

    def stalled():
        return [each["metric"]["campaign"] for each in prometheus.query(hurried)]

    assert settled(stalled, ["unserved"]) == ["unserved"]


def test_every_series_that_a_rule_or_a_panel_names_exists(scraped):
    _, prometheus = scraped
    expressions = [each["expr"] for each in [*rules(), *targets()]]
    selectors = {found for each in expressions for found in SELECTOR.findall(filled_in(each))}
    selectors = {each.replace('"preview"', '"simulated"') for each in selectors}
    assert never_answered(selectors, prometheus.query) == set()
    loaded = [rule for group in prometheus.get("rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(rules())


def test_every_panel_gets_numbers_with_the_labels_of_its_legend(scraped):
    _, prometheus = scraped

    def numbers(expression):
        series = prometheus.query(expression)
        return [each["metric"] for each in series if math.isfinite(float(each["value"][1]))]

    legends = {filled_in(target["expr"]): target["legendFormat"] for target in targets()}
    assert never_answered(legends, numbers) == set()
    for expression, legend in legends.items():
        for labels in numbers(expression):
            assert set(re.findall(r"\{\{(\w+)\}\}", legend)) <= labels.keys(), expression


def test_the_dashboards_menus_are_filled(scraped):
    _, prometheus = scraped
    menus = {}
    for variable in DASHBOARD["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        values = prometheus.get(f"label/{label}/values", **{"match[]": filled_in(selector)})
        menus[variable["name"]] = values
    assert menus == {"job": ["allocator"], "campaign": sorted([*CAMPAIGNS, "monthly"])}


def test_the_reference_lists_each_metric_with_its_labels(scraped):
    daemon, _ = scraped
    page = (ROOT / "docs/metrics.md").read_text()
    rows = re.findall(r"(?m)^\| `(allocator_\w+)` \|([^|]*)\|", page)
    documented = {name: set(re.findall(r"`(\w+)`", labels)) for name, labels in rows}
    served = {
        family.name + "_total" * (family.type == "counter"): {
            label for sample in family.samples for label in sample.labels if label != "le"
        }
        for family in text_string_to_metric_families(daemon.http.get("/metrics").text)
    }
    assert documented == served
