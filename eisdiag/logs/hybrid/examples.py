"""The circuit's errors on the training logs, and the rows of them to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray, IntArray
from eisdiag.logs.hybrid.inputs import LOAD, Examples
from eisdiag.logs.log import Log
from eisdiag.models.subset import space_filling

EVEN_ROWS = 4000  # spread over the logs' rows: what is usual
FILLING_ROWS = 1000  # spread over depth, temperature and current: what is rare
MOST_FOLDS = 4
BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Recording:
    log: Log
    inputs: FloatArray
    error_v: FloatArray  # measured minus the circuit's; NaN where it is not to be learned


def choose_examples(recordings: Sequence[Recording], scale_v: float) -> Examples:
    """A few thousand rows in their order. Every log weighs the same, whatever its rate."""
    random, parts = np.random.default_rng(0), []
    recordings = [it for it in recordings if np.isfinite(it.error_v).any()]
    for recording in recordings:
        known = np.flatnonzero(np.isfinite(recording.error_v))
        guarded = recording.inputs[known, : LOAD + 1]
        rare = known[space_filling(guarded, max(FILLING_ROWS // len(recordings), 50))]
        usual = _evenly(len(recording.log), max(EVEN_ROWS // len(recordings), 200), random)
        rows = np.union1d(usual, rare)
        error = recording.error_v[rows] / scale_v
        step_s = np.diff(recording.log.time_s[rows], prepend=-np.inf)
        weight = np.isfinite(error) / np.isfinite(error).sum()
        parts.append((recording.inputs[rows], step_s, np.nan_to_num(error), weight))
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def hiding(recordings: Sequence[Recording], hidden: Sequence[BoolArray]) -> list[Recording]:
    return [
        replace(recording, error_v=np.where(rows, np.nan, recording.error_v))
        for recording, rows in zip(recordings, hidden, strict=True)
    ]


def folds(recordings: Sequence[Recording]) -> list[list[BoolArray]]:
    """For each fold, the rows of each log to leave out: whole logs, or blocks of a single one.

    Never single rows: their neighbours would give the answer away.
    """
    lengths = [len(recording.log) for recording in recordings]
    if len(lengths) == 1:
        measured = np.cumsum(np.isfinite(recordings[0].error_v))
        block = measured * BLOCKS // (measured[-1] + 1)
        return [[block % MOST_FOLDS == fold] for fold in range(MOST_FOLDS)]
    count = min(len(lengths), MOST_FOLDS)
    return [
        [np.full(length, index % count == fold) for index, length in enumerate(lengths)]
        for fold in range(count)
    ]


def _evenly(length: int, count: int, random: np.random.Generator) -> IntArray:
    """One row at random from each stretch: a fixed stride could keep step with a periodic load."""
    if length <= count:
        return np.arange(length)
    return ((np.arange(count) + random.random(count)) * length / count).astype(np.int64)
