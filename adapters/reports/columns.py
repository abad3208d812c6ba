"""Decides which column plays which part."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from adapters.reports.dates import is_only_a_date
from adapters.reports.hints import Hints
from adapters.reports.questions import Question
from adapters.reports.roles import (
    LAST_RESORTS,
    NONE,
    OPTION_ROLES,
    filled,
    first_filled,
    holds_text,
    list_headers,
    named,
    unknown_columns,
    with_role,
)
from adapters.reports.table import Table
from adapters.reports.time_columns import TimeColumns, choose_time_columns
from adapters.reports.vocabulary import fold, goal_of, is_missing, meaning_of, spelling, words
from adapters.reports.wording import listing, quote
from allocator.ports import InputError

FIGURE_ROLES = {
    "spend": ("spend",),
    "conversions": ("conversions", "results", "purchases", "outcome"),
}
# What tells apart two options of one name, nearest first.
_QUALIFIERS = {
    "ad": ("ad_set", "campaign", "account", "ad_id"),
    "keyword": ("ad_set", "campaign", "account"),
    "ad_set": ("campaign", "account", "ad_set_id", "campaign_id"),
    "campaign": ("campaign_group", "account", "campaign_id"),
}


@dataclass(frozen=True)
class Columns:
    """Positions in a table's header."""

    option: int | None
    time: int | None
    hour: int | None
    end: int | None
    # The columns that `time` was put together from, if it was.
    date_parts: tuple[int, ...]
    spend: int
    conversions: int
    value: int | None
    statuses: list[int]
    option_ends: list[int]
    result_type: int | None
    currency: int | None
    level: int | None
    qualifiers: list[int]
    # Every column that says what a row is about, from left to right.
    dimensions: list[int]

    def named(self, table: Table) -> dict[str, str | None]:
        always = ("option", "time", "spend", "conversions")
        roles = (*always, "value", "hour", "result_type", "currency")
        places = {role: getattr(self, role) for role in roles}
        places["status"] = next(iter(self.statuses), None)
        return {
            role: None if at is None else table.header[at]
            for role, at in places.items()
            if at is not None or role in always
        }


def choose_columns(table: Table, hints: Hints) -> Columns:
    asked: list[Question] = []

    def settle(choose: Callable[[], int | None]) -> int | None:
        try:
            return choose()
        except Question as question:
            asked.append(question)
            return None

    spend, conversions = _stand_ins(table, hints) or (
        settle(partial(_figure_column, table, hints, part)) for part in FIGURE_ROLES
    )
    try:
        times = choose_time_columns(table, hints)
    except Question as question:
        asked.append(question)
        times = TimeColumns()
    taken = {spend, conversions, times.time, times.hour, *times.parts}
    option = settle(partial(_option_column, table, hints, taken))
    if asked or spend is None or conversions is None:
        assumed = {hint: answer for each in asked for hint, answer in each.assumed.items()}
        raise Question("; ".join([*map(str, asked), list_headers(table)]), **assumed)
    parts = [at for at in (option, times.time, spend, conversions) if at is not None]
    if len(set(parts)) < len(parts):
        twice = table.header[max(parts, key=parts.count)]
        raise InputError(f"the column {quote(twice)} cannot play two parts")
    roles = () if option is None else meaning_of(table.header[option]).ranks
    described = {*filled(table, *OPTION_ROLES, *LAST_RESORTS), option, times.time, times.hour}
    # A result type describes "Results", and not a column of purchases or clicks beside it.
    typed = conversions in with_role(table, "results") or (
        conversions not in with_role(table, "purchases", "outcome", "clicks")
        and not with_role(table, "results")
    )
    return Columns(
        option=option,
        time=times.time,
        hour=times.hour,
        end=times.end,
        date_parts=times.parts,
        spend=spend,
        conversions=conversions,
        value=next(
            (at for at in _value_columns(table, hints, conversions) if at not in parts), None
        ),
        statuses=[at for at in _optional(table, hints, "status") if at not in parts],
        option_ends=[] if hints.status_column else filled(table, "option_end"),
        result_type=first_filled(table, "result_type") if typed else None,
        currency=first_filled(table, "currency"),
        level=first_filled(table, "level"),
        qualifiers=[q for role in roles for q in with_role(table, *_QUALIFIERS.get(role, ()))],
        dimensions=sorted(at for at in described - {spend, conversions} if at is not None),
    )


def sale_columns(table: Table) -> list[int]:
    """The columns that count purchases or the like, or whose headers suggest that they do."""

    def has(kind: str, at: int) -> bool:
        return any(stem in fold(table.header[at]) for stem in words(kind))

    return with_role(table, "purchases") + [
        at
        for at in unknown_columns(table)
        if has("sale_stems", at) and not has("rate_stems", at) and not holds_text(table, at)
    ]


def _optional(table: Table, hints: Hints, part: str) -> list[int]:
    if getattr(hints, f"{part}_column") is None:
        return filled(table, part)
    chosen = named(table, hints, f"{part}_column")
    return [] if chosen is None else [chosen]


