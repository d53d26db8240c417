"""A quick way through a table without quotes, gaps or oddities: by columns, not row by row.

It gives up at the first doubt and reports nothing, so `Table.rows` alone decides what is an error.
"""

from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.formats import limits
from eisdiag.formats.table import Table

_BLOCK_CHARACTERS = 1 << 15


class NotPlainError(Exception):
    """The table must be read row by row."""


def column_blocks(table: Table) -> Iterator[tuple[range, list[list[str]]]]:
    """The numbers of some lines, and each column's cells in them. Leading spaces are kept."""
    text, separator, width = table.text, table.separator, len(table.headings)
    if '"' in text or separator == " " or table.unit_row or not table.has_headings:
        raise NotPlainError
    above = len(table.title) + 1
    done = 0
    for lines in _line_blocks(text):
        first, done = max(done, above), done + len(lines)
        if done <= above:
            continue
        lines = lines[first - done :]
        separators = set(map(str.count, lines, repeat(separator)))
        if separators != {width - 1} or done - above > limits.MAX_ROWS:
            raise NotPlainError
        cells = separator.join(lines).split(separator)
        yield range(first + 1, done + 1), [cells[column::width] for column in range(width)]


def numbers(table: Table, cells: Sequence[str]) -> FloatArray:
    values = table.plain_numbers(cells)
    if values is None:
        raise NotPlainError
    return values


def optional_numbers(table: Table, cells: Sequence[str]) -> FloatArray:
    """NaN for an empty cell."""
    values = np.full(len(cells), np.nan)
    values[np.fromiter(map(bool, cells), bool)] = numbers(table, list(filter(None, cells)))
    return values


def _line_blocks(text: str) -> Iterator[list[str]]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        if end - start > limits.MAX_LINE_CHARACTERS:
            raise NotPlainError
        block = text[start:end]
        if "\r" in block and "\r" in (block := block.replace("\r\n", "\n")):
            raise NotPlainError
        lines = block.rstrip("\n") if end == len(text) else block[:-1]
        yield lines.split("\n")
        start = end
