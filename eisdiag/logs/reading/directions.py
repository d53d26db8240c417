"""Logs that give charge and discharge the same sign."""

import re

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray, run_edges
from eisdiag.formats.cells import shown
from eisdiag.formats.grid import as_texts
from eisdiag.language import _
from eisdiag.logs.log import Log
from eisdiag.logs.reading.columns import LogTable

_DISCHARGE = re.compile(r"disch|dis_ch|dchg|dschg|entlad|\b(d|dch|dis|dsg|ela|out)\b")
_CHARGE = re.compile(r"charg|chg|lade|ladung|\b(c|ch|cha|lad|in)\b")
_DENIED = re.compile(r"\b(not?|nicht|keine?)\b")
_REST_SHARE, _CLEAR_SHARE = 0.02, 0.1  # of the largest current
_LEAST_ROWS = 3
_CLEAR_ANSWER = 0.005  # of the voltage


def directed_current_a(table: LogTable, current_a: FloatArray) -> FloatArray | None:
    """Discharge positive, if the current has one sign and a column of words tells its direction."""
    if not _has_one_sign(current_a):
        return None
    for column in range(len(table.grid.table.columns)):
        if not any(map(_direction, set(table.grid.sample(column)))):
            continue
        ways = _directions(table, column)
        totals_a = [np.nansum(current_a[ways == way]) for way in (1, -1)]
        if totals_a[0] * totals_a[1] <= 0:
            continue
        # The row in which a load ends often bears the name of the rest that follows.
        ways[1:] = np.where(ways[1:] == 0, ways[:-1], ways[1:])
        if (untold := _is_loaded(current_a) & (ways == 0)).any():
            problem = _(
                "The current has no sign, and this cell does not tell its direction. "
                "Write charge or discharge."
            )
            raise table.grid.error(problem, int(untold.argmax()), column)
        note = _("The current has no sign. {heading} gives its direction; rests carry none.")
        table.notes.append(note.format(heading=shown(table.heading(column).text)))
        return np.asarray(np.sign(totals_a[0]) * ways * current_a + 0.0)
    return None


def looks_unsigned(log: Log) -> bool:
    """Whether currents of one sign clearly lower the voltage at times and raise it at others."""
    known = np.isfinite(log.voltage_v)
    current_a, voltage_v = log.current_a[known], log.voltage_v[known]
    if not _has_one_sign(current_a):
        return False
    is_loaded = _is_loaded(current_a, _CLEAR_SHARE)
    starts, ends = run_edges(is_loaded).T
    rested = starts - np.r_[0, ends[:-1]]
    starts = starts[(ends - starts >= _LEAST_ROWS) & (rested >= _LEAST_ROWS)]
    rest_v = voltage_v[starts - 1]
    answer_v = np.median([voltage_v[starts + row] for row in range(_LEAST_ROWS)], axis=0) - rest_v
    # Recovery from an earlier load lifts the voltage too, but ever more slowly.
    drift_v = rest_v - voltage_v[starts - _LEAST_ROWS]
    return all(
        (way * answer_v > _CLEAR_ANSWER * rest_v + np.maximum(way * drift_v, 0)).any()
        for way in (1, -1)
    )


def _is_loaded(current_a: FloatArray, share: float = _REST_SHARE) -> BoolArray:
    size_a = np.nan_to_num(np.abs(current_a))
    return np.asarray(size_a > share * size_a.max(initial=0))


def _has_one_sign(current_a: FloatArray) -> bool:
    loaded_a = current_a[_is_loaded(current_a)]
    return bool((loaded_a > 0).any() != (loaded_a < 0).any())


def _directions(table: LogTable, column: int) -> FloatArray:
    parts = []
    for rows in table.grid.blocks():
        words, places = np.unique(as_texts(table.grid.letters(column, rows)), return_inverse=True)
        parts.append(np.array([_direction(word.decode()) for word in words], float)[places])
    return np.concatenate(parts)


def _direction(cell: str) -> int:
    """1 for a word for discharge, -1 for charge, otherwise 0."""
    word = cell.casefold()
    if _DENIED.search(word):
        return 0
    return 1 if _DISCHARGE.search(word) else -1 if _CHARGE.search(word) else 0
