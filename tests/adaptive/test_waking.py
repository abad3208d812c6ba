from msgspec.structs import replace

from allocator.core import outbox
from allocator.core.events import Phase
from allocator.core.messages import Report
from allocator.core.money import ONE
from tests.adaptive.markets import open_campaign


def test_a_raised_budget_wakes_a_stopped_channel_whose_spend_was_restated():
    campaign = open_campaign("a", 10, policy="balgreedy", budget=ONE, max_unspent=ONE)
    state, option = campaign.state, campaign.option("a")
    campaign.tick(0.0)
    campaign.report("a", Report(ONE), 1.0)
    campaign.delivered("a", 1, 1.0)
    assert state.phase is Phase.OUT_OF_BUDGET
    (stop,) = outbox.pending(campaign, option)
    campaign.delivered("a", stop.number, 2.0, stop=True)
    assert outbox.position(campaign, option).last_id == stop.message.id
    campaign.report("a", Report(0, restated=True), 3.0)

    campaign.configure(replace(state.configured, terms=replace(state.terms, budget=9 * ONE)))
    (wake,) = outbox.pending(campaign, option)
    assert (wake.message.amount, wake.message.authorized_total) == (0, ONE)
    assert outbox.position(campaign, option).last_id == wake.message.id
