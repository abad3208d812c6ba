"""Decides which column plays which part."""

from dataclasses import dataclass

from adapters.reports.dates import read_date, read_hour
from adapters.reports.hints import Hints
from adapters.reports.numbers import is_number
from adapters.reports.table import Table
from adapters.reports.vocabulary import is_blank, is_missing, meaning_of, spelling
from adapters.reports.wording import listing, quote
from allocator.ports import InputError

FIGURE_ROLES = {"spend": ("spend",), "conversions": ("conversions", "results", "outcome")}
# Budgets are set on ad sets and campaigns, so those make better options than ads or keywords.
_OPTION_ROLES = ("option", "ad_set", "audience", "campaign", "ad_set_id", "campaign_id", "ad")
_LAST_RESORTS = ("keyword", "ad_id", "campaign_group", "breakdown", "account")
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
    spend: int
    conversions: int
    result_type: int | None
    currency: int | None
    level: int | None
    qualifiers: list[int]
    # Every column that says what a row is about, from left to right.
    dimensions: list[int]

    def named(self, table: Table) -> dict[str, str | None]:
        always = ("option", "time", "spend", "conversions")
        places = {
            role: getattr(self, role) for role in (*always, "hour", "result_type", "currency")
        }
        return {
            role: None if at is None else table.header[at]
            for role, at in places.items()
            if at is not None or role in always
        }


def with_role(table: Table, *roles: str) -> list[int]:
    """The columns that have any of `roles`, best first."""
    ranks = [meaning_of(header).ranks for header in table.header]
    ranked = (
        (order, ranks[at][role], at)
        for order, role in enumerate(roles)
        for at in range(len(ranks))
        if role in ranks[at]
    )
    return list(dict.fromkeys(at for _, _, at in sorted(ranked)))


def holds_text(table: Table, column: int) -> bool:
    cells = [cell for cell in set(table.sample(column)[:200]) if not is_missing(cell)]
    return 2 * sum(map(is_number, cells)) < len(cells)


def choose_columns(table: Table, hints: Hints) -> Columns:
    spend, conversions = _figure_columns(table, hints)
    time, hour = _time_columns(table, hints)
    option = _named(table, hints, "option_column")
    if option is None:
        option = _option_column(table, hints, {spend, conversions, time, hour})
    parts = [at for at in (option, time, spend, conversions) if at is not None]
    if len(set(parts)) < len(parts):
        twice = table.header[max(parts, key=parts.count)]
        raise InputError(f"the column {quote(twice)} cannot play two parts")
    roles = () if option is None else meaning_of(table.header[option]).ranks
    qualifiers = [q for role in roles for q in with_role(table, *_QUALIFIERS.get(role, ()))]
    described = {*_filled(table, *_OPTION_ROLES, *_LAST_RESORTS), option, time, hour}
    # A result type describes "Results", and not a column of purchases or clicks beside it.
    typed = conversions in with_role(table, "results") or (
        conversions not in with_role(table, "outcome", "clicks") and not with_role(table, "results")
    )
    return Columns(
        option=option,
        time=time,
        hour=hour,
        spend=spend,
        conversions=conversions,
        result_type=_first(table, "result_type") if typed else None,
        currency=_first(table, "currency"),
        level=_first(table, "level"),
        qualifiers=qualifiers,
        dimensions=sorted(at for at in described - {spend, conversions} if at is not None),
    )


def _filled(table: Table, *roles: str) -> list[int]:
    columns = with_role(table, *roles)
    return [at for at in columns if not all(is_blank(row[at]) for row in table.rows)]


def _first(table: Table, *roles: str) -> int | None:
    return next(iter(_filled(table, *roles)), None)


def _named(table: Table, hints: Hints, hint: str) -> int | None:
    name = getattr(hints, hint)
    if name is None:
        return None
    spellings = list(map(spelling, table.header))
    if name in table.header:
        return table.header.index(name)
    if spelling(name) in spellings:
        return spellings.index(spelling(name))
    raise InputError(f"{hints.spell(hint)}: there is no column {quote(name)}; {_headers(table)}")


def _headers(table: Table) -> str:
    return f"the columns are {listing(map(quote, filter(None, table.header)), 40)}"


def _unknown(table: Table, hints: Hints, part: str, stand_in: str = "") -> InputError:
    others = with_role(table, stand_in)
    instead = f" ({quote(table.header[others[0]])} can stand in)" if others else ""
    return InputError(
        f"no header is known as the {part} column; "
        f"name it with {hints.spell(f'{part}_column')}{instead}; {_headers(table)}"
    )


def _figure_columns(table: Table, hints: Hints) -> tuple[int, int]:
    spend, conversions = (_named(table, hints, f"{p}_column") for p in ("spend", "conversions"))
    spend = _best(table, hints, "spend") if spend is None else spend
    conversions = _best(table, hints, "conversions") if conversions is None else conversions
    if spend is None and conversions is None and _only_impressions_and_clicks(table):
        table.warnings.append("Impressions stand for cost, and clicks for conversions.")
        return with_role(table, "impressions")[0], with_role(table, "clicks")[0]
    if spend is None:
        raise _unknown(table, hints, "spend", "impressions")
    if conversions is None:
        raise _unknown(table, hints, "conversions", "clicks")
    return spend, conversions


