from decimal import Decimal
from itertools import pairwise

import pytest

from allocator import InputError
from allocator.core import outbox
from allocator.core.messages import Report
from allocator.core.money import ONE
from tests.calendar.account import DAY, HOUR, Account


@pytest.mark.parametrize("policy", ["marginal", "balgreedy", "adaptive", "uniform"])
def test_each_month_spends_its_budget_evenly_however_long_it_is(policy):
    account = Account("2027-02-01", budget="2800", policy=policy)
    account.days(28 + 31)
    assert (account.total("2027-02"), account.total("2027-03")) == (2800, 2800)
    assert all(abs(day - 100) < 1 for day in account.daily()[:28])
    assert all(abs(day - Decimal("90.32")) < 1 for day in account.daily()[29:])
    account.check()


@pytest.mark.parametrize(
    ("settings", "begin", "days", "share"),
    [
        ({}, "2027-03-22", 10, 1000),
        ({"start": "2027-03-22"}, "2027-03-18", 14, 1000),
        ({"end": "2027-03-10"}, "2027-03-01", 20, 1000),
        ({"period": "week", "budget": "700"}, "2027-03-05", 3, 300),
        ({"period": None, "end": "2027-03-10"}, "2027-03-04", 12, 3100),
    ],
)
def test_a_part_of_a_period_gets_its_share_by_days(settings, begin, days, share):
    account = Account(begin, **settings)
    account.days(days)
    assert account.total() == share
    account.check()


def test_nothing_goes_out_beyond_the_dates_or_the_days_and_both_send_stops():
    account = Account(
        period=None, budget="600", start="2027-03-03", end="2027-03-10", days=["Monday", "wed"]
    )
    states, stopped = [], []
    for _ in range(12):
        account.days(1)
        states.append(account.campaign.state.phase)
        stopped.append(account.campaign.option("a").stop_confirmed)
    funded = {day: each.total() for day, each in account.given.items() if each}
    assert funded == {"2027-03-03": 200, "2027-03-08": 200, "2027-03-10": 200}
    assert states == ["scheduled"] * 2 + ["running"] * 8 + ["ended"] * 2
    assert [n + 1 for n, each in enumerate(stopped) if not each] == [3, 8, 10]
    assert account.status()["reason"] == "It ended on 2027-03-10."
    account.check()


@pytest.mark.parametrize(("day", "hours"), [("2027-03-14", 23), ("2027-11-07", 25)])
def test_a_days_money_is_spread_over_the_local_day(day, hours):
    account = Account(
        day, period=None, end=day, budget=100 * hours, tick="1h", timezone="America/New_York"
    )
    assert account.hours(hours + 2) == [100] * hours + [0, 0]
    account.check()


def test_a_repeated_tick_gives_nothing_more():
    for settings in ({}, {"tick": "1h"}, {"tick_budget": "10"}, {"policy": "balgreedy"}):
        account = Account(**settings)
        assert account.tick()
        assert account.tick() == {}


def test_hours_that_were_missed_are_made_up_at_twice_the_rate():
    account = Account(budget="7440", tick="1h")
    account.now += 6 * HOUR
    assert account.hours(8) == [20] * 6 + [10] * 2


def test_days_that_were_missed_are_made_up_gradually():
    account = Account()
    account.days(10)
    account.now += 7 * DAY
    account.days(14)
    assert account.total() == 3100
    assert all(after <= before * Decimal("1.201") for before, after in pairwise(account.daily()))
    account.check()


def test_a_month_that_was_mostly_missed_is_not_spent_in_its_last_days():
    account = Account()
    account.days(1)
    account.now += 26 * DAY
    account.days(4)
    assert max(account.daily()) <= 200
    assert "left unspent" in " ".join(account.campaign.state.plan.notes)


@pytest.mark.parametrize("late", [DAY, DAY + HOUR / 2])
def test_reports_that_come_the_next_day_cost_neither_day_nor_month_anything(late):
    account = Account(options={"a": {"daily_min": "40", "daily_cap": "40"}, "b": {}})
    owed = None
    for _ in range(31 + 30):
        if owed and late == DAY:
            owed(account.now)
        before = dict(account.authorized)
        account.tick()
        if late > DAY:
            for name, total in before.items():
                account.engine.report(name, total, account.now + HOUR / 2)
        owed = account.settle
        account.now += DAY
    assert (account.total("2027-03"), account.total("2027-04")) == (3100, 3100)
    assert set(account.daily("a")) == {40}
    account.check()


