"""Channels that pace themselves, as ad platforms do."""

from datetime import UTC, date, datetime, timedelta

import pytest
from msgspec.structs import replace

from allocator.core import outbox, rules
from allocator.core.calendar import planning
from allocator.core.campaign import Campaign
from allocator.core.events import Configured
from allocator.core.messages import Report, Stop
from allocator.core.models.daily import DailyResults
from allocator.core.money import ONE
from allocator.core.option import UNSERVED
from allocator.core.terms import DayTotals
from allocator.plugins import find_policy
from allocator.service.config.terms import make_terms
from tests.support.campaigns import change, faults, from_events


def at(day, hour=0):
    return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() + hour * 3600


class Platform:
    """Two ad sets that have run at 50 a day for weeks, and spend `delivery` times their budget."""

    def __init__(self, mode="live", delivery=1.0, **settings):
        self.today, self.delivery = date(2027, 3, 11), delivery
        written = {"budget": "3100", "period": "month", "unit": "USD", "options": ["a", "b"]}
        place = {"channel": "ads", "mode": mode, "paces_itself": True}
        terms = make_terms(written | settings, lambda *_: place)
        opened = Configured(at(self.today, 15), "uid", terms, "a test")
        self.campaign = Campaign.open("leads", opened, find_policy)
        self.budgets, self.messages = {"a": 50 * ONE, "b": 50 * ONE}, []
        self.capacity, self.unreachable = {}, set()
        self.days = {name: {} for name in self.budgets}
        self.spent = dict.fromkeys(self.budgets, 0)
        for back in range(30, 0, -1):
            self._spend(self.today - timedelta(days=back), 1.0)
        self._report(15)
        assert self._tick(15) == []
        self._spend(self.today, 1.0)
        self._report(23.9)

    def run(self, days):
        for _ in range(days):
            self.today += timedelta(days=1)
            self._tick(0)
            self._spend(self.today, self.delivery)
            self._report(23.9)
            self._tick(23.9)

    def bill(self, month):
        days = (each for own in self.days.values() for each in own.values())
        return sum(each.spend for each in days if each.day.month == month) / ONE

    def _spend(self, day, delivery):
        for name, budget in self.budgets.items():
            spend = min(round(budget * delivery), self.capacity.get(name, budget * 2))
            self.days[name][day] = DayTotals(day, spend, spend // (4 if name == "a" else 12))
            self.spent[name] += spend if self.campaign.option(name).last_number else 0

    def _report(self, hour):
        for name, days in self.days.items():
            if name in self.unreachable:
                continue
            report = Report(
                self.spent[name], days=(*days.values(),), daily_budget=self.budgets[name]
            )
            self.campaign.report(name, report, at(self.today, hour))

    def _tick(self, hour):
        now = at(self.today, hour)
        authorized = self.campaign.tick(now)
        for name, option in self.campaign.state.options.items():
            if name in self.unreachable:
                continue
            for number, message in outbox.pending(self.campaign, option):
                stop = isinstance(message, Stop)
                self.messages.append((self.today, message))
                self.budgets[name] = 0 if stop else message.daily_budget
                self.campaign.delivered(name, number, now, stop=stop)
        return authorized


@pytest.mark.parametrize("delivery", [0.9, 1.0, 1.1])
def test_a_takeover_starts_at_midnight_from_the_budgets_there_and_counts_the_month(delivery):
    platform = Platform(delivery=delivery)
    platform.run(19)
    a, b = (message.daily_budget for _, message in platform.messages[:2])
    # 2,000 is left for 20 days, two of which the wind-down will hold back.
    assert (a, a + b) == (60 * ONE, 111_110_000)
    told = [(day, message.option) for day, message in platform.messages]
    assert len(told) == len(set(told)) == 2 * 19
    assert not any(isinstance(message, Stop) for _, message in platform.messages)
    platform.run(1)
    assert 3100 * 0.99 <= platform.bill(3) <= 3100 * 1.01
    platform.run(30)
    assert 3100 * 0.99 <= platform.bill(4) <= 3100 * 1.01
    assert faults(platform.campaign) == []
    from_events(platform.campaign)


def test_a_month_that_is_spent_already_stops_the_ads_until_it_renews():
    platform = Platform(budget="1000")
    platform.run(20)
    assert platform.bill(3) == 1100
    assert [type(message) for _, message in platform.messages] == [Stop, Stop]
    platform.run(30)
    assert 990 <= platform.bill(4) <= 1000
    assert faults(platform.campaign) == []


def test_days_off_stop_the_ads_and_the_next_spending_day_starts_them():
    platform = Platform(days=["mon", "tue", "wed", "thu", "fri"])
    platform.run(20)
    after = [each for each in platform.days["a"].values() if each.day.day > 12 > each.day.month > 2]
    assert all(bool(each.spend) == (each.day.weekday() < 5) for each in after)
    assert 3070 <= platform.bill(3) <= 3100
    assert faults(platform.campaign) == []


def test_a_preview_plans_each_day_and_authorizes_nothing():
    platform = Platform(mode="preview")
    platform.run(25)
    state = platform.campaign.state
    assert (platform.messages, state.committed, state.phase) == ([], 0, "running")
    assert state.todays_plan.options["a"].previous == 50 * ONE
    assert state.todays_plan.options["a"].budget > state.todays_plan.options["b"].budget


def test_the_accounts_budgets_stand_until_changes_are_approved():
    platform = Platform(approve_changes=True)
    platform.run(3)
    assert platform.budgets == {"a": 50 * ONE, "b": 50 * ONE}
    platform.campaign.approve("a test", at(platform.today, 23.95))
    platform._tick(23.95)
    assert platform.budgets["a"] == 60 * ONE > platform.budgets["b"] >= 40 * ONE
    assert faults(platform.campaign) == []


@pytest.mark.parametrize("limit", [{"daily_cap": 100}, {"budget": 1200}])
def test_a_proposal_that_is_waiting_is_fitted_to_a_limit_set_since(limit):
    platform = Platform(approve_changes=True)
    platform.run(1)
    campaign, now = platform.campaign, at(platform.today, 23.95)
    assert sum(each.proposed for each in campaign.state.plan.options.values()) > 100 * ONE
    change(campaign, now, **limit)
    platform._tick(23.95)
    campaign.approve("a test", now)
    platform._tick(23.95)
    assert sum(each.budget for each in campaign.state.plan.options.values()) <= 100 * ONE
    assert sum(platform.budgets.values()) <= 100 * ONE


def test_the_approved_budgets_come_back_after_a_month_that_had_no_money_left():
    platform = Platform(budget="1000", approve_changes=True)
    platform.run(20)
    assert platform.budgets == {"a": 0, "b": 0}
    platform.run(1)
    assert platform.budgets == {"a": 50 * ONE, "b": 50 * ONE}


def test_a_clock_set_to_before_a_takeover_does_not_grant_a_whole_month():
    campaign = Platform().campaign
    campaign.tick(at(date(2026, 1, 31)))
    assert campaign.state.budget == 100 * ONE
    campaign.tick(at(date(2027, 3, 12)))
    assert (campaign.state.budget, campaign.state.in_period.spent) == (3100 * ONE, 1100 * ONE)


def test_a_clock_that_is_set_back_does_not_restart_the_ads_of_a_month_that_is_spent():
    platform = Platform(budget="1000")
    platform.run(2)
    platform.today = date(2026, 1, 1)
    assert platform._tick(0) == []
    assert platform.budgets == {"a": 0, "b": 0}


def test_days_that_were_read_while_the_clock_ran_ahead_count_against_their_own_month():
    platform = Platform()
    platform.today = date(2027, 3, 12)
    platform._spend(platform.today, 1.0)
    platform.today = date(2027, 4, 20)
    platform._report(0)
    platform.campaign.tick(at(date(2027, 3, 13)))
    assert platform.campaign.state.in_period.spent == 1200 * ONE
    from_events(platform.campaign)


def test_an_earlier_start_counts_what_the_account_spent_on_the_days_that_it_adds():
    campaign = Platform(start="2027-03-10").campaign
    assert campaign.state.in_period.spent == 200 * ONE
    calendar = replace(campaign.state.terms.calendar, start=date(2027, 3, 1))
    change(campaign, at(date(2027, 3, 11), 23.95), calendar=calendar)
    assert (campaign.state.budget, campaign.state.in_period.spent) == (3100 * ONE, 1100 * ONE)
    assert campaign.state.in_period.conversions == 11 * (50 * ONE // 4 + 50 * ONE // 12)


def test_what_an_ad_set_left_unspent_is_not_given_again_once_another_has_spent_the_month():
    platform = Platform()
    platform.run(18)
    platform.capacity["a"] = 0
    platform.run(1)
    platform.today += timedelta(days=1)
    campaign, now = platform.campaign, at(platform.today, 12)
    draft = campaign.draft_plan(now)
    campaign.take_plan(draft, planning.solve(draft), now)
    platform.budgets["b"] = campaign.state.budget - campaign.state.in_period.spent - 5 * ONE
    platform._spend(platform.today, 1.0)
    platform._report(12)
    platform._tick(12)
    assert campaign.option("a").unspent > platform.budgets["a"] == 5 * ONE


def test_the_last_days_keep_to_max_change_though_the_split_is_frozen():
    platform = Platform(budget="6200")
    platform.budgets["b"], platform.capacity = ONE // 2, {"a": 20 * ONE}
    platform.campaign.pause("a test", at(platform.today, 23.9))
    platform.run(16)
    platform.campaign.resume("a test", at(platform.today, 23.9))
    platform.run(1)
    assert platform.budgets["a"] == 60 * ONE


def test_ads_whose_channel_has_left_the_config_are_not_taken_over():
    platform = Platform(budget="1000")
    platform.campaign.set_aside("a", UNSERVED, at(platform.today, 23.9))
    platform.unreachable = {"a"}
    platform.run(1)
    assert outbox.unconfirmed_stops(platform.campaign.state) == {}
    assert platform.budgets == {"a": 50 * ONE, "b": 0}


def test_ads_are_taken_over_and_stopped_on_a_day_off():
    platform = Platform(days=["mon"])
    platform.run(1)
    assert [type(message) for _, message in platform.messages] == [Stop, Stop]


def test_spend_is_recorded_though_the_daily_results_have_failed(monkeypatch):
    platform = Platform()
    platform.run(1)
    monkeypatch.setattr(DailyResults, "hear", lambda *_: 1 / 0)
    for total in (70, 80):
        days = (DayTotals(platform.today, total * ONE),)
        platform.campaign.report("a", Report(total * ONE, days=days), at(platform.today, 23.95))
    assert platform.campaign.option("a").spent_in_period == (550 + 80) * ONE


@pytest.mark.parametrize("capacity", [0, 20 * ONE])
def test_money_that_an_ad_set_cannot_spend_goes_to_the_others(capacity):
    platform = Platform()
    platform.capacity["a"] = capacity
    platform.run(20)
    assert 3100 * 0.97 <= platform.bill(3) <= 3100


def test_a_preview_plans_only_once_every_ad_set_has_been_read():
    terms = Platform(mode="preview").campaign.state.terms
    now = at(date(2027, 3, 1))
    campaign = Campaign.open("leads", Configured(now, "uid", terms, "a test"), find_policy)
    plans = []
    for name in "ab":
        campaign.report(name, Report(0, daily_budget=500 * ONE), now)
        campaign.tick(now)
        plans.append(campaign.state.plan)
    assert plans[0] is None
    assert plans[1].options["a"].budget == plans[1].options["b"].budget
    assert plans[1].options["a"].reason.startswith("First cut 89% to fit the day's money. ")


def test_an_account_that_cannot_be_reached_is_taken_to_spend_on():
    platform = Platform()
    platform.run(3)
    platform.unreachable.add("a")
    platform.run(17)
    assert 3100 * 0.97 <= platform.bill(3) <= 3100 * 1.01


def test_ads_that_met_the_target_before_the_takeover_are_stopped_at_it():
    platform = Platform(target=20)
    assert "yet to take over" in rules.campaign_obstacle(platform.campaign.state).reason
    platform.run(1)
    assert [type(message) for _, message in platform.messages] == [Stop, Stop]
    assert faults(platform.campaign) == []
