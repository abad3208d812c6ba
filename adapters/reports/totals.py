"""Finds the rows that add up other rows.

Wording alone cannot decide: there are campaigns called "Total Fitness", audiences called "All" and
budgets of type "Total". So a row is a total only if its shape or its arithmetic agrees.
"""

import re
from collections.abc import Callable, Sequence
from operator import itemgetter

from adapters.reports.columns import Columns
from adapters.reports.labels import Label, Labelled, Marks, means_all
from adapters.reports.roles import with_role
from adapters.reports.sums import Sum, Sums, grouped
from adapters.reports.table import Row, Table
from adapters.reports.vocabulary import is_blank
from adapters.reports.wording import quote

# Each kind of suspect row costs a pass over the table. Real reports have a handful.
_MOST_KINDS = 32


def find_totals(table: Table, columns: Columns, marks: Marks, sums: Sums) -> set[int]:
    search = _Search(table, columns, marks, sums)
    search.by_shape()
    search.pivot_parents()
    search.pivot_subtotals()
    search.labelled_runs()
    search.labelled_sums()
    search.nameless_sums()
    search.head_of_series()
    search.unlabelled_sums()
    return search.totals


class _Search:
    """Each step takes more rows for totals, and leaves fewer for the next to add up."""

    def __init__(self, table: Table, columns: Columns, marks: Marks, sums: Sums) -> None:
        self.table, self.columns, self.marks, self.sums = table, columns, marks, sums
        self.totals: set[int] = set()

    def by_shape(self) -> None:
        """A labelled row that lacks what every row of data has: a name, a date, a description."""
        columns, marks = self.columns, self.marks
        if not marks.labels:
            return
        plain = [row for row in self._data() if row not in marks.labels and row not in marks.spans]
        described = [
            at
            for at in marks.texts
            if at not in marks.keys and plain and not any(self._lacks(row, at) for row in plain)
        ]
        labelled = {label.column for label in marks.labels.values()}
        names = {at: set(self.table.column(at)) - {""} for at in labelled}
        for row, (column, text, strength) in marks.labels.items():
            others = [at for at in described if at != column]
            bare = bool(others) and all(self._lacks(row, at) for at in others)
            # "Brand Total" below "Brand" is a subtotal; "Total Fitness" may have no ad groups.
            sure = strength > Label.PARTLY or text.rpartition(" ")[0] in names[column]
            nameless = self._lacks(row, columns.option) and (
                sure or column not in columns.qualifiers
            )
            undated = column == columns.time or self._lacks(row, columns.time)
            if nameless or undated or (bare and self._is_naming(column)):
                self.totals.add(row)

    def pivot_parents(self) -> None:
        """In a nested pivot, a row of "All" above finer rows is a subtotal whatever it adds up to.

        Its figures often do not: two campaigns may share a name, an ad may have no daily rows,
        and a campaign may count another kind of result than its ad sets.
        """
        cells, time = self.table.rows, self.columns.time
        alls = {
            row: spanned
            for row, spans in self.marks.spans.items()
            if (spanned := tuple(at for at in spans if means_all(cells[row][at])))
        }
        if not any(len(spanned) > 1 or time in spanned for spanned in alls.values()):
            return
        levels = sorted({at for spanned in alls.values() for at in spanned})
        kinds = grouped((spanned, row) for row, spanned in alls.items())
        for spanned, rows in kinds.items():
            if list(spanned) != levels[-len(spanned) :]:
                continue
            key = _key_of(sorted(self.marks.keys.difference(spanned)))
            finer = {key(row) for row in cells if not means_all(row[spanned[0]])}
            self.totals.update(row for row in rows if key(cells[row]) in finer)

    def pivot_subtotals(self) -> None:
        """Rows with "All" or a gap where the rows they add up have a value, innermost first."""
        spans = self.marks.spans
        kinds = grouped((spans[row], row) for row in spans if row not in self.totals)
        members = [row for row in self._data() if row not in spans] if kinds else []
        for spanned in sorted(kinds, key=len)[:_MOST_KINDS]:
            self._take_if_sums(kinds[spanned], spanned, members)
            members += [row for row in kinds[spanned] if row not in self.totals]

    def labelled_runs(self) -> None:
        """Labelled rows that add up the unlabelled ones just above them, or just below."""
        suspects = self._labelled()
        if not suspects:
            return
        closing = set()
        for rows in self._data(), self._data()[::-1]:
            run: list[int] = []
            for row in rows:
                if row not in self.marks.labels or not self._is_naming(
                    self.marks.labels[row].column
                ):
                    run.append(row)
                    continue
                if (above := self.sums.of(run)).spend and self.sums.is_sum(row, above):
                    closing.add(row)
                run = []
        for rows in suspects.values():
            if all(row in closing or not self.sums.spend[row] for row in rows) and closing & {
                *rows
            }:
                self.totals.update(rows)

    def labelled_sums(self) -> None:
        """Labelled rows that look like data: totals if they add up, or if they end the table."""
        suspects, labels = self._labelled(), self.marks.labels
        strong = {row for row, label in labels.items() if label.strength > Label.PARTLY}
        body = [row for row in self._data() if row not in strong] if suspects else []
        for label in sorted(suspects, key=lambda each: -each.strength)[:_MOST_KINDS]:
            rows = suspects[label]
            members = [row for row in body if row not in self.totals and labels.get(row) != label]
            self._take_if_sums(rows, (label.column, *self.marks.spans.get(rows[0], ())), members)
            outside = not body or not any(body[0] < row < body[-1] for row in rows)
            plainly = label.strength is Label.CAPTION or (rows[0] in strong and len(rows) == 1)
            if outside and plainly and self._is_naming(label.column):
                self.totals.update(rows)

    def nameless_sums(self) -> None:
        """Meta's total is a first row with no name, and may include ad sets since deleted."""
        columns, cells = self.columns, self.table.rows
        name = columns.time if columns.option is None else columns.option
        nameless = {row for row in self.marks.spans.keys() - self.totals if self._lacks(row, name)}
        data = self._data() if nameless else []
        others = [row for row in data if row not in nameless]
        named = self.sums.of(others)
        for row in nameless if named.spend else ():
            # With a campaign of its own, the row is a campaign that has no ad groups.
            adrift = all(
                self._lacks(row, at) or cells[row][at] in ("0", cells[others[0]][at])
                for at in columns.qualifiers
            )
            spend = self.sums.spend[row]
            large = 10 * spend >= 9 * named.spend or self.sums.is_multiple(spend, named)
            heads = adrift and large and row in (data[0], data[-1])
            if heads or (named.rows > 1 and self.sums.is_sum(row, named)):
                self.totals.add(row)

    def head_of_series(self) -> None:
        """With no names at all, Meta's total differs from a day only by repeating its date."""
        time, cells = self.columns.time, self.table.rows
        if self.columns.option is None and time is not None and len(cells) > 2:
            rest = [row for row in self._data() if row]
            repeats = any(cells[row][time] == cells[0][time] for row in rest)
            if repeats and self.sums.is_sum(0, self.sums.of(rest)):
                self.totals.add(0)

    def unlabelled_sums(self) -> None:
        """Under a word we do not know: a name whose rows each equal the sum of all the others.

        That is one row for the whole report, or one for each day.
        """
        data, cells, time = self._data(), self.table.rows, self.columns.time
        whole = self.sums.of(data)
        if len(data) < 3 or any(self.sums.is_sum(row, whole) for row in self.totals):
            return
        places = self.columns.option, time, self.columns.spend
        label = next(at for at in places if at is not None)
        largest = max(data, key=self.sums.spend.__getitem__)
        if not self.sums.spend[largest]:
            return
        # Google's totals come several at a time, and share a word: "…: Campaigns", "…: Account".
        stem = _stem(cells[largest][0])
        alike = [row for row in data if stem and _stem(cells[row][0]) == stem]
        named = [row for row in data if cells[row][label] == cells[largest][label]]
        undated = time is not None and not any(map(str.isdigit, cells[largest][time]))
        # Round budgets add up by chance, but seldom together with their counts and at an end.
        marked = len(str(self.sums.spend[largest]).rstrip("0")) > 2 or (
            self.sums.conversions[largest] and largest in (data[0], data[-1])
        )
        for rows in [largest] if undated or (marked and len(named) == 1) else [], alike:
            rest = sorted(set(data).difference(rows))
            apart = len(rows) == 1 or (rest and not any(rest[0] < row < rest[-1] for row in rows))
            if apart and any(self._adds_up(row, rest) for row in rows[:_MOST_KINDS]):
                self._take_unlabelled(rows, cells[largest][label])
                return
        if time is not None and len({self.sums.spend[row] for row in named}) > 1:
            days = grouped((cells[row][time], row) for row in set(data).difference(named))
            proofs = [self._adds_up(row, days.get(cells[row][time], []), 1) for row in named]
            if all(proofs) and any(len(rows) > 1 for rows in days.values()):
                self._take_unlabelled(named, cells[largest][label])

    def _take_unlabelled(self, rows: list[int], name: str) -> None:
        self.totals.update(rows)
        if not is_blank(name):
            self.table.warnings.append(
                f"Took {quote(name)} for a total, since it equals the sum of the other rows."
            )

    def _adds_up(self, row: int, of: list[int], fewest: int = 2) -> bool:
        """Any impressions and clicks must add up too."""
        paying = sum(bool(self.sums.spend[each]) for each in of)
        if paying < fewest or not self.sums.is_sum(row, self.sums.of(of)):
            return False
        for at in with_role(self.table, "impressions", "clicks"):
            stated, *parts = (_count(self.table.rows[each][at]) for each in (row, *of))
            if stated and abs(stated - sum(parts)) > stated // 100:
                return False
        return True

    def _take_if_sums(self, rows: list[int], spanned: Sequence[int], members: list[int]) -> None:
        """Take those of `rows` that have rows to add up, provided that most of them do add up."""
        cells, key = self.table.rows, _key_of(sorted(self.marks.keys.difference(spanned)))
        wanted = {key(cells[row]) for row in rows}
        groups = grouped((k, row) for row in members if (k := key(cells[row])) in wanted)
        sums: dict[object, Sum] = {k: self.sums.of(group) for k, group in groups.items()}
        parents = {row: sums[k] for row in rows if (k := key(cells[row])) in sums}
        # An option's own name needs more proof: equal budgets make spends add up by chance.
        named = self.columns.option in spanned and not self._lacks(rows[0], self.columns.option)
        votes = [
            self.sums.is_sum(row, of) if named else self.sums.same_spend(self.sums.spend[row], of)
            for row, of in parents.items()
            if self.sums.spend[row] or of.spend
        ]
        if 2 * sum(votes) > len(votes):
            self.totals.update(parents)

    def _data(self) -> list[int]:
        return [row for row in range(len(self.table.rows)) if row not in self.totals]

    def _labelled(self) -> dict[Labelled, list[int]]:
        labels = self.marks.labels
        return grouped((labels[row], row) for row in sorted(labels.keys() - self.totals))

    def _lacks(self, row: int, column: int | None) -> bool:
        return column is not None and is_blank(self.table.rows[row][column])

    def _is_naming(self, column: int) -> bool:
        return column == 0 or column in self.marks.keys


def _key_of(columns: list[int]) -> Callable[[Row], object]:
    return itemgetter(*columns) if columns else lambda _: ()


def _stem(cell: str) -> str:
    found = re.match(r"\D+?[:：]", cell)
    return found[0] if found else ""


def _count(cell: str) -> int:
    return int(re.sub(r"[.,]00?$|[^0-9]", "", cell[:30]) or 0)
