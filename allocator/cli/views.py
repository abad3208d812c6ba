"""A campaign's status on a terminal. Users' names are `Text`, so they are never read as markup.

The status may come from an earlier release's daemon, so what has been added since is optional.
"""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

Status: TypeAlias = Mapping[str, Any]

_STYLES = {
    "running": "green",
    "done": "green",
    "ended": "green",
    "paused": "yellow",
    "waiting": "yellow",
    "scheduled": "yellow",
}
_MODES = {"simulated": "simulated money", "preview": "preview only", "live": "REAL money"}
_SCALED = "The budget at the platform is set to what should reach that spend, so it may differ."
_MOST_IN_FULL = 3


def money(amount: str | Decimal) -> str:
    return f"{Decimal(amount):,.2f}"


def headline(status: Status) -> Text:
    pacing = status.get("pacing")
    totals, when = pacing or status, ""
    if pacing:
        is_now = pacing["period"] and pacing["start"] <= pacing["today"] <= pacing["end"]
        dates = f" from {pacing['start']} to {pacing['end']}"
        when = f" this {pacing['period']}" if is_now else dates
    count = _conversions(totals)
    return Text.assemble(
        (status["name"], "bold"),
        " is ",
        _state(status),
        f": {count} conversion{'s' * (count != '1')}, "
        f"{money(totals['spent'])} of {money(totals['budget'])} {status['unit']} spent{when} "
        f"({_MODES[status['mode']]})",
    )


def summary(status: Status) -> Text:
    reason, alerts = status["reason"] or "", status.get("alerts", ())
    for alert in alerts:
        # Neither is said twice.
        reason = "" if alert["kind"] == "halted" else reason.replace(alert["message"], "").strip()
    lines = [headline(status), *([Text(reason)] if reason else []), *map(_alert, alerts)]
    return Text("\n").join(lines)


def campaign_view(status: Status) -> RenderableType:
    lines = (*_pacing(status), *_results(status), *_forecast(status), *_plan(status))
    # A shadow's options have spent nothing, and all that it has to say of them is its changes.
    is_shadow = (status.get("plan") or {}).get("shadow")
    table = [] if is_shadow and status["plan"]["changes"] else [options_table(status)]
    return Group(summary(status), *lines, *table, *_changes(status))


def campaigns_view(statuses: Sequence[Status]) -> RenderableType:
    """Each in full if there are few, and otherwise a line each."""
    if len(statuses) > _MOST_IN_FULL:
        return Group(campaigns_table(statuses), *_alerts_of_all(statuses))
    spaced = [part for each in statuses for part in (Text(), campaign_view(each))]
    return Group(*spaced[1:])


def campaigns_table(statuses: Iterable[Status]) -> Table:
    table = _table("campaign", "state", *_right("spent", "budget"), "unit", *_right("conv.", "CPA"))
    table.add_column("money")
    for status in statuses:
        totals = status.get("pacing") or status
        table.add_row(
            Text(status["name"]),
            _state(status),
            money(totals["spent"]),
            money(totals["budget"]),
            Text(status["unit"]),
            _conversions(totals).replace(" of ", "/"),
            _each(totals),
            "REAL" if status["mode"] == "live" else status["mode"],
        )
    return table


def options_table(status: Status) -> Table:
    options, is_dated = status["options"], bool(status.get("pacing"))
    notes = {name: _note(status, option) for name, option in options.items()}
    has_value = status.get("roas") is not None
    table = _table("option", *_right("conversions", "spent", "CPA" if is_dated else "each"))
    last = _right("today", "marginal CPA") if is_dated else [*_right("stash"), Column("")]
    for column in (*_right("ROAS")[:has_value], *last, *[Column("note")][: any(notes.values())]):
        table.add_column(column.header, justify=column.justify)
    full = max((float(each["stash"]) for each in options.values()), default=0) or 1
    for name, option in options.items():
        cells: list[RenderableType] = [Text(name), _count(option["conversions"])]
        cells += [money(option["spent"]), _each(option)]
        if has_value:
            cells.append("-" if option["roas"] is None else f"{option['roas']:.2f}")
        if is_dated:
            today, cost = option["daily_budget"], option["marginal_cpa"]
            cells += [money(today) if today else "-", _interval(cost) if cost else "-"]
        else:
            bar = ProgressBar(full, float(option["stash"]), 12, finished_style="bar.complete")
            cells += [money(option["stash"]), bar]
        table.add_row(*cells, *[notes[name]][: any(notes.values())])
    return table


