"""The spectrum table: one row per frequency, with the ids and conditions repeated in each."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import dropwhile, groupby, islice, repeat
from operator import itemgetter

import numpy as np

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.formats import plain_rows, sweeps
from eisdiag.formats.cells import CellError
from eisdiag.formats.conditions import with_health
from eisdiag.formats.grouping import Sweep, group
from eisdiag.formats.labels import LABELS, parse_labels
from eisdiag.formats.source import Source
from eisdiag.formats.table import Row, Table, find_table
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

REQUIRED = ("frequency_hz", "z_real_ohm", "z_imag_ohm")
UNCERTAINTY = "z_uncertainty_ohm"
_BATCH_ROWS = 500  # only so many rows are held as text at a time

_Distinct = dict[tuple[str, ...], int]  # each label is parsed once, with its first line
_Block = tuple[FloatArray, IntArray, list[int]]  # each row's point, line and label's first line


def read(source: Source) -> list[Spectrum] | None:
    table = find_table(source.text, source.path, REQUIRED)
    return None if table is None else sweeps.named(spectra_in(table), table.path)


def spectra_in(table: Table) -> list[Spectrum]:
    """Those without a measurement id are not yet named."""
    _check_spelling(table)
    columns = [table.column(heading) for heading in LABELS if heading in table.headings]
    distinct: _Distinct = {}
    try:
        blocks = list(_plain_blocks(table, columns, distinct))
    except plain_rows.NotPlainError:
        distinct.clear()
        blocks = list(_blocks(table, columns, distinct))
    if not blocks:
        return []
    values = np.concatenate([block[0] for block in blocks])
    all_lines = np.concatenate([block[1] for block in blocks])
    labels = parse_labels(table, distinct)
    row_labels = [labels[line] for block in blocks for line in block[2]]
    del blocks
    found = group(table, row_labels, values[:, 0], all_lines)
    return [_spectrum(table, sweep, values, all_lines) for sweep in found]


def _blocks(table: Table, columns: Sequence[int], distinct: _Distinct) -> Iterator[_Block]:
    for rows in _batches(table):
        lines = np.array([row[0] for row in rows])
        yield _points(table, rows), lines, _label_lines(rows, columns, distinct)


def _plain_blocks(table: Table, columns: Sequence[int], distinct: _Distinct) -> Iterator[_Block]:
    required = [table.column(heading) for heading in REQUIRED]
    for lines, cells in plain_rows.column_blocks(table):
        values = np.full((len(lines), 4), np.nan)
        for place, column in enumerate(required):
            values[:, place] = plain_rows.numbers(table, cells[column])
        if values[:, 0].min() <= 0:
            raise plain_rows.NotPlainError
        if UNCERTAINTY in table.headings:
            values[:, 3] = plain_rows.optional_numbers(table, cells[table.column(UNCERTAINTY)])
        labels = zip(*(cells[c] for c in columns), strict=True)
        found: list[int] = []
        for label, run in groupby(labels if columns else repeat((), len(lines))):
            key = tuple([cell.lstrip(" ") for cell in label])
            found += [distinct.setdefault(key, lines[len(found)])] * len(list(run))
        yield values, np.arange(lines.start, lines.stop), found


def _label_lines(rows: Sequence[Row], columns: Sequence[int], distinct: _Distinct) -> list[int]:
    """For each row, the first line that has its label. Neighbours mostly share one."""
    cells = [row[1] for row in rows]
    found: list[int] = []
    for _label, run in groupby(cells, itemgetter(*columns) if columns else len):
        line, first = rows[len(found)]
        found += [distinct.setdefault(tuple(first[c] for c in columns), line)] * len(list(run))
    return found


def _check_spelling(table: Table) -> None:
    """Other columns are ignored, but a slip of the pen must not cost an id or a condition."""
    known = (*REQUIRED, UNCERTAINTY, *LABELS)
    absent = [heading for heading in known if heading not in table.headings]
    for heading in table.headings:
        if heading not in known and (meant := get_close_matches(heading, absent, 1, 0.9)):
            problem = _(
                "This heading is not known. If it means {meant}, in that unit, write it so. "
                "Otherwise give it a name that differs more."
            )
            raise table.error(problem.format(meant=meant[0]), len(table.title) + 1, heading)


def _batches(table: Table) -> Iterator[list[Row]]:
    columns = [table.column(heading) for heading in REQUIRED]

    def is_units(row: Row) -> bool:
        units = [row[1][column].strip(" []()").casefold() for column in columns]
        return units[0] == "hz" and set(units[1:]) <= {"ohm", "ohms", "Ω".casefold()}

    rows = dropwhile(is_units, table.rows())
    while batch := list(islice(rows, _BATCH_ROWS)):
        yield batch


def _points(table: Table, rows: Sequence[Row]) -> FloatArray:
    """Frequency, real part, imaginary part and uncertainty (NaN where none is given)."""
    values = np.full((len(rows), 4), np.nan)
    values[:, 0] = sweeps.frequencies(table, rows, "frequency_hz")
    values[:, 1] = table.numbers(rows, "z_real_ohm")
    values[:, 2] = table.numbers(rows, "z_imag_ohm")
    if UNCERTAINTY in table.headings:
        column = table.column(UNCERTAINTY)
        given = [index for index, row in enumerate(rows) if row[1][column].strip()]
        values[given, 3] = table.numbers([rows[index] for index in given], UNCERTAINTY)
    return values


def _spectrum(table: Table, sweep: Sweep, values: FloatArray, lines: IntArray) -> Spectrum:
    frequency_hz, real, imaginary, uncertainty_ohm = values.take(sweep.rows, axis=0).T
    has_uncertainty = not np.isnan(uncertainty_ohm).all()
    if has_uncertainty and not (uncertainty_ohm >= 0).all():
        problem = _("Give an uncertainty of zero or more for every point of a sweep, or for none.")
        raise table.error(problem, lines[sweep.rows[np.argmin(uncertainty_ohm >= 0)]], UNCERTAINTY)
    try:
        conditions = with_health(sweep.conditions)
    except CellError as error:
        raise table.error(error, lines[sweep.rows[0]], "capacity_ah") from error
    return Spectrum(
        frequency_hz,
        real + 1j * imaginary,
        uncertainty_ohm=uncertainty_ohm if has_uncertainty else None,
        battery_id=sweep.ids.battery_id,
        measurement_id=sweep.ids.measurement_id,
        source=str(table.path),
        **conditions,
    )
