"""Leaves a report's totals out, and checks our sums against them."""

from adapters.reports.columns import Columns
from adapters.reports.labels import Marks, mark_rows, means_all
from adapters.reports.sums import Sum, Sums, grouped, same_count
from adapters.reports.table import Table
from adapters.reports.totals import find_totals
from adapters.reports.vocabulary import is_blank
from adapters.reports.wording import counted, listing, quote
from allocator.ports import InputError, Micros, format_count, format_money


def leave_out_totals(table: Table, columns: Columns, sums: Sums) -> bool:
    """True if one of the totals confirms our sums."""
    marks = mark_rows(table, columns)
    found = find_totals(table, columns, marks, sums)
    undated = _undated_parents(table, columns, marks, found)
    data = [row for row in range(len(table.rows)) if row not in found and row not in undated]
    totals = sorted(found)
    _warn_of_kept_labels(table, columns, marks, found | undated)
    if left_out := sums.of(sorted(undated)).spend:
        table.warnings.append(
            f"Left out {format_money(left_out)} of spend that has no date and no daily rows "
            f"below it ({table.where(sorted(undated))})."
        )
    if not totals:
        table.keep(data)
        return False
    labels = dict.fromkeys(quote(marks.labels[row].text) for row in totals if row in marks.labels)
    table.warnings.append(
        f"Left out {counted(len(totals), 'row')} of totals ({table.where(totals)})"
        + (f": {listing(labels)}." if labels else ".")
    )
    table.keep(data)
    ours = sums.of([*data, *undated])
    matches = _compare(table, sums, ours, _stated(marks, sums, totals))
    _warn_of_missing_rows(table, sums, ours, max(sums.spend[row] for row in totals))
    return matches and not left_out


def _undated_parents(table: Table, columns: Columns, marks: Marks, totals: set[int]) -> set[int]:
    """The rows of a pivot by day that have no days below them, and so are no subtotals."""
    time = columns.time
    spanning = {row for row, spans in marks.spans.items() if time in spans}
    if time is None or columns.option is None:
        return set()
    pivot = any(not is_blank(table.rows[row][columns.option]) for row in spanning & totals)
    return {row for row in spanning - totals if pivot or means_all(table.rows[row][time])}


def _warn_of_missing_rows(table: Table, sums: Sums, ours: Sum, largest: Micros) -> None:
    """A filter, or search terms that the platform withholds, can hide much of an account."""
    if ours.spend < 0.98 * largest and not sums.same_spend(largest, ours):
        share = ours.spend / largest
        table.warnings.append(
            f"The rows hold {'under half' if share < 0.5 else 'only part'} of the account's spend: "
            f"{format_money(ours.spend)} of {format_money(largest)}, or {share:.0%}. "
            "For the whole of it, export campaigns or ad groups with no filter."
        )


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
