"""What `init` needs to know. A flag answers a question; on a terminal, the rest are asked."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from os.path import expanduser, isfile
from pathlib import Path
from typing import Any, TypeVar

import typer

from allocator.core.errors import InputError
from allocator.core.text import for_terminal

T = TypeVar("T")

CHANNELS = ("rehearsal", "meta", "google")
_PERIOD_DAYS = {"month": 30.4, "week": 7}


@dataclass
class Answers:
    """`campaign` and `channel` hold settings of those tables, under their own names."""

    kind: str | None = None
    name: str | None = None
    report: Path | None = None
    options: list[str] = field(default_factory=list)
    campaign: dict[str, Any] = field(default_factory=dict)
    channel: dict[str, Any] = field(default_factory=dict)

    def daily_money(self, today: date) -> float:
        """About what the budget comes to, in whole units."""
        campaign = self.campaign
        if period := campaign.get("period"):
            return float(campaign["budget"]) / _PERIOD_DAYS[period]
        days: int = (campaign["end"] - campaign.get("start", today)).days + 1
        return float(campaign["budget"]) / max(days, 1)


def on_a_terminal() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def ask(
    question: str,
    flag: str,
    read: Callable[[str], T],
    default: str | None = None,
    *,
    secret: bool = False,
) -> T:
    """Until `read` takes the answer. With no terminal, it names the `flag` that would answer."""
    if not on_a_terminal():
        raise InputError("is required", flag)
    while True:
        answer = typer.prompt(
            for_terminal(question), default, hide_input=secret, show_default=bool(default)
        )
        try:
            return read(answer.strip())
        except InputError as error:
            print(for_terminal(f"  {error}" if error.field else f"  That {error}."))


def ask_kind() -> str:
    print("A rehearsal spends simulated money. Meta and Google Ads start as a preview, which only")
    print("reads the account. Nothing real is spent or changed until `allocator go-live`.")
    return ask("Run on rehearsal, meta or google", "--channel", read_kind, "rehearsal")


def ask_report() -> Path | None:
    def read(text: str) -> Path | None:
        # A file that is dragged into a terminal arrives in quotes, or with its spaces escaped.
        for written in (text, text.strip("'\""), text.replace("\\ ", " ")):
            if isfile(path := expanduser(written)):  # noqa: PTH111, PTH113 - these never raise
                return Path(path)
        if text:
            raise InputError("is not a file")
        return None

    return ask("An export of your ad sets by day (Enter for made-up ones)", "--from", read, "")


def ask_budget(campaign: dict[str, Any], unit: str | None, usual_daily: float | None) -> None:
    """Fills in whichever of the dates and the budget is missing."""
    if not campaign.keys() & {"period", "end"}:
        question = "Is the budget for each month, each week, or until a date (YYYY-MM-DD)"
        campaign |= ask(question, "--period or --end", _read_span, "month")
    if "budget" not in campaign:
        span = f"each {campaign['period']}" if "period" in campaign else f"until {campaign['end']}"
        if usual_daily and on_a_terminal():
            print(f"These spend about {usual_daily:,.2f} a day now.")
        question = f"The budget {span}{f', in {unit}' if unit else ''}"
        campaign["budget"] = ask(question, "--budget", read_money)


def read_kind(text: str) -> str:
    kind = "rehearsal" if text.lower() == "mock" else text.lower()
    if kind not in CHANNELS:
        raise InputError("must be rehearsal, meta or google")
    return kind


def read_money(text: str) -> str:
    """3,000 is three in half of the world, and 3.000 in the other half."""
    if not (re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,2})?", text) and float(text)):
        raise InputError("must be a plain amount above zero, such as 3000 or 49.50")
    return text


def read_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError("must be a date such as 2027-03-31") from None


def _read_span(text: str) -> dict[str, Any]:
    word = text.lower().removeprefix("each ").removesuffix("ly")
    if word in _PERIOD_DAYS:
        return {"period": word}
    try:
        return {"end": read_date(text)}
    except InputError:
        raise InputError("must be month, week, or a date such as 2027-03-31") from None
