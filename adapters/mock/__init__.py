"""Simulated markets with hidden, seeded costs. They can be slow to spend and late to tell."""

from adapters.mock.channel import MockChannel
from adapters.mock.lifetime import AUDIENCE_SIZE, HiddenCosts
from adapters.mock.settings import DailyOption, MockOption, MockSettings

__all__ = [
    "AUDIENCE_SIZE",
    "DailyOption",
    "HiddenCosts",
    "MockChannel",
    "MockOption",
    "MockSettings",
]
