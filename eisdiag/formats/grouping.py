"""Which rows of a table belong to one spectrum."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.formats import limits, sweeps
from eisdiag.formats.conditions import Conditions, contradiction
from eisdiag.formats.labels import Ids, Label
from eisdiag.formats.table import Table
from eisdiag.language import _


class Sweep(NamedTuple):
    ids: Ids
    conditions: Conditions
    rows: list[int]


def group(
    table: Table, labels: Sequence[Label], frequency_hz: FloatArray, lines: IntArray
) -> list[Sweep]:
    """The sweeps in the order in which they begin, from each row's label, frequency and line."""
    by_ids: dict[Ids, list[int]] = defaultdict(list)
    end = 0
    for label, run in groupby(labels):
        start, end = end, end + len(list(run))
        by_ids[label.ids] += range(start, end)
    found: list[Sweep] = []
    for ids, rows in by_ids.items():
        if len(rows) == 1:
            _check_lone_row(table, labels, rows[0], by_ids, frequency_hz, lines)
        if ids.measurement_id or ids.sweep_number:
            parts = [_whole_sweep(table, labels, rows, lines)]
        elif all(labels[row].conditions.get("resistance_only") for row in rows):
            parts = [Sweep(ids, dict(labels[row].conditions), [row]) for row in rows]
        else:
            parts = _unnamed_sweeps(labels, rows, frequency_hz)
        for sweep in parts:
            found.append(sweep)
            sweeps.check_size(table, lines[sweep.rows[0]], len(sweep.rows), len(found))
    return sorted(found, key=lambda sweep: sweep.rows[0])


def _check_lone_row(
    table: Table,
    labels: Sequence[Label],
    row: int,
    by_ids: Mapping[Ids, list[int]],
    frequency_hz: FloatArray,
    lines: IntArray,
) -> None:
    """An id that is mistyped, or not repeated, would cut one row off from its sweep."""
    label = labels[row]
    if label.ids.sweep_number or label.conditions.get("resistance_only"):
        return
    for other in (row - 1, row + 1):
        if not 0 <= other < len(labels) or contradiction(
            label.conditions, labels[other].conditions
        ):
            continue
        sweep = by_ids[labels[other].ids]
        if len(sweep) > 1 and frequency_hz[row] not in frequency_hz[sweep[: limits.MAX_POINTS]]:
            same_battery = label.ids.battery_id == labels[other].ids.battery_id
            problem = _(
                "This row seems to belong with line {line}, but their ids differ. Write the same "
                "ids in every row of a sweep, or delete the row."
            ).format(line=lines[other])
            raise table.error(
                problem, lines[row], "measurement_id" if same_battery else "battery_id"
            )


def _whole_sweep(table: Table, labels: Sequence[Label], rows: list[int], lines: IntArray) -> Sweep:
    first, *others = _split_by_conditions(labels, rows)
    if others:
        row = others[0].rows[0]
        heading = str(contradiction(first.conditions, labels[row].conditions))
        problem = _(
            "{value} contradicts {known} in the same sweep, which begins in line {line}. "
            "Correct it, or give each sweep its own measurement_id."
        ).format(
            value=labels[row].conditions[heading],
            known=first.conditions[heading],
            line=lines[rows[0]],
        )
        raise table.error(problem, lines[row], heading)
    return first


def _unnamed_sweeps(
    labels: Sequence[Label], rows: list[int], frequency_hz: FloatArray
) -> list[Sweep]:
    runs = [rows]
    if 2 * len(_split_by_conditions(labels, rows)) > len(rows):  # sorted by frequency, not by sweep
        by_conditions = defaultdict(list)
        for row in rows:
            by_conditions[tuple(labels[row].conditions.items())].append(row)
        runs = list(by_conditions.values())
    return [
        sweep
        for run in runs
        for start, end in pairwise([0, *sweeps.restarts(frequency_hz[run]), len(run)])
        for sweep in _split_by_conditions(labels, run[start:end])
    ]


def _split_by_conditions(labels: Sequence[Label], rows: list[int]) -> list[Sweep]:
    """An empty cell contradicts nothing. Of readings that wander, the first counts."""
    parts: list[Sweep] = []
    for label, run in groupby(rows, labels.__getitem__):
        if not parts or contradiction(parts[-1].conditions, label.conditions):
            parts.append(Sweep(label.ids, {}, []))
        for name, value in label.conditions.items():
            parts[-1].conditions.setdefault(name, value)
        parts[-1].rows.extend(run)
    return parts
