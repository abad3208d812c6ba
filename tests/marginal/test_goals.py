from pytest import approx

from allocator.core.models.response.inputs import OptionRequest
from allocator.core.models.response.planner import plan_day
from tests.marginal.plans import budgets, changed, history, request

# At 200 a day these bring 20 conversions, worth 600.
DAYS = history(vary=0.4, worth=30, days=60)
FIRST_DAY = {"a": OptionRequest(DAYS), "b": OptionRequest(DAYS)}


def total(plan):
    return sum(budgets(plan).values())


def daily_conversions(money):
    return 20 * (money / 200) ** 0.6


def test_a_target_within_reach_takes_little_more_than_the_least_that_reaches_it():
    plan = plan_day(request(FIRST_DAY, 200, target=300))
    assert 300 < 20 * daily_conversions(total(plan)) < 340
    assert "target of 300 should be reached" in plan.notes[0]


def test_a_target_out_of_reach_gets_all_the_money_and_a_note_of_the_shortfall():
    plan = plan_day(request(FIRST_DAY, 200, target=1000, conversions=100))
    assert total(plan) == approx(200)
    assert "out of reach" in plan.notes[0]
    assert int(plan.notes[0].split()[-2]) == approx(500, abs=25)
    assert plan.conversions.low < 400 < plan.conversions.high


def test_a_cpa_limit_spends_less_only_if_it_must():
    assert total(plan_day(request(FIRST_DAY, 200, max_cpa=12))) == approx(200)
    plan = plan_day(request(FIRST_DAY, 200, max_cpa=9))
    assert 8.2 < total(plan) / daily_conversions(total(plan)) <= 9
    assert "CPA limit of 9.00 holds spending" in plan.notes[0]


def test_the_limit_is_on_the_periods_average_so_a_good_start_leaves_room():
    plan = plan_day(request(FIRST_DAY, 200, max_cpa=9, spent=1000, conversions=200))
    assert total(plan) == approx(200)


def test_a_roas_limit_spends_less_and_says_so():
    plan = plan_day(request(FIRST_DAY, 200, min_roas=3.4))
    assert 3.4 <= 30 * daily_conversions(total(plan)) / total(plan) < 3.8
    assert "ROAS of 3.4 holds spending" in plan.notes[0]


def test_spending_comes_down_gradually_unless_that_would_break_the_limit():
    running = {"a": DAYS, "b": DAYS}
    assert total(plan_day(request(running, max_cpa=8.5))) == approx(160)
    assert total(plan_day(request(running, days_left=2, max_cpa=8))) < 140


def test_a_limit_that_cannot_hold_is_named_with_its_excess():
    plan = plan_day(request(FIRST_DAY, 200, 3, max_cpa=9, spent=4000, conversions=200))
    assert "CPA limit of 9.00 looks out of reach" in plan.notes[0] and "over" in plan.notes[0]


def test_a_limit_gives_a_new_campaign_time_to_convert_but_not_for_ever():
    def after(days):
        nothing = changed(history(10, days=days), range(99), conversions=0)
        return total(plan_day(request({"a": nothing}, max_cpa=20, spent=10 * days)))

    assert after(3) == approx(10)
    assert after(20) < 5


def test_dead_tracking_does_not_raise_spending_toward_a_target():
    dead = changed(DAYS, range(4), conversions=0)
    assert total(plan_day(request({"a": dead, "b": dead}, 400, target=500))) == approx(200)


def test_one_dear_day_leaves_a_trial_budget_and_a_hopeless_limit_leaves_none():
    one_day = {"a": history(days=1), "b": history(days=1)}
    assert total(plan_day(request(one_day, max_cpa=3, spent=200, conversions=20))) >= 10
    plan = plan_day(request(one_day, max_cpa=0.1, spent=200, conversions=20))
    assert total(plan) == 0
    assert "the CPA limit holds" in plan.options["a"].reason


def test_spending_far_above_what_a_target_needs_is_cut_at_once():
    one_day = {"a": history(days=1), "b": history(days=1)}
    assert total(plan_day(request(one_day, target=80, spent=200, conversions=20))) < 40


def test_a_campaign_that_was_held_at_nothing_can_start_again():
    plan = plan_day(request({"a": OptionRequest(DAYS, 0), "b": OptionRequest(DAYS, 0)}, 200))
    assert total(plan) == approx(200)


def test_spend_whose_conversions_are_not_due_is_not_held_against_a_limit():
    waiting = {"a": changed(history(days=2), [1, 2], conversions=0)}
    assert total(plan_day(request(waiting, max_cpa=12, spent=200, mean_delay_days=3))) == 100


def test_a_burst_earns_no_room_under_a_limit():
    flooded = changed(changed(DAYS, range(6), budget=100), [3], conversions=500)
    options = {"a": flooded, "b": flooded}
    assert total(plan_day(request(options, max_cpa=8.5, spent=1000, conversions=1080))) < 170


def test_a_limit_that_cannot_be_judged_says_so():
    dead = {"a": changed(DAYS, range(4), conversions=0)}
    (note,) = plan_day(request(dead, max_cpa=12, spent=600, conversions=30)).notes
    assert "the CPA limit cannot be judged" in note and "8.00 over" in note
