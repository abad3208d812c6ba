"""Reading a report of 200,000 rows, against one of 20,000.

    python tests/benchmarks/reports.py

Exits 1 if ten times the rows take more than 12 times as long. Times are CPU seconds, the best of
three. The small report's is a mean of ten readings, or it could catch a quiet moment on a busy
machine as the large one cannot.
"""

import csv
import sys
from datetime import date, timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import process_time

from openpyxl import Workbook

from adapters.reports import read_history

ROWS = 20_000
DAYS = 200
GOAL = 12


def figures(rows):
    """Shuffled (option, day, cents, conversions)."""
    random = Random(0)
    cells = [
        (f"Audience {row // DAYS}", date(2025, 1, 1) + timedelta(row % DAYS)) for row in range(rows)
    ]
    random.shuffle(cells)
    return [(*cell, random.randrange(300_000), random.randrange(5)) for cell in cells]


def plain(rows):
    yield "date", "option", "spend", "conversions"
    for option, day, cents, count in figures(rows):
        yield day, option, cents / 100, count


def export(rows):
    """Titles, spelt-out dates, currency signs, thousands marks and a total."""
    yield ("Ad group report",)
    yield "Day", "Status", "Campaign", "Ad group", "Currency code", "Cost", "Clicks", "Conversions"
    data = figures(rows)
    for option, day, cents, count in data:
        yield (
            f"{day:%b %d, %Y}",
            "Enabled",
            "Shoes",
            option,
            "USD",
            f"${cents / 100:,.2f}",
            9,
            count,
        )
    cents, count = (sum(row[at] for row in data) for at in (2, 3))
    yield "", "Total: Account", "", "", "USD", f"${cents / 100:,.2f}", "", count


def pivot(rows):
    """A subtotal above each row, so half the rows have to be proved to be totals."""
    yield "Ad set name", "Day", "Age", "Amount spent (EUR)", "Results"
    for option, day, cents, count in figures(rows // 2):
        yield option, day, "All", cents / 100, count
        yield option, day, "25-34", cents / 100, count


def write_csv(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def write_xlsx(path, rows):
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)


def seconds(path, readings=1):
    start = process_time()
    for _ in range(readings):
        read_history(path)
    return (process_time() - start) / readings


def ratio(label, shape, write):
    with TemporaryDirectory() as folder:
        paths = [Path(folder, "small"), Path(folder, "large")]
        write(paths[0], shape(ROWS))
        write(paths[1], shape(10 * ROWS))
        times = [(seconds(paths[0], 10), seconds(paths[1])) for _ in range(3)]
    small, large = map(min, zip(*times, strict=True))
    print(f"{label:12} small {small:.2f} s   large {large:.2f} s   ratio {large / small:.1f}")
    return large / small


def main():
    ratios = [
        ratio("plain CSV", plain, write_csv),
        ratio("full export", export, write_csv),
        ratio("pivot table", pivot, write_csv),
        ratio("workbook", plain, write_xlsx),
    ]
    return max(ratios) > GOAL


if __name__ == "__main__":
    sys.exit(main())
