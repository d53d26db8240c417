"""What is kept of a stream that may never end."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from eisdiag.packs.log import PackLog
from eisdiag.packs.monitoring import Watched, join

_COLUMNS = ("time_s", "block_v", "current_a", "temperature_c")


def gathered(parts: Iterable[PackLog], most_values: int = 1_000_000) -> PackLog | None:
    """The parts as one log; of a long one, every second, fourth or eighth row."""
    kept: list[PackLog] = []
    seen = count = 0
    stride = 1
    for part in parts:
        rows = _rows([part], slice(-seen % stride, None, stride))
        kept.append(rows)
        seen, count = seen + len(part), count + len(rows)
        while len(kept) > 1000 or (count > 1 and count * part.blocks > most_values):
            step = 2 if count * part.blocks > most_values else 1
            kept = [_rows(kept, slice(None, None, step))]
            stride, count = stride * step, len(kept[0])
    return _rows(kept, slice(None)) if kept else None


def _rows(parts: list[PackLog], rows: slice) -> PackLog:
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])[rows].copy()
        for name in _COLUMNS
        if getattr(parts[0], name) is not None
    }
    return replace(parts[0], **columns)


def thinned(parts: list[Watched], bins: int = 2000) -> Watched:
    """The parts as one, with the sample of the highest statistic from each slice of time."""
    whole = join(parts)
    if len(whole) <= 2 * bins:
        return whole
    span_s = max(float(np.ptp(whole.time_s)), 1e-9)
    width_s = 2.0 ** np.ceil(np.log2(span_s / bins))  # so that later slices hold earlier ones
    slices = np.floor((whole.time_s - whole.time_s[0]) / width_s)
    order = np.lexsort((-whole.statistic, slices))
    peaks = np.union1d(0, order[np.diff(slices[order], prepend=-1) != 0])
    columns = ("time_s", "statistic", "shares", "reference")
    return replace(whole, **{name: getattr(whole, name)[peaks] for name in columns})
