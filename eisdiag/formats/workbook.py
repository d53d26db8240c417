"""One table as an Excel workbook, in which text stays text and numbers stay numbers."""

import io
from collections.abc import Sequence
from datetime import datetime
from typing import Any

Cell = str | float | datetime | None

MAX_ROWS = 1_048_575  # Excel's limits, less the heading
MAX_COLUMNS = 16_384
MAX_CHARACTERS = 32_767
_WIDEST_COLUMN = 60


def fits(headings: Sequence[str], rows: Sequence[Sequence[Cell]]) -> bool:
    texts = (cell for row in (headings, *rows) for cell in row if isinstance(cell, str))
    return (
        len(rows) <= MAX_ROWS
        and len(headings) <= MAX_COLUMNS
        and all(len(text) <= MAX_CHARACTERS for text in texts)
    )


def workbook_bytes(headings: Sequence[str], rows: Sequence[Sequence[Cell]]) -> bytes:
    from xlsxwriter import Workbook

    buffer = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with Workbook(buffer, options) as book:
        sheet = book.add_worksheet()
        bold = book.add_format({"bold": True, "bottom": 1, "quote_prefix": True})
        text = book.add_format({"quote_prefix": True})  # no formula even once it is edited
        for column, heading in enumerate(headings):
            _put(sheet, 0, column, heading, bold)
            for number, row in enumerate(rows, 1):
                _put(sheet, number, column, row[column], text)
            widest = max([len(heading) + 2, *(_width(row[column]) for row in rows)])
            sheet.set_column(column, column, min(widest + 2, _WIDEST_COLUMN))
        if headings:
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(rows), len(headings) - 1)
    return buffer.getvalue()


def _put(sheet: Any, row: int, column: int, cell: Cell, text_format: Any) -> None:
    if isinstance(cell, datetime):
        local = cell.astimezone() if cell.tzinfo else cell  # Excel knows no time zones
        sheet.write_datetime(row, column, local.replace(tzinfo=None))
    elif not isinstance(cell, str):
        sheet.write(row, column, cell)
    elif cell.startswith("<r>") and cell.endswith("</r>"):
        # Given whole, XlsxWriter would take this for its own markup.
        sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:], text_format)
    elif cell:
        sheet.write_string(row, column, cell, text_format)


def _width(cell: Cell) -> int:
    if isinstance(cell, datetime):
        return len("yyyy-mm-dd hh:mm:ss")
    return len(cell) if isinstance(cell, str) else min(len(str(cell)), 11)