def _value_columns(table: Table, hints: Hints, conversions: int) -> list[int]:
    """Best first. Where goals have columns of their own, only the counted goal's will do."""
    if hints.value_column is not None:
        return _optional(table, hints, "value")
    goals = "", goal_of(table.header[conversions])
    return [at for at in filled(table, "value", "roas") if goal_of(table.header[at]) in goals]


def _stand_ins(table: Table, hints: Hints) -> tuple[int, int] | None:
    """Impressions and clicks, as in the thesis, for a report that has no other figure."""
    impressions, clicks = with_role(table, "impressions"), with_role(table, "clicks")
    figures = with_role(
        table, *FIGURE_ROLES["spend"], *FIGURE_ROLES["conversions"], "value", "roas"
    )
    if hints.spend_column or hints.conversions_column or figures or not (impressions and clicks):
        return None
    # Any other figure might be the spend or the conversions, under a header we do not know.
    unknown = [at for at in unknown_columns(table) if spelling(table.header[at]) != "ctr"]
    if not all(holds_text(table, at) for at in unknown):
        return None
    table.warnings.append("Impressions stand for cost, and clicks for conversions.")
    return impressions[0], clicks[0]


def _figure_column(table: Table, hints: Hints, part: str) -> int:
    hint = f"{part}_column"
    if (chosen := named(table, hints, hint)) is not None:
        return chosen
    if part == "conversions" and (chosen := _action_column(table, hints)) is not None:
        return chosen
    columns = filled(table, *FIGURE_ROLES[part]) or with_role(table, *FIGURE_ROLES[part])
    meanings = {at: meaning_of(table.header[at]) for at in columns}
    if part == "spend" and hints.currency:
        wanted = hints.currency.upper()
        columns = [at for at in columns if meanings[at].currency == wanted] or columns
    if not columns:
        raise _unknown_figure(table, hints, part)
    best = columns[0]
    for rival in columns[1:]:
        # cost and cost_micros are one figure in two units.
        alike = meanings[rival].in_micros == meanings[best].in_micros
        if (
            alike
            and meanings[rival].ranks == meanings[best].ranks
            and table.column(rival) != table.column(best)
        ):
            both = f"{quote(table.header[best])} and {quote(table.header[rival])}"
            raise Question(
                f"the columns {both} could each be the {part}; choose one with {hints.spell(hint)}",
                **{hint: table.header[best]},
            )
    return best


def _action_column(table: Table, hints: Hints) -> int | None:
    """Where Meta's actions are a column each, a result type names one of them."""
    if not hints.result_type or with_role(table, "result_type"):
        return None
    wanted = "actions" + spelling(hints.result_type).removeprefix("actions")
    return next((at for at, header in enumerate(table.header) if spelling(header) == wanted), None)


def _unknown_figure(table: Table, hints: Hints, part: str) -> Question:
    likely = sale_columns(table) if part == "conversions" else []
    stand_ins = with_role(table, "clicks" if part == "conversions" else "impressions")
    advice = ""
    if likely:
        advice = f" (perhaps {listing(quote(table.header[at]) for at in likely)})"
    elif stand_ins:
        advice = f" ({quote(table.header[stand_ins[0]])} can stand in)"
    return Question(
        f"no header is known as the {part} column; "
        f"name it with {hints.spell(f'{part}_column')}{advice}",
        **{f"{part}_column": table.header[at] for at in (likely or stand_ins)[:1]},
    )


def _option_column(table: Table, hints: Hints, taken: set[int | None]) -> int | None:
    if hints.option_column is not None:
        return named(table, hints, "option_column")
    if columns := [at for at in filled(table, *OPTION_ROLES) if at not in taken]:
        return columns[0]
    unknown = [at for at in unknown_columns(table) if at not in taken and _holds_names(table, at)]
    resorts = [at for at in filled(table, *LAST_RESORTS) if at not in taken]
    if not (resorts or unknown):
        resorts = [at for at in unknown_columns(table) if _holds_repeated_ids(table, at)]
    settle = f"To choose another column, set {hints.spell('option_column')}."
    if resorts and not (unknown and resorts[0] in with_role(table, "demographic", "account")):
        header = quote(table.header[resorts[0]])
        table.warnings.append(
            f"No column names an ad set or campaign, so the options come from {header}. {settle}"
        )
        return resorts[0]
    if unknown or with_role(table, *OPTION_ROLES):
        raise Question(
            f"no header is known as the option column; name it with {hints.spell('option_column')}",
            option_column=table.header[unknown[0]] if unknown else NONE,
        )
    table.warnings.append(f"No column names the options, so the report is one option. {settle}")
    return None


def _holds_repeated_ids(table: Table, column: int) -> bool:
    """Apple's campaigns are under a bare "id". Where none repeats, it only numbers the rows."""
    is_id = spelling(table.header[column]) == "id"
    return is_id and len(set(table.column(column))) < len(table.rows)


def _holds_names(table: Table, column: int) -> bool:
    cells = [cell for cell in table.sample(column)[:20] if not is_missing(cell)]
    codes = "currency" in spelling(table.header[column])
    return holds_text(table, column) and not (codes or all(map(is_only_a_date, cells)))
