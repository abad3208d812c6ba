import re
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from adapters.mock import MockSettings
from allocator.cli.rehearsal import playing, stage
from allocator.cli.rehearsal.comparison import SplitComparison
from allocator.ports import ONE, InputError
from allocator.service.config.settings import CampaignSettings

NOW = datetime(2027, 3, 10, 12, tzinfo=UTC).timestamp()
OLD = {"a": {"prior": {"spend": 1, "conversions": 1, "days": [["2025-01-20", 1, 1, None]]}}}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(playing, "_SECONDS", 0)
    monkeypatch.setattr(stage, "_LAST_LOOK_SECONDS", 0)


def days_in(printed):
    found = re.findall(r"^(\d{4}-\S+) +([\d,.]+) +(\d+) +(\d+)", printed, re.M)
    return [(date.fromisoformat(day), *rest) for day, *rest in found]


def test_the_demo_plays_a_whole_month_and_owns_up_to_luck(cli, tmp_path):
    printed = cli("demo --calendar")
    days = days_in(printed)
    assert [day.day for day, *_ in days] == list(range(1, len(days) + 1))
    assert (len(days) >= 28, days[-1][1]) == (True, "3,000.00")
    assert float(re.search(r"should buy ([-+][\d.]+)%", printed)[1]) > 3
    assert "Luck alone" in printed
    assert list(tmp_path.iterdir()) == []


def test_a_rehearsal_keeps_to_the_campaigns_limits_and_touches_nothing_else(cli, tmp_path):
    Path("allocator.toml").write_text("""
        api_token = "env:NOT_SET"
        channels.play = {type = "mock", market = "daily"}
        channels.real = {type = "meta", access_token = "env:NOT_SET"}
        campaigns.real = {channel = "real", budget = 1, period = "week"}
        [campaigns.trial]
        channel = "play"
        budget = 200
        period = "week"
        days = ["mon", "wed"]
        timezone = "Asia/Tokyo"
        approve_changes = true
        options = {broad = {}, students = {daily_min = 70}}
    """)
    printed = cli("rehearse")
    assert [spent for _, spent, *_ in days_in(printed)] == ["100.00"] * 2 + ["200.00"] * 5
    assert re.search(r"^students .* 70\.00", printed, re.M)
    assert [path.name for path in tmp_path.iterdir()] == ["allocator.toml"]
    with pytest.raises(InputError, match="not on a simulated daily market"):
        cli("rehearse real")


@pytest.mark.parametrize(
    ("settings", "count", "first", "last"),
    [
        ({"period": "month"}, None, "2027-04-01", "2027-04-30"),
        ({"period": "week"}, None, "2027-03-15", "2027-03-21"),
        ({"period": "month"}, 40, "2027-04-01", "2027-05-10"),
        ({"period": "month", "start": "2027-06-01"}, None, "2027-06-01", "2027-06-30"),
        ({"end": "2027-03-20"}, 40, "2027-03-10", "2027-03-20"),
        ({"period": "month", "options": OLD}, None, "2025-02-01", "2025-02-28"),
    ],
)
def test_which_days_are_played(settings, count, first, last):
    days = playing.days_to_play(CampaignSettings(budget=100, **settings), NOW, count)
    assert (str(days[0]), str(days[-1])) == (first, last)


def test_the_usual_split_gains_nothing_over_itself_whatever_the_luck():
    market = MockSettings(market="daily")
    comparison = SplitComparison(dict.fromkeys(market.audiences, market))
    comparison.add_day(date(2027, 3, 1), comparison.usual_split(100 * ONE))
    assert comparison.ours == comparison.usual
    assert "could not show this difference" in " ".join(comparison.verdict(by_value=False))
