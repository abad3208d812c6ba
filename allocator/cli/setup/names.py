"""Options' names: choosing among them, listing them, and making them fit for a config."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from allocator.core.errors import InputError

_LISTED = 8
# A name may have 500 characters; the rest is room for an id.
_LONGEST = 450


def listed(names: Collection[str]) -> str:
    rest = len(names) - _LISTED
    return ", ".join(list(names)[:_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def pick(wanted: Sequence[str], names: Mapping[str, str]) -> list[str]:
    """The keys of `names` that are `wanted`, by key or by name, in any letter case."""
    chosen = []
    for text in wanted:
        exact = [key for key, name in names.items() if text in (key, name)]
        loose = [key for key, name in names.items() if name.casefold() == text.strip().casefold()]
        if len(found := exact or loose) != 1:
            raise InputError(f"{text!r} is not one of: {listed(names.values())}", "--option")
        chosen += found
    return list(dict.fromkeys(chosen))


def option_names(names: Mapping[str, str]) -> dict[str, str]:
    """For each id, its name as one line with visible ends. Twins are told apart by id."""
    clean = {key: _one_line(name) for key, name in names.items()}
    uses = Counter(clean.values())
    marked = {key: f"{name} ({key})".strip() for key, name in clean.items()}
    taken = set(marked.values())
    return {
        key: name if name and uses[name] == 1 and name not in taken else marked[key]
        for key, name in clean.items()
    }


def _one_line(name: str) -> str:
    breaks = ("Cc", "Cs", "Zl", "Zp")
    line = "".join(" " if unicodedata.category(c) in breaks else c for c in name)[:_LONGEST]
    return line.strip("".join(c for c in set(line) if c.isspace() or not c.isprintable()))
