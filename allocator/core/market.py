"""What money buys where the costs are known: the one rule that replays and backtests share."""

from allocator.core.costs import Costs
from allocator.core.messages import Report
from allocator.core.money import ONE, Micros


def buy(costs: Costs, authorized_total: Micros) -> Report:
    """An option's totals once it has spent all it can of `authorized_total`."""
    bought = costs.bought_with(authorized_total)
    price = costs.price_of(bought)
    exhausted = bought == costs.available
    return Report(
        spent_total=price if exhausted else authorized_total,
        conversions_total=bought * ONE,
        converted_at_spend=price,
        exhausted=exhausted,
    )
