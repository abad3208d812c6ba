"""Gives each option a name of its own."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from adapters.reports.columns import Columns
from adapters.reports.table import Row, Table
from adapters.reports.vocabulary import is_blank, spelling
from adapters.reports.wording import listing, quote

NO_NAME = "(no name)"

# A `Name` may have 500 characters; the rest is room for a number that tells twins apart.
_LONGEST = 490
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")


def valid_names(names: Iterable[str]) -> list[str]:
    """Each as one line of bounded length. Those that already are stay as they are."""
    given = list(names)
    taken = {name for name in given if 0 < len(name) <= 500 and not _CONTROLS.search(name)}
    kept, twins, valid = taken.copy(), defaultdict[str, int](lambda: 1), []
    for name in given:
        if name in kept:
            kept.remove(name)
        else:
            name = stem = _CONTROLS.sub(" ", name).strip()[:_LONGEST] or NO_NAME
            while name in taken:
                twins[stem] += 1
                name = f"{stem} ({twins[stem]})"
            taken.add(name)
        valid.append(name)
    return valid


def name_options(table: Table, columns: Columns) -> list[str]:
    """Each row's option. Ad groups of one name in different campaigns are different options."""
    if columns.option is None:
        return [NO_NAME] * len(table.rows)
    places = [columns.option, *columns.qualifiers]
    written = list(zip(*map(table.column, places), strict=True))
    identity_of = {cells: tuple(map(_tidy, cells)) for cells in set(written)}
    namesakes = defaultdict(list)
    for identity in sorted(set(identity_of.values())):
        namesakes[identity[0]].append(identity)
    titles = {
        identity: title
        for group in namesakes.values()
        for identity, title in zip(group, _qualified(group), strict=True)
    }
    if shared := [name for name, group in namesakes.items() if name and len(group) > 1]:
        table.warnings.append(
            f"Several options are each called {listing(map(quote, shared))}, "
            "so their names also say where they belong."
        )
    _warn_of_lookalikes(table, namesakes)
    names = dict(zip(titles, valid_names(titles.values()), strict=True))
    return [names[identity_of[cells]] for cells in written]


def _warn_of_lookalikes(table: Table, names: Iterable[str]) -> None:
    """The platforms allow "Brand" beside "brand", but a hand's slip makes the same pair."""
    first: dict[str, str] = {}
    twins = [
        f"{quote(other)} and {quote(name)}"
        for name in names
        if (other := first.setdefault(spelling(name), name)) != name
    ]
    if twins:
        table.warnings.append(
            f"Kept as separate options, though their names are nearly the same: {listing(twins)}."
        )


def _tidy(cell: str) -> str:
    return "" if is_blank(cell) else unicodedata.normalize("NFC", cell).replace("\xa0", " ")


def _qualified(namesakes: list[Row]) -> list[str]:
    """Titles with only those of their campaigns, accounts or ids that tell them apart."""
    name = namesakes[0][0]
    places = [0]
    for at in range(1, len(namesakes[0])):
        before = {tuple(each[p] for p in places) for each in namesakes}
        after = {tuple(each[p] for p in (*places, at)) for each in namesakes}
        if len(after) > len(before) or (not name and at == 1):
            places.insert(0, at)
    return [" / ".join(filter(None, (each[p] for p in places))) or NO_NAME for each in namesakes]
