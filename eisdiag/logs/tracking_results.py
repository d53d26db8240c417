"""A track as columns for a table and as a summary."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisdiag.arrays import BoolArray, FloatArray, run_edges
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel
from eisdiag.logs.power import CONTINUOUS
from eisdiag.logs.tracking import Status, Track

SPAN_SLICES = 1000


def columns(model: CircuitModel, tracked: Track, simulated: bool) -> dict[str, NDArray[Any]]:
    d = tracked.d.round(5)
    table: dict[str, NDArray[Any]] = {"state_of_discharge": d, "soc_percent": 100 * (1 - d)}
    for horizon_s, current_a in tracked.max_current_a.items():
        name = "continuous" if horizon_s == CONTINUOUS else f"{horizon_s:.10g}s"
        table[f"max_current_{name}_a"] = current_a
        table[f"max_power_{name}_w"] = tracked.max_power_w(horizon_s)
    table["track_status"] = np.array([status.word for status in Status], object)[tracked.status]
    beyond = [_extrapolated(model, *each) for each in tracked.max_current_a.items()]
    table["power_extrapolated"] = np.any(beyond, axis=0)
    if simulated:
        table["simulated"] = np.ones(len(d), dtype=bool)
    return table


def summary(model: CircuitModel, log: Log, tracked: Track) -> dict[str, Any]:
    """Values without a prefix are the last row's."""
    compared = np.isfinite(log.voltage_v) & ~tracked.after_charge
    error_v = (tracked.voltage_v - log.voltage_v)[compared]
    counts = np.bincount(tracked.status, minlength=len(Status))
    return {
        "file": log.source,
        "rows": len(log),
        "start_soc_percent": 100 * float(1 - tracked.d[0]),
        "lowest_soc_percent": 100 * float(1 - tracked.d.max()),
        "soc_percent": 100 * float(1 - tracked.d[-1]),
        "state_of_discharge": float(tracked.d[-1]),
        "status": Status(tracked.status[-1]).word,
        "status_rows": {status.word: int(counts[status]) for status in Status},
        "voltage_rms_v": float(np.sqrt(np.mean(error_v**2))) if len(error_v) else None,
        "floor_v": tracked.floor_v,
        "power": [_limit(model, log, tracked, horizon_s) for horizon_s in tracked.max_current_a],
        "simulated": log.simulated or model.simulated,
    }


def _limit(model: CircuitModel, log: Log, tracked: Track, horizon_s: float) -> dict[str, Any]:
    current_a = tracked.max_current_a[horizon_s]
    lowest = current_a.argmin()
    return {
        "horizon_s": None if horizon_s == CONTINUOUS else horizon_s,
        "current_a": float(current_a[-1]),
        "power_w": float(current_a[-1] * tracked.floor_v),
        "lowest_current_a": float(current_a[lowest]),
        "lowest_at_s": float(log.time_s[lowest]),
        "extrapolated": bool(_extrapolated(model, horizon_s, current_a).any()),
    }


def _extrapolated(model: CircuitModel, horizon_s: float, current_a: FloatArray) -> BoolArray:
    """Where a limit is a larger, shorter or longer load than any that the model was fitted on."""
    largest_a = model.current_range_a[1] if model.current_range_a else 0
    shortest_s, longest_s = model.horizon_range_s or (0, CONTINUOUS)
    settled_s = 3 * model.taus_s.max(initial=0) if horizon_s == CONTINUOUS else horizon_s
    return np.asarray((current_a > largest_a) | (horizon_s < shortest_s) | (settled_s > longest_s))


def marked_spans_s(log: Log, tracked: Track) -> list[tuple[float, float]]:
    """The times with rows that are not `ok`, coarse enough to be drawn."""
    marked_s = log.time_s[tracked.status != Status.OK]
    rows, edges_s = np.histogram(marked_s, SPAN_SLICES, (log.time_s[0], log.time_s[-1]))
    return [(start_s, end_s) for start_s, end_s in edges_s[run_edges(rows > 0)].tolist()]
