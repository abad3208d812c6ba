"""A past report as a campaign's prior."""

from datetime import date, timedelta

import pytest


@pytest.fixture
def report(tmp_path):
    rows = ["Day,Ad set name,Amount spent (EUR),Results"]
    for number in range(30):
        day = date(2026, 3, 1) + timedelta(number)
        rows += [f"{day},cheap,40,10", f"{day},=dear [b],40,5"]
        rows += [f"{day},retired,40,20"] if number < 5 else []
    path = tmp_path / "report.csv"
    path.write_text("\n".join(rows), "utf-8")
    return path


def test_a_daemon_starts_from_a_prior_report_and_still_does_once_it_is_replaced(daemon, report):
    report.with_name("replayed.csv").write_bytes(report.read_bytes())
    running = daemon("""
        [channels.past]
        type = "replay"
        file = "replayed.csv"

        [campaigns.spring]
        target = 1000
        budget = "2000"
        increment = "1"
        tick = "1h"
        policy = "adaptive"
        prior = "report.csv"
    """)
    status = running.until("spring", lambda status: status["last_increment"])
    assert float(status["options"]["cheap"]["next_cost"]["value"]) == pytest.approx(4, rel=0.1)
    assert "unlikely to reach the target" in status["forecast"]["warnings"][0]
    running.stop()

    report.write_text(report.read_text("utf-8").replace("cheap,40", "cheap,80"), "utf-8")
    cost = running.start().status("spring")["options"]["cheap"]["next_cost"]
    assert float(cost["value"]) == pytest.approx(8, rel=0.1)
