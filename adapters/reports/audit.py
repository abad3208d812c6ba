"""Leaves a report's totals out, and checks our sums against them."""

from adapters.reports.columns import Columns
from adapters.reports.labels import Marks, mark_rows, means_all
from adapters.reports.sums import Sum, Sums, grouped, same_count
from adapters.reports.table import Table
from adapters.reports.totals import find_totals
from adapters.reports.wording import counted, listing, quote
from allocator.ports import InputError, format_count, format_money


def leave_out_totals(table: Table, columns: Columns, sums: Sums) -> bool:
    """True if one of the totals confirms our sums."""
    marks = mark_rows(table, columns)
    found = find_totals(table, columns, marks, sums)
    data, totals = [row for row in range(len(table.rows)) if row not in found], sorted(found)
    _warn_of_kept_labels(table, columns, marks, found)
    if not totals:
        _warn_of_unlabelled_total(table, sums, data)
        return False
    labels = dict.fromkeys(quote(marks.labels[row].text) for row in totals if row in marks.labels)
    table.warnings.append(
        f"Left out {counted(len(totals), 'row')} of totals ({table.where(totals)})"
        + (f": {listing(labels)}." if labels else ".")
    )
    table.keep(data)
    return _compare(table, sums, sums.of(data), _stated(marks, sums, totals))


def _warn_of_kept_labels(table: Table, columns: Columns, marks: Marks, totals: set[int]) -> None:
    kept = {
        label.text
        for row, label in marks.labels.items()
        if row not in totals and label.column in columns.dimensions
    }
    spanned = {
        table.rows[row][at] for row in marks.spans.keys() - totals for at in marks.spans[row]
    }
    if doubtful := sorted(kept.union(filter(means_all, spanned))):
        table.warnings.append(
            f"Kept the rows labelled {listing(map(quote, doubtful))}: "
            "the words suggest totals, but the figures are not the sums of other rows."
        )


def _warn_of_unlabelled_total(table: Table, sums: Sums, data: list[int]) -> None:
    for row, rest in ((data[0], data[1:]), (data[-1], data[:-1])) if len(data) > 2 else ():
        if sums.spend[row] and sums.is_sum(row, sums.of(rest)):
            table.warnings.append(
                f"Counted {table.where([row])}, though it equals the sum of all other rows. "
                "If it is a total, delete it."
            )


def _stated(marks: Marks, sums: Sums, totals: list[int]) -> list[Sum]:
    """What could be the file's own total: one row, or all the subtotals of one kind."""
    labels = [marks.labels.get(row) for row in totals]
    spans = [marks.spans.get(row) for row in totals]
    places = [label and label.column for label in labels]
    kinds = [
        grouped(zip(zip(spans, alike, strict=True), totals, strict=True))
        for alike in (labels, places)
    ]
    groups = [*([row] for row in totals), *(rows for kind in kinds for rows in kind.values())]
    return list(map(sums.of, groups))


def _compare(table: Table, sums: Sums, ours: Sum, stated: list[Sum]) -> bool:
    agreeing = [total for total in stated if sums.same_spend(total.spend, ours)]
    if any(not total.conversions or same_count(total.conversions, ours) for total in agreeing):
        return True
    if agreeing:
        counts = (format_count(each.conversions) for each in (ours, agreeing[0]))
        difference = "the rows add up to {} conversions, but the file's own total is {}".format(
            *counts
        )
    elif spends := [total.spend for total in stated if total.spend]:
        nearest = min(spends, key=lambda spend: abs(spend - ours.spend))
        difference = (
            f"the rows add up to a spend of {format_money(ours.spend)}, "
            f"but the file's own total is {format_money(nearest)}"
        )
        if sums.is_multiple(max(spends), ours):
            raise InputError(
                f"{difference}: some rows must be subtotals with no label; "
                "export the report without them"
            )
    else:
        return False
    table.warnings.append(f"The sums do not match: {difference}.")
    return False
