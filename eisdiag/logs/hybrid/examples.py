"""The circuit's errors on the training logs, and the rows of them to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray, IntArray
from eisdiag.logs.hybrid.inputs import CURRENT, Examples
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
    for recording in recordings:
        known = np.flatnonzero(np.isfinite(recording.error_v))
        if not len(known):
            continue
        guarded = recording.inputs[known, : CURRENT + 1]
        rare = known[space_filling(guarded, max(FILLING_ROWS // len(recordings), 50))]
        usual = _evenly(len(recording.log), max(EVEN_ROWS // len(recordings), 200), random)
        rows = np.union1d(usual, rare)
        error = recording.error_v[rows] / scale_v
        step_s = np.diff(recording.log.time_s[rows], prepend=-np.inf)
        weight = np.isfinite(error) / np.isfinite(error).sum()
        parts.append((recording.inputs[rows], step_s, np.nan_to_num(error), weight))
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def folds(lengths: Sequence[int]) -> list[list[BoolArray]]:
    """For each fold, the rows of each log to leave out: whole logs, or blocks of a single one.

    Never single rows: their neighbours would give the answer away.
    """
    if len(lengths) == 1:
        block = np.arange(lengths[0]) * BLOCKS // lengths[0]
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
