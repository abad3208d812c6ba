"""A campaign's status on a terminal. Users' names are `Text`, so they are never read as markup."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

_STYLES = {"running": "green", "done": "green", "paused": "yellow", "waiting": "yellow"}
_MODES = {"simulated": "simulated money", "preview": "preview only", "live": "REAL money"}


def money(amount: str | Decimal) -> str:
    return f"{Decimal(amount):,.2f}"


def headline(status: Mapping[str, Any]) -> Text:
    return Text.assemble(
        (status["name"], "bold"),
        " is ",
        (status["state"], _STYLES.get(status["state"], "red")),
        f": {status['conversions']:,} of {status['target']:,} conversions, "
        f"{money(status['spent'])} of {money(status['budget'])} {status['unit']} spent "
        f"({_MODES[status['mode']]})",
    )


def summary(status: Mapping[str, Any]) -> Text:
    lines = [headline(status), *([Text(status["reason"])] if status["reason"] else [])]
    return Text("\n").join(lines)


def campaign_view(status: Mapping[str, Any]) -> RenderableType:
    return Group(summary(status), *_forecast(status), options_table(status))


def options_table(status: Mapping[str, Any]) -> Table:
    options = status["options"]
    with_notes = status["state"] == "running" and any(o["reason"] for o in options.values())
    figures = (Column(name, justify="right") for name in ("conversions", "spent", "each", "stash"))
    table = Table(Column("option", overflow="fold"), *figures, "", box=None, pad_edge=False)
    if with_notes:
        table.add_column("note")
    full = max(float(each["stash"]) for each in options.values()) or 1
    for name, option in options.items():
        count = option["conversions"]
        table.add_row(
            Text(name),
            f"{count:,}",
            money(option["spent"]),
            money(Decimal(option["spent"]) / Decimal(str(count))) if count > 0 else "-",
            money(option["stash"]),
            ProgressBar(full, float(option["stash"]), 12, finished_style="bar.complete"),
            *([Text(option["reason"] or "")] if with_notes else []),
        )
    return table


def _forecast(status: Mapping[str, Any]) -> list[Text]:
    forecast = status["forecast"]
    if not forecast:
        return []
    lines = [Text(warning, "yellow") for warning in forecast["warnings"]]
    if (cost := forecast["cost_to_target"]) and status["state"] != "done":
        interval = f"80%: {money(cost['low'])} to {money(cost['high'])}"
        lines.append(
            Text(f"Reaching the target should take {money(cost['value'])} more ({interval}).")
        )
    return lines
