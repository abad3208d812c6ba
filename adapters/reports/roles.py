"""Finds a table's columns by what their headers mean and what their cells hold."""

from adapters.reports.hints import Hints
from adapters.reports.numbers import is_number
from adapters.reports.table import Table
from adapters.reports.vocabulary import is_blank, is_missing, meaning_of, spelling
from adapters.reports.wording import listing, quote
from allocator.ports import InputError

# Budgets are set on ad sets and campaigns, so those make better options than ads or keywords.
OPTION_ROLES = ("option", "ad_set", "audience", "campaign", "ad_set_id", "campaign_id", "ad")
LAST_RESORTS = ("keyword", "ad_id", "campaign_group", "breakdown", "demographic", "account")
NONE = "none"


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


def filled(table: Table, *roles: str) -> list[int]:
    columns = with_role(table, *roles)
    return [at for at in columns if not all(is_blank(row[at]) for row in table.rows)]


def first_filled(table: Table, *roles: str) -> int | None:
    return next(iter(filled(table, *roles)), None)


def unknown_columns(table: Table) -> list[int]:
    return [at for at, header in enumerate(table.header) if not meaning_of(header).ranks]


def holds_text(table: Table, column: int) -> bool:
    cells = [cell for cell in set(table.sample(column)[:200]) if not is_missing(cell)]
    return 2 * sum(map(is_number, cells)) < len(cells)


def is_denied(table: Table, hints: Hints, hint: str) -> bool:
    """Whether the user says that the report has no such column."""
    name = getattr(hints, hint)
    return name is not None and name.lower() in (NONE, "") and not (name and name in table.header)


def named(table: Table, hints: Hints, hint: str) -> int | None:
    name = getattr(hints, hint)
    if name is None or is_denied(table, hints, hint):
        return None
    spellings = list(map(spelling, table.header))
    if name in table.header:
        return table.header.index(name)
    if spelling(name) in spellings:
        return spellings.index(spelling(name))
    raise InputError(
        f"{hints.spell(hint)}: there is no column {quote(name)}; {list_headers(table)}"
    )


def list_headers(table: Table) -> str:
    return f"the columns are {listing(map(quote, filter(None, table.header)), 40)}"
