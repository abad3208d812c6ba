"""Finds the rows that add up other rows, leaves them out, and checks our sums against them.

Wording alone cannot decide: there are campaigns called "Total Fitness", audiences called "All" and
budgets of type "Total". So a row is a total only if its shape or its arithmetic agrees.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import isqrt
from typing import NamedTuple, TypeVar

from adapters.reports.columns import Columns, holds_text
from adapters.reports.labels import Label, label_in
from adapters.reports.table import Table
from adapters.reports.vocabulary import fold, is_blank, is_missing, words
from adapters.reports.wording import counted, listing, quote
from allocator.ports import ONE, InputError, Micros, format_count, format_money

_Key = TypeVar("_Key")

_CENT = ONE // 100
# Each kind of suspect row costs a pass over the table. Real reports have a handful.
_MOST_GROUPS = 32


class Sum(NamedTuple):
    spend: Micros = 0
    conversions: Micros = 0
    rows: int = 0


class Totals:
    """Sorts a table's rows into data and totals."""

    def __init__(
        self, table: Table, columns: Columns, spend: list[Micros], conversions: list[Micros]
    ) -> None:
        self._table, self._columns = table, columns
        self._spend, self._conversions = spend, conversions
        self._step = _CENT if any(amount % ONE for amount in spend) else ONE
        figures = {columns.spend, columns.conversions, columns.currency, columns.result_type}
        self._texts = [
            at
            for at in range(len(table.header))
            if at in columns.dimensions
            or (at not in figures and (at == 0 or holds_text(table, at)))
        ]
        # By row: where its label is, and the columns in which it stands for every value.
        self._labels: dict[int, int] = {}
        self._open: dict[int, tuple[int, ...]] = {}
        self._keys = set(columns.dimensions)
        self._mark_rows()
        self.rows: set[int] = set()
        self._take_by_shape()
        self._take_pivot_subtotals()
        self._take_labelled_sums()
        self._take_nameless_sums()

    def _mark_rows(self) -> None:
        for column in self._texts:
            cells = self._table.column(column)
            values = set(cells)
            labels = set(filter(label_in, values))
            every = {value for value in values if fold(value) in words("all")}
            if column in self._columns.dimensions:
                every.update(filter(is_missing, values))
            if every == values:
                every = set()
            elif every:
                self._keys.add(column)
            for row, cell in enumerate(cells if labels or every else ()):
                if cell in every:
                    self._open[row] = (*self._open.get(row, ()), column)
                elif cell in labels and label_in(cell) > self._strength(row):
                    self._labels[row] = column
        # A label may also sit among the figures of a row that names nothing.
        for row in self._open.keys() - self._labels.keys():
            if self._lacks(row, self._columns.option):
                for column, cell in enumerate(self._table.rows[row]):
                    if not cell[:1].isdigit() and label_in(cell):
                        self._labels[row] = column

    def _label(self, row: int) -> str:
        return self._table.rows[row][self._labels[row]] if row in self._labels else ""

    def _strength(self, row: int) -> Label:
        return label_in(self._label(row)) if row in self._labels else Label.NONE

    def _lacks(self, row: int, column: int | None) -> bool:
        return column is not None and is_blank(self._table.rows[row][column])

    def _data(self) -> list[int]:
        return [row for row in range(len(self._spend)) if row not in self.rows]

    def _take_by_shape(self) -> None:
        """A labelled row that lacks what every row of data has: a name, a date, a description."""
        if not self._labels:
            return
        columns, table = self._columns, self._table
        plain = [row for row in self._data() if row not in self._labels and row not in self._open]
        described = [
            at
            for at in self._texts
            if at not in self._keys and plain and not any(self._lacks(row, at) for row in plain)
        ]
        names = {at: set(table.column(at)) - {""} for at in set(self._labels.values())}
        for row, column in self._labels.items():
            strong = self._strength(row) > Label.PARTLY
            others = [at for at in described if at != column]
            bare = bool(others) and all(self._lacks(row, at) for at in others)
            # "Brand Total" below "Brand" is a subtotal; "Total Fitness" may just have no ad groups.
            stem = self._label(row).rpartition(" ")[0] in names[column]
            named = column in columns.qualifiers and not (strong or stem)
            nameless = self._lacks(row, columns.option) and not named
            undated = column == columns.time or self._lacks(row, columns.time)
            if nameless or undated or (bare and (column == 0 or column in self._keys)):
                self.rows.add(row)

    def _take_pivot_subtotals(self) -> None:
        """Rows with "All" or a gap where the rows they add up have a value, innermost first."""
        groups = _grouped((self._open[row], row) for row in self._open if row not in self.rows)
        members = [row for row in self._data() if row not in self._open] if groups else []
        for spanned in sorted(groups, key=len)[:_MOST_GROUPS]:
            totals = self._that_add_up(groups[spanned], spanned, members)
            self.rows.update(totals)
            members += [row for row in groups[spanned] if row not in totals]

    def _take_labelled_sums(self) -> None:
        """Labelled rows that look like data: totals if they add up, or if they end the table."""
        groups = _grouped(
            ((column, self._label(row)), row)
            for row, column in self._labels.items()
            if row not in self.rows
        )
        strong = {row for row in self._labels if self._strength(row) > Label.PARTLY}
        data = self._data() if groups else []
        body = [row for row in data if row not in strong]
        for column, label in sorted(groups, key=lambda key: -label_in(key[1]))[:_MOST_GROUPS]:
            rows = groups[column, label]
            spanned = (column, *self._open.get(rows[0], ()))
            members = [row for row in body if row not in self.rows and self._label(row) != label]
            self.rows.update(self._that_add_up(rows, spanned, members))
            outside = not body or not any(body[0] < row < body[-1] for row in rows)
            plainly = label_in(label) is Label.CAPTION or (rows[0] in strong and len(rows) == 1)
            if outside and plainly and (column == 0 or column in self._keys):
                self.rows.update(rows)

    def _take_nameless_sums(self) -> None:
        """Meta's total is a first row with no name, and may include ad sets since deleted."""
        columns, data = self._columns, self._data()
        name = columns.time if columns.option is None else columns.option
        nameless = {row for row in self._open.keys() - self.rows if self._lacks(row, name)}
        named = self._sum([row for row in data if row not in nameless])
        for row in nameless if named.spend else ():
            adrift = all(self._lacks(row, parent) for parent in columns.qualifiers)
            heads = adrift and row in (data[0], data[-1]) and self._spend[row] >= named.spend * 0.9
            if heads or (named.rows > 1 and self._is_sum(row, named)):
                self.rows.add(row)

    def _is_sum(self, row: int, of: Sum) -> bool:
        return self._same_spend(self._spend[row], of) and _same_count(self._conversions[row], of)

    def _that_add_up(self, rows: list[int], spanned: Sequence[int], members: list[int]) -> set[int]:
        """Those of `rows` that have rows to add up, provided that most of them do add up."""
        fixed = sorted(self._keys.difference(spanned))
        cells = self._table.rows

        def key(row: int) -> tuple[str, ...]:
            return tuple([cells[row][at] for at in fixed])

        wanted = set(map(key, rows))
        groups = _grouped((k, row) for row in members if (k := key(row)) in wanted)
        sums = {k: self._sum(group) for k, group in groups.items()}
        parents = {row: sums[key(row)] for row in rows if key(row) in sums}
        # An option's own name needs more proof: equal budgets make spends add up by chance.
        named = self._columns.option in spanned and not self._lacks(rows[0], self._columns.option)
        votes = [
            self._is_sum(row, of) if named else self._same_spend(self._spend[row], of)
            for row, of in parents.items()
            if self._spend[row] or of.spend
        ]
        return set(parents) if 2 * sum(votes) > len(votes) else set()

    def _sum(self, rows: Sequence[int]) -> Sum:
        spend = sum(map(self._spend.__getitem__, rows))
        return Sum(spend, sum(map(self._conversions.__getitem__, rows)), len(rows))

    def _same_spend(self, stated: Micros, ours: Sum) -> bool:
        # In whole units a small difference is no rounding, but a different figure.
        slack = min(_rounding(self._step, ours.rows), max(ours.spend // 200, 2 * _CENT))
        return abs(stated - ours.spend) <= slack

    def leave_out(self) -> bool:
        """Drop the totals from the table. True if one of them confirms our sums."""
        table, data, totals = self._table, self._data(), sorted(self.rows)
        doubtful = {self._label(r) for r in data if self._labels.get(r, -1) == self._columns.option}
        if doubtful:
            table.warnings.append(
                f"Kept {listing(map(quote, sorted(doubtful)))} among the options: "
                "the name suggests a total, but the figures are not the sum of other rows."
            )
        for row, rest in ((data[0], data[1:]), (data[-1], data[:-1])) if len(data) > 2 else ():
            if self._spend[row] and self._is_sum(row, self._sum(rest)) and not totals:
                table.warnings.append(
                    f"Counted {table.where([row])}, though it equals the sum of all other rows. "
                    "If it is a total, delete it."
                )
        if not totals:
            return False
        labels = dict.fromkeys(quote(self._label(row)) for row in totals if row in self._labels)
        table.warnings.append(
            f"Left out {counted(len(totals), 'row')} of totals ({table.where(totals)})"
            + (f": {listing(labels)}." if labels else ".")
        )
        confirmed = self._compare(self._sum(data), totals)
        table.keep(data)
        return confirmed

    def _compare(self, ours: Sum, totals: list[int]) -> bool:
        """The file's own total is one row, or all the subtotals of one kind."""
        kinds = [(self._open.get(row), self._labels.get(row)) for row in totals]
        by_kind = _grouped(zip(kinds, totals, strict=True))
        by_label = _grouped(
            ((kind, self._label(row)), row) for kind, row in zip(kinds, totals, strict=True)
        )
        singles = [self._sum([row]) for row in totals]
        stated = singles + [self._sum(rows) for rows in (*by_kind.values(), *by_label.values())]
        agreeing = [total for total in stated if self._same_spend(total.spend, ours)]
        if any(_same_count(total.conversions, ours) for total in agreeing):
            return True
        if agreeing:
            figures = [str(format_count(each.conversions)) for each in (ours, agreeing[0])]
            difference = "the rows add up to {} conversions, but the file's own total is {}"
        else:
            largest = max(singles).spend
            nearest = min(stated, key=lambda t: (not t.spend, abs(t.spend - ours.spend))).spend
            figures = [format_money(ours.spend), format_money(nearest)]
            difference = "the rows add up to a spend of {}, but the file's own total is {}"
            if largest and any(self._same_spend(largest * times, ours) for times in (2, 3, 4)):
                raise InputError(
                    f"{difference.format(*figures)}: some rows must be subtotals with no label; "
                    "export the report without them"
                )
            if not largest:
                return False
        self._table.warnings.append(f"The sums do not match: {difference.format(*figures)}.")
        return False


def _rounding(step: Micros, rows: int) -> Micros:
    """How far the sum of rounded rows may stray from their rounded sum."""
    return step * (1 + isqrt(rows))


def _same_count(stated: Micros, ours: Sum) -> bool:
    """A total states no count where its rows count different things."""
    return not stated or abs(stated - ours.conversions) <= _rounding(_CENT, ours.rows)


def _grouped(pairs: Iterable[tuple[_Key, int]]) -> dict[_Key, list[int]]:
    groups = defaultdict(list)
    for key, row in pairs:
        groups[key].append(row)
    return groups
