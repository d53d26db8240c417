"""Counts the charge in a log, and knows where the log is silent."""

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray, IntArray
from eisdiag.logs.log import Log
from eisdiag.logs.recursion import steps_s

_GAP_STEPS = 10  # a gap is so many times longer than the steps around it
_SHORTEST_GAP_S = 30.0
_NEIGHBOURS = 3


def gaps(log: Log) -> BoolArray:
    """True for each row that follows a gap: a step far longer than those before and after it.

    A logger that slows down at rest leaves no gaps, since its long steps come in a run.
    """
    step_s = steps_s(log.time_s)
    found = np.zeros(len(log), bool)
    long = np.flatnonzero(step_s > _SHORTEST_GAP_S)
    if len(log) > 2:
        offsets = np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
        around_s = np.pad(step_s, _NEIGHBOURS)[long[:, None] + _NEIGHBOURS + offsets]
        found[long] = step_s[long] > _GAP_STEPS * np.sort(around_s, axis=1)[:, -2]
    return found


def held_current_a(log: Log) -> FloatArray:
    """The current over each step.

    A gap carries the smaller of the currents at its two ends, and none if they differ in sign:
    a load that is on when logging resumes did not flow all the while.
    """
    return _held_a(log, np.flatnonzero(gaps(log)))


def discharged_ah(log: Log) -> FloatArray:
    """The charge taken out since the first row. Across a gap, the tester's counter is believed."""
    after = np.flatnonzero(gaps(log))
    step_ah = _held_a(log, after) * steps_s(log.time_s) / 3600
    if log.counted_ah is not None:
        counted_ah = log.counted_ah[after] - log.counted_ah[after - 1]
        step_ah[after] = np.where(np.isfinite(counted_ah), counted_ah, step_ah[after])
    return np.cumsum(step_ah)


def _held_a(log: Log, after_gaps: IntArray) -> FloatArray:
    held_a = log.current_a.astype(float)
    ends_a = held_a[after_gaps - 1], held_a[after_gaps]
    held_a[after_gaps] = np.median([*ends_a, np.zeros(len(after_gaps))], axis=0)
    return held_a
