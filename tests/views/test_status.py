"""A calendar campaign's status, through `Engine`, and how a terminal shows it."""

from decimal import Decimal

import pytest
from msgspec.structs import replace
from rich.console import Console

from allocator import Engine
from allocator.cli.views import campaign_view, campaigns_view
from allocator.core.money import ONE
from allocator.service.config.channels import Channels
from allocator.service.views.pacing import pacing_of
from allocator.service.views.status import campaign_status
from tests.views.support import MONTHLY, day, play


def shown(view):
    console = Console(width=200)
    with console.capture() as capture:
        console.print(view)
    return capture.get()


def test_pacing_is_the_periods_and_the_released_totals_are_the_campaigns():
    engine = play(35, value=30)
    engine.tick(day(36))
    status = engine.status(day(36, 12))
    pacing = status["pacing"]
    assert (status["budget"], status["target"]) == ("3100.00", None)
    assert Decimal(status["spent"]) == 3100 + Decimal(pacing["spent"])
    assert (pacing["start"], pacing["end"], pacing["days_left"]) == ("2027-04-01", "2027-04-30", 26)
    assert (pacing["planned"], pacing["projected"]) == ("465.00", "3100.00")
    for totals in (status, pacing, status["options"]["broad"]):
        spent, conversions = float(totals["spent"]), totals["conversions"]
        assert float(totals["value"]) == 30 * conversions
        assert float(totals["cpa"]) == pytest.approx(spent / conversions, abs=0.005)
        assert totals["roas"] == pytest.approx(30 * conversions / spent, abs=1e-4)
    options = status["options"].values()
    assert sum(Decimal(each["daily_budget"]) for each in options) == Decimal(pacing["today_budget"])
    for each in options:
        low, value, high = (float(each["marginal_cpa"][end]) for end in ("low", "value", "high"))
        assert low < value < high
        assert each["change_reason"]


@pytest.mark.parametrize(
    ("settings", "at", "expected"),
    [
        ({"start": "2027-03-22"}, day(2), ("scheduled", "0.00", "0.00", None)),
        ({"days": ["mon"]}, day(3), ("running", "620.00", "0.00", "3100.00")),
        ({"daily_cap": "50"}, day(2), ("running", "100.00", "50.00", "1550.00")),
        ({"paused": True}, day(2), ("paused", "100.00", "0.00", "0.00")),
        ({"end": "2027-03-01"}, day(9), ("ended", "100.00", "0.00", "100.00")),
    ],
)
def test_the_plan_to_date_and_the_projection_follow_the_calendar(settings, at, expected):
    engine = play(1, **settings)
    engine.tick(at)
    status = engine.status(at)
    figures = (status["pacing"][key] for key in ("planned", "today_budget", "projected"))
    assert (status["state"], *figures) == expected


def test_no_ratio_is_claimed_without_its_figures_and_foreign_value_is_kept_apart():
    engine = Engine(MONTHLY)
    engine.tick(day(1))
    engine.report("broad", 10, day(1, 1))
    assert [engine.status(day(1, 1))[key] for key in ("cpa", "roas")] == [None, None]
    engine.convert("broad", day(1, 2), value=80, currency="EUR")
    status = engine.status(day(1, 2))
    assert (status["cpa"], status["roas"], status["value"]) == ("10.00", None, "0.00")
    assert status["other_values"] == {"EUR": "80.00"}
    assert "80.00 EUR" in shown(campaign_view(status))


def test_changes_that_wait_come_with_the_plans_number():
    engine = Engine(MONTHLY | {"approve_changes": True})
    engine.tick(day(1))
    status = engine.status(day(1))
    plan = status["plan"]
    assert plan["awaiting_approval"]
    assert sum(Decimal(each["proposed"]) for each in plan["changes"]) == 100
    assert f"Plan {plan['number']} waits for approval" in shown(campaign_view(status))
    engine.approve(day(1))
    assert engine.status(day(1))["plan"]["changes"] == []


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"policy": "balgreedy"},
        {"period": None, "target": 999, "increment": "10", "tick_budget": "100"},
    ],
)
def test_dead_tracking_is_noticed_in_any_campaign_and_sound_tracking_is_not(settings):
    warnings = []

    def look(engine, now):
        warnings.append(engine.status(now)["tracking"])

    status = play(18, tracked_until=14, each_day=look, **settings).status(day(18, 23))
    assert warnings[:14] == [None] * 14
    assert status["alerts"] == [{"kind": "tracking", "urgent": False, "message": warnings[-1]}]


def test_many_campaigns_get_a_line_each_and_their_names_stay_text():
    status = play(2).status(day(2, 23))
    many = [status | {"name": f"[bold]c{number}"} for number in range(4)]
    lines = shown(campaigns_view(many)).splitlines()
    assert [line.split()[:4] for line in lines[1:]] == [
        [each["name"], "running", "200.00", "3,100.00"] for each in many
    ]
    assert shown(campaigns_view(many[:2])).count("marginal CPA") == 2


def test_spend_from_before_a_takeover_is_left_out_of_the_cpa_where_nobody_counted_its_sales():
    state = play(1)._campaign.state
    own = pacing_of(state, 0).cpa
    state.in_period.spent += 900 * ONE
    state.in_period.taken_over = 900 * ONE
    assert pacing_of(state, 0).cpa == own
    state.in_period.conversions = 50 * ONE
    assert pacing_of(state, 0).cpa == "20.00"


def test_a_campaign_that_was_paused_last_month_has_no_plan_or_spend_for_today():
    engine = play(3)
    engine.pause(day(3, 23))
    status = campaign_status(engine._campaign, Channels(), day(40).timestamp())
    pacing = status.pacing
    assert (str(pacing.today), str(pacing.end), pacing.days_left) == ("2027-04-09", "2027-03-31", 0)
    assert pacing.today_spent == "0.00"
    assert status.plan is status.options["broad"].daily_budget is None
    assert "spent from 2027-03-01 to" in shown(campaign_view(status.model_dump(mode="json")))


def test_money_that_is_shifted_between_weekdays_does_not_move_the_projection():
    state = play(1)._campaign.state
    lowered = {n: replace(o, budget=o.budget * 93 // 100) for n, o in state.plan.options.items()}
    state.plan = replace(state.plan, options=lowered)
    assert pacing_of(state, 0).projected == "3100.00"
