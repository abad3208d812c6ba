"""How large a file may be, so that none can exhaust memory."""

from allocator.ports import InputError

MEGABYTE = 1_000_000
MAX_BYTES = 64 * MEGABYTE
# A workbook's XML spells out each cell, so it gets more room than text.
MAX_WORKBOOK_BYTES = 256 * MEGABYTE
MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000


def check_size(size: int, limit: int, verb: str = "is") -> None:
    if size > limit:
        raise InputError(
            f"{verb} larger than the limit of {limit // MEGABYTE} MB; "
            "export fewer columns or a shorter period"
        )


def check_shape(rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"is larger than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; "
            "export fewer columns or a shorter period"
        )