@pytest.mark.parametrize("capacity", [0, 15, 42])
def test_money_that_an_option_cannot_spend_goes_to_the_others(capacity):
    account = Account()
    account.capacity["a"] = capacity
    account.days(31)
    assert account.total() <= 3100
    # What a channel never spends stays reserved: about two of its days, if it spends nothing.
    assert account.spent.total() >= 3100 - (110 if capacity == 0 else 31)
    account.check()


def test_a_budget_edit_takes_effect_the_same_day():
    account = Account(tick="1h")
    account.hours(24 * 10 + 12)
    account.engine.change({"budget": "5200"}, account.now)
    account.hours(12 + 24 * 20)
    assert account.total() == 5200
    assert all(abs(day - 200) < 3 for day in account.daily()[11:])
    account.check()


def test_a_budget_cannot_be_cut_below_what_its_period_has_used():
    account = Account()
    account.days(31 + 3)
    with pytest.raises(InputError, match=r"budget: 3\d\d\.\d\d is already"):
        account.engine.change({"budget": "300"}, account.now)
    account.engine.change({"budget": "580"}, account.now)
    account.days(27)
    assert account.total("2027-04") == 580
    account.check()


def test_an_edit_that_touches_no_money_leaves_the_days_plan_as_it_is():
    account = Account(tick="1h")
    account.cpa["a"] = 3
    account.hours(24 * 4 + 5)
    before = account.campaign.state.plan.options
    account.engine.change({"stop_loss": "900"}, account.now)
    account.hours(1)
    after = account.campaign.state.plan.options
    assert {n: (o.budget, o.reason) for n, o in after.items()} == {
        n: (o.budget, o.reason) for n, o in before.items()
    }


def test_options_can_pause_come_back_and_join():
    account = Account(options=["a", "b", "c"])
    account.days(5)
    account.engine.pause(account.now, "a")
    account.days(5)
    account.engine.resume(account.now, "a")
    account.days(5)
    account.engine.change({"options": ["d"]}, account.now)
    account.days(16)
    assert account.daily("a")[5:10] == [0] * 5
    assert account.daily("a")[10] > 15
    assert account.daily("d")[15] > 0
    assert all(95 <= day <= 105 for day in account.daily())
    assert account.total() == 3100
    account.check()


def test_a_renewal_restarts_a_campaign_at_its_target_but_never_a_paused_one():
    going, paused = Account(target=20), Account(target=20)
    for account in (going, paused):
        account.days(1)
        account.engine.convert("a", account.now, 20)
        assert account.status()["state"] == "done"
    paused.engine.pause(paused.now)
    for account in (going, paused):
        account.days(32)
        account.check()
    assert going.total("2027-04") > 0
    assert (paused.total("2027-04"), paused.status()["state"]) == (0, "paused")


def test_a_late_conversion_counts_for_the_month_of_its_click():
    account = Account(target=5000)
    account.days(32)
    before = account.campaign.state.in_period.conversions
    account.engine.convert("a", account.now, 5000, clicked_at=account.now - 3 * DAY)
    assert account.campaign.state.in_period.conversions == before
    assert account.status()["state"] == "running"


def test_a_later_end_starts_an_ended_campaign_again():
    account = Account(period=None, end="2027-03-02", budget="200")
    account.days(4)
    account.engine.change({"end": "2027-03-06", "budget": "500"}, account.now)
    account.days(4)
    assert account.daily() == [100, 100, 0, 0, 150, 150, 0, 0]
    account.check()


def test_a_clock_that_ran_a_year_ahead_grants_no_second_budget():
    account = Account()
    account.days(10)
    right, account.now = account.now, account.now + 365 * DAY
    account.days(1)
    account.now = right
    account.days(21)
    assert 3000 < account.total() <= 3100
    account.check()


def test_yen_are_planned_in_whole_yen():
    account = Account(unit="JPY", budget="100000", options=["a", "b", "c"], tick="1h")
    assert all(tick % 1 == 0 for tick in account.hours(50))


def test_other_policies_keep_to_daily_minimums():
    account = Account(policy="balgreedy", options={"a": {}, "b": {"daily_min": "70"}})
    account.cpa["b"] = 500
    account.days(5)
    assert min(account.daily("b")) >= 70
    account.check()


