"""Users' text, made harmless for the place where it is shown."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def for_spreadsheet(text: str) -> str:
    """A spreadsheet would run a name such as `=1+1`; after an apostrophe it stays text."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def for_terminal(text: str) -> str:
    """A terminal would obey an escape code in a name."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)
