"""The numbers behind the page's charts, thinned so that a long history makes a small page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

from allocator.core.costs import Costs
from allocator.core.money import ONE, Micros
from allocator.lab import summary
from allocator.lab.comparison import Comparison
from allocator.lab.offline import optimum
from allocator.lab.outcome import Tally, TooLargeError, milestones

MOST_OPTIONS = 100

_NAMED_SHARES = 9
_MOST_COSTS = 20_000
_DOTS = 500
_WINDOW = 20
# Each point on the optimum's line is solved afresh, so a large target gets fewer.
_OPTIMUM_WORK = 1_000_000
_OPTIMUM_POINTS = 50


def chart_data(comparison: Comparison) -> dict[str, Any]:
    subject, target = comparison.subject, comparison.question.target
    curves = dict(comparison.curves)
    spends: dict[str, Mapping[str, Micros]] = {
        run.policy: {name: tally.spent for name, tally in run.outcome.options.items()}
        for run in comparison.runs
    }
    if "optimum" in spends:
        curves["optimum"] = _optimum_curve(comparison)
    if actual := comparison.actual:
        curves[summary.REALLY_PAID] = [Tally(0, 0), *actual.curve]
        spends[summary.REALLY_PAID] = actual.by_option
    funded: Counter[str] = Counter()
    for spend in spends.values():
        funded.update(spend)
    options = sorted(subject.instance, key=lambda name: -funded[name])
    named = options if len(options) <= _NAMED_SHARES + 1 else options[:_NAMED_SHARES]
    others = len(options) - len(named)
    return {
        "unit": subject.unit,
        "shares": [*named, f"{others:,} others"] if others else named,
        "policies": [
            {
                "name": line.name,
                "group": line.group,
                "curve": [(count, spent / ONE) for count, spent in curves[line.name]],
                "shares": _shares(spends[line.name], named),
            }
            for line in summary.lines(comparison)
        ],
        "options": [_option(n, subject.instance[n], target) for n in options[:MOST_OPTIONS]],
    }


def _optimum_curve(comparison: Comparison) -> list[Tally]:
    """The least possible cost of each count, which no policy's line can pass under."""
    instance, target = comparison.subject.instance, comparison.question.target
    curve = [Tally(0, 0)]
    for count in milestones(target, min(_OPTIMUM_POINTS, 1 + _OPTIMUM_WORK // target))[:-1]:
        with suppress(TooLargeError):
            curve.append(Tally(count, optimum(instance, count).spent))
    return [*curve, Tally(target, comparison.least or 0)]


def _shares(spend: Mapping[str, Micros], named: Sequence[str]) -> list[float]:
    shares = [spend.get(name, 0) for name in named]
    return [share / ONE for share in (*shares, sum(spend.values()) - sum(shares))]


def _option(name: str, costs: Costs, target: int) -> dict[str, Any]:
    """Figures 6.3 to 6.8 of the thesis, for the conversions that a policy could reach."""
    each = costs.marginal(min(target, _MOST_COSTS))
    prices = list(accumulate(each, initial=0))
    ranked = sorted(each)
    counts = milestones(len(each), _DOTS)
    window = max(_WINDOW, len(each) // 50)
    return {
        "name": name,
        "held": costs.available,
        "count": len(each),
        "mean": prices[-1] / len(each) / ONE if each else None,
        "window": window,
        "costs": [(n, each[n - 1] / ONE) for n in counts],
        "average": [
            (n, (prices[n] - prices[max(0, n - window)]) // min(n, window) / ONE) for n in counts
        ],
        "spread": [(ranked[n - 1] / ONE, round(n / len(each), 4)) for n in counts],
    }
