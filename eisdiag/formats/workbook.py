"""One table as an Excel workbook, in which text stays text and numbers stay numbers."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

Cell = str | float | datetime | None

MAX_ROWS = 1_048_575  # Excel's limits, less the heading
MAX_COLUMNS = 16_384
MAX_CHARACTERS = 32_767
_WIDEST_COLUMN = 60
_DATE_FORMAT = "yyyy-mm-dd hh:mm:ss"


class TooLargeError(Exception):
    """More than Excel can hold."""


def write_workbook(headings: Sequence[str], rows: Iterable[Sequence[Cell]], path: Path) -> None:
    """Row by row, through a temporary folder rather than memory."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    try:
        with path.open("wb") as file, TemporaryDirectory() as folder:
            options = {"constant_memory": True, "tmpdir": folder}
            with Workbook(file, options | {"default_date_format": _DATE_FORMAT}) as book:
                _fill(book, headings, rows)
    except FileCreateError as error:
        raise error.args[0] from error  # the OSError that it wraps


def _fill(book: Any, headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    sheet = book.add_worksheet()
    bold = book.add_format({"bold": True, "bottom": 1, "quote_prefix": True})
    text = book.add_format({"quote_prefix": True})  # no formula even once it is edited
    widths = [len(heading) + 2 for heading in headings]
    number = 0
    for number, row in enumerate(chain([headings], rows)):
        if number > MAX_ROWS or len(row) > MAX_COLUMNS:
            raise TooLargeError
        for column, cell in enumerate(row):
            if cell is not None:
                if (width := _width(cell)) > MAX_CHARACTERS:
                    raise TooLargeError
                widths[column] = max(widths[column], width)
                _put(sheet, number, column, cell, text if number else bold)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, min(width + 2, _WIDEST_COLUMN))
    if headings:
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, number, len(headings) - 1)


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
        return len(_DATE_FORMAT)
    return len(cell) if isinstance(cell, str) else min(len(str(cell)), 11)
