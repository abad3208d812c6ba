"""How money and news change what is known of costs."""

from typing import ClassVar

from msgspec import field

from allocator.core import events
from allocator.core.models.lifetime.history import Checkpoint, SpendHistory
from allocator.core.models.lifetime.statistics import CampaignStatistics, PooledEstimates
from allocator.core.money import ONE, Micros
from allocator.core.state import Option, State

_GUESSED_CONVERSIONS = 300


class LifetimeCosts(CampaignStatistics, omit_defaults=True):
    """The campaign's statistics, with each option's own history."""

    # Raise this when the same events would fold to something else. Constants are noticed unaided.
    VERSION: ClassVar[int] = 1

    options: dict[str, SpendHistory] = field(default_factory=dict)

    def of(self, option: Option) -> SpendHistory:
        return self.options.get(option.name) or self.options.setdefault(option.name, SpendHistory())

    def hear(
        self,
        state: State,
        option: Option,
        event: events.OptionEvent,
        change: tuple[Micros, Micros, Micros],
    ) -> None:
        """The event has just changed the option's spend, conversions and value by `change`."""
        spend, count, _ = change
        if spend or count:
            if isinstance(event, events.Converted) and event.clicked_at is not None:
                self.note_click(event.clicked_at, event.at, state.terms.expected_delay_seconds)
            self._take_totals(state, option, event.at, spend, count)
        elif isinstance(event, events.Authorized) and event.amount:
            self._take_increment(state, event)

    def notice(self, state: State, event: events.CampaignEvent) -> None:
        if isinstance(event, events.Configured | events.Edited):
            self.take_terms(state.terms)
        elif isinstance(event, events.Excluded):
            self._exclude(state, event)
        else:
            return
        self.pooled = self.estimates(state, event.at)

    def totals(self, state: State, option: Option | None, now: float) -> Checkpoint:
        """Where an option, or the campaign itself, stands at `now`."""
        whose, history = option or state, self.of(option) if option else self.history
        spent = whose.included_spend
        in_flight = history.in_flight_at(spent, now, state.terms.expected_delay_seconds)
        return Checkpoint(spent, whose.included_conversions, state.included_conversions, in_flight)

    def matured(self, state: State, now: float) -> float:
        """The campaign's spend whose conversions should have arrived."""
        spend = self.totals(state, None, now).matured(self.delay.shares)
        if self.awaits_batch(state.included_spend, now, state.terms.expected_delay_seconds):
            return min(spend, self.spent_at_conversion)
        return spend

    def dry_spend(self, state: State, now: float) -> Micros:
        """The matured spend since the last conversion or resume."""
        matured = self.totals(state, None, now).matured(self.delay.shares)
        return max(0, round(matured) - state.dry_since)

    def estimates(self, state: State, now: float) -> PooledEstimates:
        terms, spent, evidence = state.terms, state.included_spend, self.matured(state, now)
        count, spend = self.recent(state.included_conversions, evidence)
        # A planned increment can be as large as the budget, and is then no guess at a cost.
        guess = terms.budget // _GUESSED_CONVERSIONS + 1 if terms.plans_options else terms.increment
        rate = (count + ONE) / (spend + guess)
        missing = state.conversions_missing - rate * (spent - evidence)
        awaited = self.awaits_batch(spent, now, terms.expected_delay_seconds)
        return PooledEstimates(
            at=now,
            rate=rate,
            progress=state.included_conversions,
            remaining=max(0.0, min(missing, rate * (state.budget - state.budget_used))),
            dispersion=self.credible_dispersion(),
            shares=self.delay.shares,
            batch_awaited_since=self.arrivals if awaited else None,
        )

    def _take_increment(self, state: State, event: events.Authorized) -> None:
        self.note_increment(event.amount, event.at, state.terms.expected_delay_seconds)
        if event.number >= self.pooled_due:
            # New estimates have every option judged afresh, so they last for k increments at least.
            self.pooled_due = event.number + max(len(state.options), event.number // 32)
            self.pooled = self.estimates(state, event.at)

    def _take_totals(
        self, state: State, option: Option, now: float, spend: Micros, count: Micros
    ) -> None:
        own, whole = self.of(option), self.history
        # The `included_` properties, spelt out as every conversion comes this way.
        spent, all_spent = option.spent - option.excluded_spend, state.spent - state.excluded_spend
        conversions = option.conversions - option.excluded_conversions
        all_conversions = state.conversions - state.excluded_conversions
        own.version += 1
        own.heard_at = whole.heard_at = now
        if spend:
            delay = state.terms.expected_delay_seconds
            own.before_spending(spent - spend, now, delay, self.arrivals)
            whole.before_spending(all_spent - spend, now, delay, self.arrivals)
        if count > 0:
            self.note_conversions(count, all_spent, now)
            own.covered_spend = spent
        if spend < 0 or count < 0:
            own.forget_beyond(spent, conversions)
            whole.forget_beyond(all_spent, all_conversions)
        own.ahead = not spend and option.authorized_total > option.spent and not option.exhausted
        if own.ahead:
            return
        shares = self.delay.shares
        if conversions >= own.checkpoint_due and own.add(self.totals(state, option, now), shares):
            self.compare(own.checkpoints[-4:-1])
        if all_conversions >= whole.checkpoint_due:
            whole.add(self.totals(state, None, now), shares)

    def _exclude(self, state: State, event: events.Excluded) -> None:
        parts = event.options.values()
        whole = events.Omission(
            sum(each.spend for each in parts),
            sum(each.conversions for each in parts),
            sum(each.spend_before for each in parts),
            sum(each.conversions_before for each in parts),
        )
        self.history.leave_out(whole, whole)
        for name, omission in event.options.items():
            self.of(state.options[name]).leave_out(omission, whole)
        # These were learned from the same stretch, and cannot be picked apart.
        self.dispersion, self.comparisons, self.batch = 1.0, 0, 0.0
        self.spent_at_conversion = self.spent_before_batch = state.included_spend
