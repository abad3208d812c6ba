"""The forecast, as status and metrics give it."""

from pydantic import BaseModel, Field

from allocator.core.campaign import Campaign


class Estimate(BaseModel):
    """A sum of money with its 80% interval."""

    value: str
    low: str
    high: str


class Forecast(BaseModel):
    expected_conversions: float = Field(description="Paid for, and still on their way.")
    cost_to_target: Estimate | None = Field(description="Still to spend to reach the target.")
    seconds_to_target: float | None
    budget_suffices: bool | None
    warnings: list[str]


def forecast(campaign: Campaign, now: float) -> Forecast | None:
    return None


def next_costs(campaign: Campaign, now: float) -> dict[str, Estimate]:
    """By option, for those that have an estimate."""
    return {}
