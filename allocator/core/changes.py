"""Which of an operator's changes the books allow."""

from datetime import date

from allocator.core.errors import ConflictError
from allocator.core.money import Micros, format_money
from allocator.core.state import Option, State
from allocator.core.terms import OptionTerms, Terms


def check(state: State, new: Terms) -> None:
    old = state.terms
    if new.unit != old.unit:
        raise ConflictError(f"the ledger keeps this campaign in {old.unit}", "unit")
    if _kind(new) != _kind(old):
        raise ConflictError(
            f"the ledger keeps this campaign as {_kind(old)}; start a new one for {_kind(new)}",
            "period" if (c := new.calendar or old.calendar) and c.period else "end",
        )
    _check_cap(state.budget, state.share_of(new.budget), state.budget_used, "budget")
    for name, option in state.options.items():
        if (terms := new.options.get(name)) is None:
            raise ConflictError("an option can be paused, but not removed", f"options.{name}")
        _check_option(option, terms, f"options.{name}")


def extends(old: Terms, new: Terms) -> bool:
    before, after = (terms.calendar.end if terms.calendar else None for terms in (old, new))
    return (after or date.max) > (before or date.max)


def check_approval(state: State, number: int | None) -> None:
    plan = state.todays_plan
    if plan is None or all(each.proposed is None for each in plan.options.values()):
        raise ConflictError("no change is waiting for approval today", "plan")
    if state.plan_outdated or number not in (None, state.plan_number):
        raise ConflictError("the plan has changed since; look at it again", "plan")


def _kind(terms: Terms) -> str:
    if terms.calendar is None:
        return "one with no dates"
    period = terms.calendar.period
    return f"one with a {period}ly budget" if period else "one with a budget up to its end date"


def _check_option(option: Option, terms: OptionTerms, path: str) -> None:
    old = option.terms
    _check_cap(old.cap, terms.cap, option.committed, f"{path}.cap")
    if not option.last_number:
        return
    if terms.channel != old.channel:
        raise ConflictError(
            f"its money went to channel {old.channel}; add a new option instead", f"{path}.channel"
        )
    if old.paces_itself and not terms.paces_itself:
        raise ConflictError(
            "its ads run on the daily budgets of the marginal policy; start a new campaign for "
            "another",
            "policy",
        )


def _check_cap(old: Micros | None, new: Micros | None, committed: Micros, field: str) -> None:
    if new is not None and new < committed and (old is None or new < old):
        raise ConflictError(f"{format_money(committed)} is already authorized or spent", field)
