import io
from pathlib import Path

from openpyxl import Workbook

from allocator.ports import ONE

DATA = Path(__file__).with_name("data")


def costs(history):
    return {
        option: [cost / ONE for cost in each.marginal(1000)]
        for option, each in history.instance.items()
    }


def sums(history):
    return history.spend / ONE, history.conversions / ONE


def said(history):
    return "\n".join(history.warnings)


def workbook(merged=(), **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
