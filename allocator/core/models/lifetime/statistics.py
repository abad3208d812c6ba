"""What is learned about a campaign as a whole."""

from math import exp, log

from msgspec import Struct, field

from allocator.core.models.lifetime.delay import DelayMixture
from allocator.core.models.lifetime.history import Checkpoint, SpendHistory
from allocator.core.money import ONE, Micros
from allocator.core.terms import Prior, Terms

# The recent rate is taken over this part of the conversions, and over no fewer than this many.
_RECENT_PART = 0.25
_RECENT_LEAST = 30 * ONE
# Costs are taken to be exponential with the weight of this many comparisons.
_DISPERSION_PRIOR = 4
_DISPERSION_MEMORY = 500
_LEAST_DISPERSION = 0.1
# A larger surprise is a change in cost, not noise.
_LARGEST_SURPRISE = 8.0
_LEAST_BATCH = 10 * ONE
# A batch is awaited for this many times its usual spend, and this many expected delays.
_BATCH_PATIENCE = 4
# However long a past report is, costs may since have moved by 1/sqrt(16), a quarter.
_PAST_WORTH = 16 * ONE


class PooledEstimates(Struct, frozen=True, omit_defaults=True):
    """The campaign-wide figures that every option is judged by, as of `at`.

    They are taken only now and then, so that between times a decision need look only at the
    options that changed, and yet depends on nothing but the state.
    """

    at: float = 0.0
    rate: float = 0.0
    progress: Micros = 0
    remaining: float = 0.0
    dispersion: float = 1.0
    shares: tuple[float, ...] = ()
    batch_awaited_since: int | None = None


class CampaignStatistics(Struct, omit_defaults=True):
    """`dispersion` is the variance of a count over its mean: 1 for exponential costs.

    `past` is the conversions and spend that the options' priors are worth together. `arrivals`
    counts the events that brought conversions, and `batch` is the size of the latest batch.
    """

    history: SpendHistory = field(default_factory=SpendHistory)
    delay: DelayMixture = field(default_factory=DelayMixture)
    dispersion: float = 1.0
    comparisons: int = 0
    pooled: PooledEstimates = PooledEstimates()
    pooled_due: int = 0
    past: tuple[float, float] = (0.0, 0.0)
    first_increment_at: float | None = None
    last_increment_at: float = 0.0
    lately_authorized: float = 0.0
    arrivals: int = 0
    batch: float = 0.0
    converted_at: float = 0.0
    spent_at_conversion: Micros = 0
    spent_before_batch: Micros = 0
    expected_delay: float | None = None

    def take_terms(self, terms: Terms) -> None:
        if terms.expected_delay_seconds != self.expected_delay:
            self.delay, self.expected_delay = DelayMixture(), terms.expected_delay_seconds
        priors = [option.prior for option in terms.options.values() if option.prior]
        whole = Prior(sum(p.spend for p in priors), sum(p.conversions for p in priors))
        self.past = worth(whole) if whole.conversions else (0.0, 0.0)

    def note_increment(self, amount: Micros, now: float, expected_delay: float | None) -> None:
        if self.first_increment_at is None:
            self.first_increment_at = now
        self.lately_authorized = self.authorized_lately(now, expected_delay) + amount
        self.last_increment_at = now

    def authorized_lately(self, now: float, expected_delay: float | None) -> float:
        """Authorizations fade, so that money that a channel never spends is not awaited."""
        if not expected_delay:
            return self.lately_authorized if now == self.last_increment_at else 0.0
        return self.lately_authorized * exp(-abs(now - self.last_increment_at) / expected_delay)

    def note_click(self, clicked_at: float, now: float, expected: float | None) -> None:
        """A click from before the first increment says nothing about this campaign's money."""
        began = self.first_increment_at
        if expected and began is not None and began <= clicked_at and began <= now:
            age = (now - began) / expected
            self.delay.record(min((clicked_at - began) / expected, age), age)

    def note_conversions(self, count: Micros, spent: Micros, now: float) -> None:
        # Drained at twice the rate that they come at, conversions pile up only if they are batched.
        left = self.batch - 2 * self.pooled.rate * (spent - self.spent_at_conversion)
        if not 0 < left <= self.batch:
            left, self.spent_before_batch = 0.0, self.spent_at_conversion
        self.batch = left + count
        self.spent_at_conversion, self.converted_at = spent, now
        self.arrivals += 1

    def awaits_batch(self, spent: Micros, now: float, expected_delay: float | None) -> bool:
        """Whether conversions come in batches, and the silence since the last is still usual."""
        if self.batch < _LEAST_BATCH:
            return False
        if expected_delay and abs(now - self.converted_at) > _BATCH_PATIENCE * expected_delay:
            return False
        return self.pooled.rate * (spent - self.spent_at_conversion) < _BATCH_PATIENCE * self.batch

    def recent(self, conversions: Micros, matured: float) -> tuple[float, float]:
        """Out of these totals, the latest conversions and the spend that brought them."""
        start, wanted = Checkpoint(), max(_RECENT_LEAST, _RECENT_PART * conversions)
        for checkpoint in self.history.checkpoints:
            if conversions - checkpoint.conversions < wanted:
                break
            start = checkpoint
        past_count, past_spend = (0.0, 0.0) if start.conversions else self.past
        return (
            max(0, conversions - start.conversions) + past_count,
            max(0.0, matured - start.matured(self.delay.shares)) + past_spend,
        )

    def credible_dispersion(self) -> float:
        """1 unless the estimate is two standard errors from it, then ever nearer the estimate."""
        distance = log(max(self.dispersion, _LEAST_DISPERSION))
        doubt = 4 * 2 / (self.comparisons + _DISPERSION_PRIOR)
        return exp(distance - doubt / distance) if distance**2 > doubt else 1.0

    def compare(self, checkpoints: list[Checkpoint]) -> None:
        """Learn the dispersion from how the stretches between three checkpoints differ."""
        if len(checkpoints) < 3:
            return
        shares = self.delay.shares
        x0, x1, x2 = (checkpoint.matured(shares) for checkpoint in checkpoints)
        n0, n1, n2 = (checkpoint.conversions / ONE for checkpoint in checkpoints)
        if not x0 < x1 < x2:
            return
        pooled = (n2 - n0) / (x2 - x0)
        deviance = 2 * sum(
            n * log(n / (pooled * x)) for n, x in ((n1 - n0, x1 - x0), (n2 - n1, x2 - x1))
        )
        # Bartlett's correction gives exponential costs a mean of 1 even over single conversions.
        deviance /= 1 + (1 / (n1 - n0) + 1 / (n2 - n1) - 1 / (n2 - n0)) / 6
        self.comparisons = min(self.comparisons + 1, _DISPERSION_MEMORY)
        surprise = min(deviance, _LARGEST_SURPRISE * max(self.dispersion, _LEAST_DISPERSION))
        self.dispersion += (surprise - self.dispersion) / (self.comparisons + _DISPERSION_PRIOR)


def worth(prior: Prior) -> tuple[float, float]:
    """Past conversions and spend, scaled down to what they can say about today."""
    if not prior.spend:
        return 0.0, 0.0
    scale = _PAST_WORTH / (_PAST_WORTH + prior.conversions)
    return scale * prior.conversions, scale * prior.spend