def test_changes_wait_for_approval_while_the_old_budgets_stand():
    history = [
        {"date": f"2027-02-{day:02}", "option": name, "spend": 50, "conversions": count}
        for day in range(1, 29)
        for name, count in (("a", 20), ("b", 2))
    ]
    account = Account(history=history, approve_changes=True, tick="1h")
    account.cpa = {"a": 2.5, "b": 25}
    account.hours(48 + 1)
    assert account.daily("a")[:2] == account.daily("b")[:2] == [50, 50]
    account.engine.approve(account.now)
    account.hours(47)
    assert account.daily("a")[2:] == [60, 60]
    with pytest.raises(InputError, match="no change is waiting"):
        account.engine.approve(account.now)
    account.check()


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"start": "2027-03-05", "end": "2027-03-01"}, "end: is before the start"),
        ({"end": "March"}, "end: must be a date"),
        ({"days": ["noday"]}, "days.0"),
        ({"start": "2027-03-01", "end": "2027-03-02", "days": ["sun"]}, "days: has no day"),
        ({"options": {"a": {"daily_min": "9", "daily_cap": "5"}}}, r"daily_min: is 4\.00 more"),
        ({"period": None, "target": 5, "increment": 1, "max_cpa": 4}, "max_cpa: needs a campaign"),
        ({"period": None, "increment": 1}, "target: is required"),
        ({"period": None, "policy": "marginal"}, "policy: marginal plans by the day"),
        ({"max_change": 20}, "max_change"),
        ({"tick": "2d"}, "tick: must be at most a day"),
        ({"options": ["fans "]}, "starts or ends with a space"),
        ({"options": ["\u200bfans"]}, "invisible character"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(settings, fault):
    with pytest.raises(InputError, match=fault):
        Account(**settings)


def test_a_first_plan_that_is_approved_late_still_has_the_days_money():
    account = Account(approve_changes=True)
    account.days(2)
    account.tick()
    assert account.total() == 0
    account.engine.approve(account.now)
    assert sum(account.tick().values()) == Decimal("106.90")


def test_stray_spend_is_no_approval():
    account = Account(approve_changes=True)
    account.days(1)
    account.engine.report("a", 40, account.now - HOUR)
    account.days(3)
    assert account.total() == 0


@pytest.mark.parametrize("policy", ["marginal", "uniform"])
@pytest.mark.parametrize("spent", [700, 680])
def test_a_period_that_ran_short_does_not_starve_the_next(policy, spent):
    account = Account(period="week", budget="700", options=["a"], policy=policy)
    account.days(5)
    account.engine.report("a", spent, account.now - HOUR / 100)
    account.days(9)
    assert all(95 < day < 105 for day in account.daily()[7:])
    account.check()


@pytest.mark.parametrize("behind", [6, 34, 400])
@pytest.mark.parametrize("stays", [0, 1])
def test_a_clock_that_fell_behind_grants_no_second_budget(behind, stays):
    account = Account(period="week", budget="700")
    account.days(12)
    for day in range(stays + 1):
        account.engine.convert("a", account.now - (behind - day) * DAY)
    account.days(9)
    assert (sum(account.daily()[7:14]), sum(account.daily()[14:])) == (700, 700)
    account.check()


@pytest.mark.parametrize(
    "jumps", [(9, 374, -40), (1, 2, -40), (9, -40, 9, -40), (40, 80, 120, -400, 40)]
)
def test_no_run_of_jumps_gives_the_true_week_a_second_budget(jumps):
    account = Account(period="week", budget="700")
    account.days(5)
    for days in jumps:
        account.engine.convert("a", account.now + days * DAY)
    account.days(2)
    assert account.total() == 700
    account.check()


def test_a_clock_that_ran_weeks_ahead_costs_only_the_last_week_that_it_had_reached():
    account = Account(period="week", budget="700")
    account.days(7)
    for day in range(14):
        account.engine.convert("a", account.now + (20 + day) * DAY)
    account.now += 14 * DAY
    account.days(7 * 4)
    assert [sum(account.daily()[n : n + 7]) for n in (14, 21, 28)] == [700, 0, 700]


def test_a_clock_that_strayed_into_next_month_costs_that_month_nothing():
    account = Account()
    account.days(25)
    account.engine.convert("a", account.now + 9 * DAY)
    account.days(6 + 30)
    assert (account.total("2027-03"), account.total("2027-04")) == (3100, 3100)
    account.check()


def test_last_weeks_money_that_is_handed_back_and_reopened_counts_against_this_week():
    account = Account(begin="2027-03-07", period="week", budget="700", options=["a"])
    account.tick()
    campaign, monday = account.campaign, (account.now + DAY).timestamp()
    campaign.report("a", Report(40 * ONE, exhausted=True), monday)
    assert campaign.state.budget_used == 0
    campaign.resume_option("a", "a test", monday)
    assert campaign.state.budget_used == 60 * ONE


def test_an_exhausted_option_frees_no_more_of_the_daily_cap_than_it_hands_back():
    account = Account(daily_cap="100")
    account.tick()
    campaign, today, tomorrow = account.campaign, account.now, account.now + DAY
    for name, spent in {"a": 60, "b": 50}.items():
        campaign.report(name, Report(spent * ONE), today.timestamp())
    account.now = tomorrow
    account.tick()
    held = campaign.option("a").authorized_total
    campaign.report("a", Report(held - ONE, exhausted=True), tomorrow.timestamp())
    assert campaign.state.used_today == (account.daily()[-1] - 1) * ONE


def test_a_start_date_that_comes_round_again_does_not_restart_a_campaign_at_its_target():
    account = Account(start="2027-03-01", target=10)
    account.days(3)
    assert account.status()["state"] == "done"
    account.campaign.tick((account.now - 400 * DAY).timestamp())
    assert account.campaign.state.phase == "scheduled"
    assert (account.tick(), account.status()["state"]) == ({}, "done")
    account.check()


def test_a_pause_and_a_resume_within_a_tick_give_nothing_more():
    account = Account(tick="15m")
    account.now += 6 * HOUR
    assert account.tick()
    for _ in range(3):
        account.engine.pause(account.now)
        account.engine.resume(account.now)
        assert account.tick() == {}


def test_increments_that_a_stop_overtook_do_not_end_it():
    account = Account()
    campaign, now = account.campaign, account.now.timestamp()
    first, _ = campaign.tick(now)
    campaign.pause("a test", now)
    campaign.delivered(first.option, first.number, now, stop=True)
    campaign.resume("a test", now)
    assert outbox.pending(campaign, campaign.option(first.option)) == []
    campaign.tick(now)
    assert len(outbox.pending(campaign, campaign.option(first.option))) == 2


@pytest.mark.parametrize(("late", "short"), [(2, "0"), (2, "0.40"), (3, "0.40")])
def test_a_channel_that_reports_days_late_is_not_taken_for_one_that_cannot_spend(late, short):
    account, totals = Account(), []
    for day in range(31):
        account.tick()
        totals.append(dict(account.authorized))
        for name, total in totals[day - late].items() if day >= late else ():
            account.engine.report(name, total - Decimal(short), account.now + 6 * HOUR)
        account.now += DAY
    assert all(95 < day < 120 for day in account.daily()[7:])
    assert account.total() == 3100
    account.check()


def test_caps_that_cannot_take_the_budget_and_missed_ticks_are_told():
    capped = Account(options={"a": {"cap": "200"}, "b": {"cap": "400"}})
    capped.tick()
    status = capped.status()
    assert "2500.00 USD of the budget will be left" in status["plan"]["notes"][0]
    assert status["pacing"]["projected"] == "600.00"
    seldom = Account(tick=None)
    seldom.days(1)
    seldom.tick()
    assert 'set `tick = "1d"`' in seldom.status()["plan"]["notes"][0]


def test_a_new_target_takes_effect_the_same_day():
    account = Account(target=30, tick="1h")
    account.hours(24 * 12)
    assert account.daily()[-1] < 20
    account.engine.change({"target": 250}, account.now)
    account.hours(24)
    assert account.daily()[-1] > 80
    account.check()


@pytest.mark.parametrize("missed", [10, 24])
def test_the_projected_end_allows_for_catching_up(missed):
    account = Account()
    account.days(2)
    account.now += missed * DAY
    account.tick()
    projected = Decimal(account.status()["pacing"]["projected"])
    account.days(29 - missed)
    assert abs(projected - account.total()) < 31


def test_tracking_that_never_worked_and_a_burst_within_a_day_are_told():
    dead, flooded = Account(), Account(tick="1h")
    dead.cpa = {"a": 0, "b": 0}
    dead.days(6)
    assert dead.status()["tracking"] is None
    dead.days(2)
    assert "No conversion has arrived yet" in dead.status()["tracking"]
    flooded.hours(60)
    assert flooded.status()["tracking"] is None
    flooded.engine.convert("a", flooded.now, 300)
    assert "arrived at once" in flooded.status()["tracking"]


@pytest.mark.parametrize("policy", ["marginal", "balgreedy"])
def test_minimums_over_the_budget_are_cut_alike_and_told(policy):
    account = Account(policy=policy, options={name: {"daily_min": "50"} for name in "abcd"})
    assert account.tick() == dict.fromkeys("abcd", 25)
    assert "100.00 USD more than" in account.status()["plan"]["notes"][0]


def test_a_prompt_channel_that_spends_half_is_not_taken_for_a_late_one():
    account = Account()
    account.capacity = {"a": 25, "b": 25}
    account.days(3)
    account.tick()
    assert "is still unspent" in account.status()["plan"]["notes"][0]
    account.days(9)
    account.capacity = {}
    account.days(19)
    assert account.spent.total() == 3100
