"""Other ways to split a day's money, to hold `marginal` against."""

import numpy as np

from allocator.core.models.response.bounds import rescale
from tests.marginal.markets import UsualSplit

WINDOW_DAYS = 14


class Oracle(UsualSplit):
    """Knows each day's true curves, and moves budgets as far as it likes."""

    def decide(self, day):
        account, steps = self.account, 300
        amounts = np.linspace(0, account.money, steps + 1)
        returns = (account.mean(day, amounts[:, None]) * account.order_values).T
        # A dynamic program, since the greedy way fails on S-shaped curves.
        rest = np.arange(steps + 1)[:, None] - np.arange(steps + 1)
        best, choices = np.zeros(steps + 1), []
        for own in returns:
            table = np.where(rest >= 0, best[rest] + own, -np.inf)
            choices.append(table.argmax(axis=1))
            best = table.max(axis=1)
        left, split = steps, []
        for choice in reversed(choices):
            split.append(amounts[choice[left]])
            left -= choice[left]
        return np.array(split[::-1])


class CpaRule(UsualSplit):
    """Each day, 5% more for what beat the account's CPA by a tenth of late, and 5% less for what
    missed it by as much. It goes by ROAS where orders differ in value."""

    def __init__(self, account):
        self.account, self.split = account, account.usual
        rows = [[row["spend"], row["conversions"], row["value"]] for row in account.report]
        self.days = list(np.reshape(rows, (-1, account.kind.options, 3)))

    def learn(self, day, spend, sales):
        results = np.zeros((len(spend), 3))
        results[:, 0] = spend
        for sale in sales:
            results[sale.option, 1:] += 1, sale.value
        self.days.append(results)

    def decide(self, day):
        if not self.days:
            return self.split
        spend, count, value = np.sum(self.days[-WINDOW_DAYS:], axis=0).T
        if count.any():
            # Two average conversions each, so that an option with none is not written off.
            spend = spend + 2 * spend.sum() / count.sum()
            value, count = value + 2 * value.sum() / count.sum(), count + 2
            worth = value / count if self.account.kind.value_spread else 1.0
            wanted = self.wanted(day, spend, count, worth)
            self.split = rescale(wanted, 0.8 * self.split, 1.2 * self.split, self.account.money)
        return self.split

    def wanted(self, day, spend, count, worth):
        relative = count * worth / spend / ((count * worth).sum() / spend.sum())
        return self.split * (1 + 0.05 * (relative > 1.1) - 0.05 * (relative < 0.9))


class Thompson(CpaRule):
    """Gives each option its chance of having the best average return, as bandit tools do."""

    def wanted(self, day, spend, count, worth):
        rng = np.random.default_rng([self.account.seed, 2, day])
        winners = (rng.gamma(count, worth / spend, (1000, len(count)))).argmax(axis=1)
        return np.bincount(winners, minlength=len(count)) / 1000 + 0.01
