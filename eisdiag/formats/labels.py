"""The columns of the spectrum table that describe a sweep rather than a point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from eisdiag.formats.cells import CellError, appearance, parse_flag, parse_number, shown, unprotect
from eisdiag.formats.conditions import (
    PERCENTAGES,
    RANGES,
    Conditions,
    looks_like_fraction,
    plausible,
)
from eisdiag.formats.dates import day_comes_first, parse_time
from eisdiag.formats.table import Table
from eisdiag.language import _

TABLE_VERSION = 1  # also that of a table that states none


class Ids(NamedTuple):
    battery_id: str | None
    measurement_id: str | None
    sweep_number: str | None  # keeps apart sweeps that the other two do not


_FLAGS = ("simulated", "resistance_only", "soh_extrapolated")
LABELS = (*Ids._fields, *RANGES, "measured_at", *_FLAGS, "calibration", "table_version")


@dataclass(frozen=True, slots=True)
class Label:
    ids: Ids
    conditions: Conditions


def parse_labels(table: Table, lines: Mapping[tuple[str, ...], int]) -> dict[int, Label]:
    """Takes the cells of those LABELS that the table has, with a line; gives each line's label."""
    headings = [heading for heading in LABELS if heading in table.headings]
    columns = dict(zip(headings, zip(*lines, strict=True), strict=True))
    day_first = day_comes_first(set(columns.get("measured_at", ())))
    parse = lru_cache(maxsize=1024)(_parse)
    spellings: dict[tuple[str, ...], Ids] = {}
    labels = {}
    for cells, line in lines.items():
        values = {}
        for heading, cell in zip(headings, cells, strict=True):
            try:
                if cell.strip():
                    values[heading] = parse(heading, cell, table.decimal_mark, day_first)
            except CellError as error:
                raise table.error(error, line, heading) from error
        values.pop("table_version", None)
        ids = Ids._make(values.pop(name, None) for name in Ids._fields)
        ids = spellings.setdefault(tuple(appearance(part or "") for part in ids), ids)
        labels[line] = Label(ids, values)
    for heading in PERCENTAGES:
        if heading in columns and not any("%" in cell for cell in columns[heading]):
            _check_scale(table, labels, heading)
    return labels


def _parse(heading: str, cell: str, mark: str, day_first: bool | None) -> object:
    if heading in (*Ids._fields, "calibration"):
        return unprotect(cell)
    if heading == "measured_at":
        return parse_time(cell, day_first)
    if heading in _FLAGS:
        return parse_flag(cell)
    if heading == "table_version":
        if parse_number(cell, mark) != TABLE_VERSION:
            problem = _("Version {version} of the table is not known. Update eisdiag.")
            raise CellError(problem.format(version=shown(cell)))
        return TABLE_VERSION
    if heading in PERCENTAGES:
        cell = cell.strip().removesuffix("%") or cell
    return plausible(heading, parse_number(cell, mark))


def _check_scale(table: Table, labels: Mapping[int, Label], heading: str) -> None:
    line = max(labels, key=lambda line: labels[line].conditions.get(heading, 0))
    highest = labels[line].conditions.get(heading, 0)
    if looks_like_fraction(highest):
        problem = _(
            "The highest value is {value:g}, so the column seems to hold fractions. Multiply "
            "them by 100, or write {value:g} % if it really is that low."
        )
        raise table.error(problem.format(value=highest), line, heading)
