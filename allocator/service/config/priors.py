"""Turns past days into the settings that a campaign starts learning from."""

from collections.abc import Sequence

from allocator.core.models.daily import DAYS_KEPT
from allocator.core.models.response.inputs import DayResult
from allocator.core.money import ONE
from allocator.service.config.settings import PriorSettings

_RECENT_DAYS = 28


def daily_prior(days: Sequence[DayResult]) -> PriorSettings:
    kept, recent = days[-DAYS_KEPT:], days[-_RECENT_DAYS:]
    return PriorSettings.model_construct(
        spend=round(sum(each.spend for each in recent) * ONE),
        conversions=sum(each.conversions for each in recent),
        days=[
            (
                each.day,
                round(each.spend * ONE),
                round(each.conversions, 6),
                None if each.value is None else max(0, round(each.value * ONE)),
            )
            for each in kept
        ],
    )