def _table(first: str, *columns: Column | str) -> Table:
    return Table(Column(first, overflow="fold"), *columns, box=None, pad_edge=False)


def _right(*names: str) -> list[Column]:
    return [Column(name, justify="right", no_wrap=True) for name in names]


def _state(status: Status) -> Text:
    return Text(status["state"], _STYLES.get(status["state"], "red"))


def _count(count: float) -> str:
    return f"{round(count, 2):,}"


def _conversions(totals: Status) -> str:
    target = "" if totals["target"] is None else f" of {totals['target']:,}"
    return f"{_count(totals['conversions'])}{target}"


def _each(totals: Status) -> str:
    if "cpa" in totals:
        return money(totals["cpa"]) if totals["cpa"] else "-"
    count = Decimal(str(totals["conversions"]))
    return money(Decimal(totals["spent"]) / count) if count > 0 else "-"


def _interval(cost: Mapping[str, str]) -> str:
    low, high = (Decimal(cost[end]) for end in ("low", "high"))
    places = 0 if low >= 10 else 2
    return f"{money(cost['value'])} ({low:,.{places}f}-{high:,.{places}f})"


def _note(status: Status, option: Status) -> Text:
    if option.get("may_be_spending"):
        return Text("may still be spending", "red")
    return Text(option["reason"] or "" if status["state"] == "running" else "")


def _alert(alert: Mapping[str, Any]) -> Text:
    if alert["urgent"]:
        return Text(f"URGENT: {alert['message']}", "bold red")
    return Text(alert["message"], "yellow")


def _alerts_of_all(statuses: Sequence[Status]) -> list[Text]:
    """What concerns the whole daemon is in every status, and is said once."""
    lines = {}
    for status in statuses:
        name = f"{status['name']}: "
        for alert in status.get("alerts", ()):
            whose = "" if alert["kind"] in ("source", "channel", "config") else name
            lines[whose + alert["message"]] = Text(whose) + _alert(alert)
        if (status.get("plan") or {}).get("awaiting_approval"):
            lines[name] = Text(f"{name}Today's changes wait for approval.", "yellow")
    return list(lines.values())


def _pacing(status: Status) -> list[Text]:
    if not (pacing := status.get("pacing")) or not pacing["days_left"]:
        return []
    end = pacing["projected"] and f", and {money(pacing['projected'])} projected by {pacing['end']}"
    return [
        Text(
            f"Pacing: {money(pacing['planned'])} planned to date, "
            f"{money(pacing['today_budget'])} for today{end or ''}."
        )
    ]


def _results(status: Status) -> list[Text]:
    totals, parts = status.get("pacing") or status, []
    if status.get("pacing") and totals["cpa"]:
        parts.append(f"CPA {money(totals['cpa'])}")
    if totals.get("roas") is not None:
        parts += [f"value {money(totals['value'])}", f"ROAS {totals['roas']:.2f}"]
    lines = [Text(f"Results: {', '.join(parts)}.")] if parts else []
    if others := status.get("other_values"):
        amounts = ", ".join(f"{money(amount)} {code}" for code, amount in others.items())
        lines.append(Text(f"Left out of the value, for want of an exchange rate: {amounts}."))
    return lines


def _plan(status: Status) -> list[Text]:
    plan = status.get("plan")
    return [Text(note, "yellow") for note in plan["notes"]] if plan else []


def _changes(status: Status) -> list[Text]:
    if not (plan := status.get("plan")):
        return []
    options = status["options"]
    if plan["changes"]:
        moves = [(each["option"], each["current"], each["proposed"]) for each in plan["changes"]]
        title = "It would set:" if plan["shadow"] else f"Plan {plan['number']} waits for approval:"
    else:
        moves = [(n, o["previous_budget"], o["daily_budget"]) for n, o in options.items()]
        title = "Today's changes:"
    verb = "spend " if plan["scaled"] else ""
    lines = [
        Text(
            f"  {name}: {verb}{money(old)} to {money(new)} a day. {options[name]['change_reason']}"
        )
        for name, old, new in moves
        if old and new and old != new and name in options
    ]
    footnote = [Text(_SCALED, "dim")] if plan["scaled"] else []
    return [Text(title, "bold"), *lines, *footnote] if lines else []


def _forecast(status: Status) -> list[Text]:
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
