"""From a file to a history."""

import csv
import json
from collections import defaultdict
from datetime import datetime
from pathlib import Path

from adapters.reports.hints import Hints
from adapters.reports.history import History, Period
from allocator.ports import Costs, InputError, to_micros


def read_history(path: Path, hints: Hints | None = None) -> History:
    """Read a report or an instance file, told apart by content."""
    try:
        text = path.read_text("utf-8-sig")
        return _instance(text) if text.lstrip().startswith("{") else _report(text)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None


def _instance(text: str) -> History:
    options = json.loads(text)["options"]
    instance = {name: Costs.from_marginal(map(to_micros, options[name])) for name in options}
    spend = sum(costs.spends[-1] for costs in instance.values())
    return History(instance, spend, sum(costs.counts[-1] for costs in instance.values()))


def _report(text: str) -> History:
    periods = defaultdict(list)
    rows = csv.reader(text.splitlines())
    columns = dict(zip(("time", "option", "spend", "conversions"), next(rows), strict=True))
    for day, option, spend, count in rows:
        start = datetime.fromisoformat(day)
        periods[option].append(Period(start, to_micros(spend), to_micros(count)))
    return History.from_periods(periods, columns=columns)
