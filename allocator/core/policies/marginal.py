"""Follows the day's plan, which equalizes marginal returns. `core.calendar.planning` makes it."""

from typing import ClassVar

from allocator.core.calendar import pacing
from allocator.core.money import ONE
from allocator.core.policies.ranked import Ranked
from allocator.core.state import Option


class Marginal(Ranked):
    needs_calendar: ClassVar[bool] = True
    why = "the most of its budget for today still to come"

    def rank(self, option: Option) -> int:
        return option.authorized_today * ONE // (pacing.planned(self._state, option) or 1)
