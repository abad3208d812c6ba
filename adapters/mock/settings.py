from random import Random
from typing import Literal, Self

from pydantic import Field, model_validator

from allocator.ports import Amount, Duration, InputError, Micros, Money, Name, Settings

# Under this share of the usual spend a curve is straight, or the first cent would buy too much.
_STRAIGHT_BELOW = 0.1


class MockOption(Settings):
    """An audience that only wears out."""

    intercept: Money = Field(description="The mean cost of the first conversion.")
    slope: Amount = Field(0, description="How much dearer each conversion is than the last.")


class DailyOption(Settings):
    """An audience that renews each day."""

    usual_spend: Money = Field(description="What it spends on an ordinary day.")
    cpa: Money = Field(description="The mean cost of a conversion at that spend.")
    elasticity: float = Field(
        0.6, gt=0, le=1, description="At 0.6, 1% more money in a day buys 0.6% more conversions."
    )
    order_value: Money | None = Field(None, description="What a conversion is worth, on average.")

    def expected(self, spend: Micros) -> float:
        """The mean number of conversions from spending this much in one day."""
        share = spend / self.usual_spend
        height: float = share * max(share, _STRAIGHT_BELOW) ** (self.elasticity - 1)
        return height * self.usual_spend / self.cpa


_DEFAULT_OPTIONS = {
    name: MockOption.model_validate({"intercept": intercept, "slope": slope})
    for name, intercept, slope in [
        ("broad", "4", "0.01"),
        ("interests", "2.5", "0.04"),
        ("lookalikes", "1.5", "0.02"),
        ("retargeting", "0.5", "0.15"),
        ("students", "7", "0.1"),
    ]
}
# 100 a day. Retargeting has the best CPA and the least room, as it often does.
_DEFAULT_AUDIENCES = {
    name: DailyOption.model_validate(dict(zip(DailyOption.model_fields, figures, strict=True)))
    for name, *figures in [
        ("broad", "20", "5", 0.8, "40"),
        ("interests", "30", "9", 0.55, "45"),
        ("lookalikes", "15", "3.5", 0.7, "50"),
        ("retargeting", "20", "2.5", 0.25, "60"),
        ("students", "15", "12", 0.5, "25"),
    ]
}


class MockSettings(Settings):
    market: Literal["lifetime", "daily"] = Field(
        "lifetime", description="Whether audiences only wear out, or renew each day."
    )
    seed: int = Field(0, description="The same seed gives the same costs.")
    distribution: Literal["constant", "uniform", "exponential"] = Field(
        "exponential", description="Around the mean; `uniform` runs from half to 1.5 times it."
    )
    options: dict[Name, MockOption] = Field(
        _DEFAULT_OPTIONS,
        description="An `intercept` and a `slope` for each. Other names get seeded ones.",
    )
    audiences: dict[Name, DailyOption] = Field(
        _DEFAULT_AUDIENCES,
        description="The options of a daily market. Other names get seeded ones.",
    )
    delay: Duration = Field(0.0, description="The mean time until a conversion is reported.")
    spend_per_second: Money | None = Field(None, description="How fast an option can spend.")
    report_every: Duration = Field(
        0.1, gt=0, description="How often a slow or late one reports; in a daily market, a minute."
    )

    @property
    def is_daily(self) -> bool:
        return self.market == "daily"

    @property
    def report_seconds(self) -> float:
        is_chosen = "report_every" in self.model_fields_set
        return 60.0 if self.is_daily and not is_chosen else self.report_every

    def curve(self, option: str) -> MockOption:
        if option in self.options:
            return self.options[option]
        cents = Random(f"{self.seed}/curve/{option}").randint(100, 500)
        return MockOption.model_validate({"intercept": cents / 100, "slope": cents / 10_000})

    def audience(self, option: str) -> DailyOption:
        if option in self.audiences:
            return self.audiences[option]
        random = Random(f"{self.seed}/audience/{option}")
        figures = {
            "usual_spend": random.randint(10, 40),
            "cpa": random.randint(300, 1200) / 100,
            "elasticity": random.randint(35, 85) / 100,
            "order_value": random.randint(25, 60),
        }
        return DailyOption.model_validate(figures)

    def noise(self, random: Random) -> float:
        """What one conversion takes, as a multiple of the mean."""
        if self.distribution == "exponential":
            return random.expovariate(1)
        return random.uniform(0.5, 1.5) if self.distribution == "uniform" else 1

    @model_validator(mode="after")
    def _check_market(self) -> Self:
        if self.is_daily and "options" in self.model_fields_set:
            raise InputError("is for a lifetime market; a daily one has `audiences`", "options")
        if not self.is_daily and "audiences" in self.model_fields_set:
            raise InputError('needs market = "daily"', "audiences")
        return self
