"""Spend an advertising budget across audiences of unknown, rising cost.

The names here, with `allocator.ports` and `allocator.testing`, are the public Python interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from allocator.api import BacktestResult, CalendarResult, OptionResult, PolicyResult, backtest
    from allocator.core.errors import InputError
    from allocator.core.policies import Choice, Policy
    from allocator.engine import Engine
    from allocator.ports import Channel, Source
    from allocator.prediction import predict

__all__ = [
    "BacktestResult",
    "CalendarResult",
    "Channel",
    "Choice",
    "Engine",
    "InputError",
    "OptionResult",
    "Policy",
    "PolicyResult",
    "Source",
    "backtest",
    "predict",
]

_HOMES = ("core.errors", "core.policies", "ports", "prediction", "api")


def __getattr__(name: str) -> object:
    """Loaded on first use, so that the daemon does not carry the backtester."""
    if name in __all__:
        for home in ("engine",) if name == "Engine" else _HOMES:
            if found := getattr(import_module(f"allocator.{home}"), name, None):
                return found
    raise AttributeError(f"module 'allocator' has no attribute {name!r}")