def _best(table: Table, hints: Hints, part: str) -> int | None:
    columns = _filled(table, *FIGURE_ROLES[part]) or with_role(table, *FIGURE_ROLES[part])
    meanings = {at: meaning_of(table.header[at]) for at in columns}
    if part == "spend" and hints.currency:
        columns = [
            at for at in columns if meanings[at].currency == hints.currency.upper()
        ] or columns
    if not columns:
        return None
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
            raise InputError(
                f"the columns {both} could each be the {part}; "
                f"choose one with {hints.spell(f'{part}_column')}"
            )
    return best


def _only_impressions_and_clicks(table: Table) -> bool:
    """Any other figure might be the spend or the conversions, under a header we do not know."""
    unknown = [at for at, header in enumerate(table.header) if not meaning_of(header).ranks]
    return bool(with_role(table, "impressions") and with_role(table, "clicks")) and all(
        holds_text(table, at) or spelling(table.header[at]) == "ctr" for at in unknown
    )


def _option_column(table: Table, hints: Hints, taken: set[int | None]) -> int | None:
    if columns := [at for at in _filled(table, *_OPTION_ROLES) if at not in taken]:
        return columns[0]
    settle = f"To choose another column, set {hints.spell('option_column')}."
    if columns := [at for at in _filled(table, *_LAST_RESORTS) if at not in taken]:
        header = quote(table.header[columns[0]])
        table.warnings.append(
            f"No column names an ad set or campaign, so the options come from {header}. {settle}"
        )
        return columns[0]
    unknown = (at for at, header in enumerate(table.header) if not meaning_of(header).ranks)
    if with_role(table, *_OPTION_ROLES) or any(
        holds_text(table, at) for at in set(unknown) - taken
    ):
        raise _unknown(table, hints, "option")
    table.warnings.append(f"No column names the options, so the report is one option. {settle}")
    return None


def _time_columns(table: Table, hints: Hints) -> tuple[int | None, int | None]:
    """The column of dates, and the column of hours that goes with it."""
    named = _named(table, hints, "time_column")
    known = _filled(table, "time")
    dated = [at for at in known + _filled(table, "hour") if _mostly_dates(table, at)]
    hours = [at for at in _filled(table, "hour") if _mostly_hours(table, at)]
    if named is not None and named not in hours:
        time: int | None = named
    elif dated:
        # An hour column that spells out whole dates is finer than the day beside it.
        time = next(
            (at for at in dated if at not in known and _changes_within_option(table, at)), dated[0]
        )
    else:
        time = _dates_under_any_header(table, hints)
    if time is None:
        undated = list(dict.fromkeys(known + _filled(table, "hour")))
        if named is None and len(set(undated) - set(hours)) > 1:
            raise _unknown(table, hints, "time")
        time = next(iter(undated), None)
    hour = named if named in hours else next(iter(hours), None)
    return time, None if hour == time else hour


def _dates_under_any_header(table: Table, hints: Hints) -> int | None:
    scheduled = with_role(table, "schedule")
    unknown = [at for at, header in enumerate(table.header) if not meaning_of(header).ranks]
    # Under an unknown header, a bare number is more likely a figure than a spreadsheet's date.
    dated = [at for at in scheduled + unknown if _mostly_dates(table, at, at in scheduled)]
    changing = [at for at in dated if _changes_within_option(table, at)]
    if changing and changing[0] in scheduled:
        return changing[0]
    if len(changing) > 1:
        raise _unknown(table, hints, "time")
    if changing:
        table.warnings.append(
            f"No header is known as the time column, so the dates in "
            f"{quote(table.header[changing[0]])} were used. "
            f"To choose another column, set {hints.spell('time_column')}."
        )
    return next(iter(changing), None)


def _changes_within_option(table: Table, column: int) -> bool:
    """Whether a date is the row's own, unlike the day that its campaign was created."""
    names = _filled(table, *_OPTION_ROLES)
    pairs = {(tuple(row[at] for at in names), row[column]) for row in table.rows}
    return len(pairs) > len({name for name, _ in pairs})


def _some_cells(table: Table, column: int) -> list[str]:
    """Enough cells to judge a column by, without the labels and gaps of its totals."""
    cells = dict.fromkeys(table.sample(column))
    return [cell for cell in cells if any(map(str.isdigit, cell))][:40]


def _mostly_dates(table: Table, column: int, numbers_too: bool = True) -> bool:
    cells = _some_cells(table, column)
    dates = [c for c in cells if (numbers_too or not _is_bare_number(c)) and read_date(c)]
    return bool(cells) and 2 * len(dates) >= len(cells)


def _is_bare_number(cell: str) -> bool:
    return is_number(cell) and cell.count(".") != 2


def _mostly_hours(table: Table, column: int) -> bool:
    cells = _some_cells(table, column)
    return 2 * sum(read_hour(cell) is not None for cell in cells) > len(cells)
