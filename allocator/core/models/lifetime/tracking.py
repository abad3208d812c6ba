"""Notices conversions that stop across the board, or that come in an implausible flood."""

from allocator.core.models.lifetime.model import LifetimeCosts
from allocator.core.money import ONE, format_money
from allocator.core.state import State

# With fewer conversions than this behind it, the usual rate is a guess.
_ENOUGH = 15 * ONE
# Chance alone leaves a gap this many conversions wide less than once in a million, and costs that
# have since doubled about once in a thousand.
_SILENCE = 15
_FLOOD_LEAST = 30
_FLOOD_TIMES = 8
_NEVER_SECONDS = 7 * 86_400


def warning(state: State, costs: LifetimeCosts, now: float) -> str | None:
    """Why the latest counts should not be believed, in an operator's words."""
    conversions, unit = state.included_conversions, state.terms.unit
    if conversions <= 0:
        return _never(state, costs, now)
    count, spend = costs.recent(conversions, costs.spent_at_conversion)
    if count >= _ENOUGH and spend:
        dry = costs.matured(state, now) - costs.spent_at_conversion
        expected = dry * count / spend / ONE
        if expected > _SILENCE * max(1.0, costs.credible_dispersion()):
            spent = f"{format_money(round(round(dry), -4))} {unit}"
            return (
                f"No conversion has arrived for the last {spent} spent, "
                f"which would usually bring about {expected:,.0f}. Check the tracking."
            )
    earlier, before = conversions - costs.batch + costs.past[0], costs.spent_before_batch
    if earlier >= _ENOUGH * 2 // 3 and before + costs.past[1]:
        in_flight = state.committed - state.excluded_spend - costs.matured(state, now)
        rate = earlier / (before + costs.past[1])
        expected = rate * (costs.spent_at_conversion - before + in_flight) / ONE
        if costs.batch / ONE > _FLOOD_LEAST + _FLOOD_TIMES * expected:
            return (
                f"{costs.batch / ONE:,.0f} conversions arrived at once, where the spend would "
                f"usually bring about {expected:,.0f}. Check for test orders or repeated events."
            )
    return None


def _never(state: State, costs: LifetimeCosts, now: float) -> str | None:
    """With no rate yet, it goes by the prior, by what the operator can afford, or by time."""
    terms, spent, began = state.terms, costs.matured(state, now), costs.first_increment_at
    past_count, past_spend = costs.past
    usual = [
        past_spend * ONE / past_count if past_count else None,
        terms.calendar.max_cpa if terms.calendar else None,
        terms.budget * ONE / terms.target if terms.has_target else None,
    ]
    is_long = began is not None and now - began > _NEVER_SECONDS + (
        terms.expected_delay_seconds or 0
    )
    if not (spent and (is_long or any(cpa and spent > _SILENCE * cpa for cpa in usual))):
        return None
    total = f"{format_money(round(state.included_spend, -4))} {terms.unit}"
    return f"No conversion has arrived yet, after {total} of spend. Check the tracking."
