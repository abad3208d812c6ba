"""The next period's budgets from a report alone, on the curves that `marginal` uses.

request   what the user asks for
baseline  which options are running, and what they usually spend
search    the best split of any sum within the limits, and the sum that a goal needs
proposal  the budgets in whole coins, and what they should bring
summary   puts the result into words
"""

from datetime import timedelta

from allocator.core.errors import InputError
from allocator.core.terms import Prior
from allocator.lab.subject import Periods

RECENT = timedelta(days=14)


def recent_results(periods: Periods) -> dict[str, Prior]:
    """The totals of each option that spent in the last two weeks of the report's spending."""
    starts = [start for own in periods.values() for start, spend, *_ in own if spend > 0]
    if not starts:
        raise InputError("needs a report of what each option spent, and this file shows no spend")
    last = max(filter(None, starts), default=None)
    results = {}
    for option, own in periods.items():
        recent = [
            (spend, count)
            for start, spend, count, *_ in own
            if not (start and last) or last - start < RECENT
        ]
        if (spent := sum(spend for spend, _ in recent)) > 0:
            results[option] = Prior(spent, max(0, sum(count for _, count in recent)))
    return results
