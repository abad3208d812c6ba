"""The one reader of advertisers' reports, shared by `import`, `backtest` and the replay channel."""

from adapters.reports.hints import Hints
from adapters.reports.history import History, Period
from adapters.reports.instances import format_instance
from adapters.reports.reader import read_history

__all__ = ["Hints", "History", "Period", "format_instance", "read_history"]
