"""Charge and power at every row of a log, each marked with how far it can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from eisdiag.arrays import BoolArray, FloatArray
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel
from eisdiag.logs.observer import Observation, Observer, observe
from eisdiag.logs.power import CONTINUOUS, CircuitState, safe_current_a
from eisdiag.logs.recursion import pair_voltages_v
from eisdiag.logs.simulation import starting_depth

LEAD_CELLS = (1, 2, 3, 4, 6, 12, 18, 24)
LEAD_CELL_V = (1.93, 2.14)  # at rest, half charged
LEAD_SWING = 0.1  # the most that it falls from 90 % to 30 %, as a share
LEAD_CUT_OFF_V = 1.75
CONFIRMED_SPREAD = 0.05
MISMATCH_SHARE = 0.05  # of the rest voltage
DEPTH_MARGIN = 0.02
TEMPERATURE_MARGIN_K = 5.0
CHUNK_ROWS = 16_384  # small enough for the processor's cache


class Status(IntEnum):
    """Where several apply, the last one is given."""

    OK = 0
    UNCONFIRMED = 1
    OUTSIDE_CURRENT = 2
    OUTSIDE_CHARGE = 3
    OUTSIDE_TEMPERATURE = 4
    VOLTAGE_MISMATCH = 5

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True, eq=False, kw_only=True)
class Track:
    """One value for each row."""

    d: FloatArray
    voltage_v: FloatArray  # the circuit's, at the tracked depth
    status: NDArray[np.int8]
    after_charge: BoolArray
    floor_v: float
    max_current_a: dict[float, FloatArray]  # by horizon in seconds, CONTINUOUS last

    def max_power_w(self, horizon_s: float) -> FloatArray:
        return self.floor_v * self.max_current_a[horizon_s]


def track(
    model: CircuitModel,
    log: Log,
    *,
    floor_v: float,
    horizons_s: Sequence[float] = (10.0,),
    start_d: float | None = None,
    observer: Observer | None = None,
) -> Track:
    """Without `start_d`, the first measured voltage gives the first guess."""
    if start_d is None:
        first = int(np.isfinite(log.voltage_v).argmax())
        start_d = starting_depth(model, log.select(slice(first, first + 1)))
    seen = observe(model, log, start_d, observer or Observer(lead_acid=looks_lead_acid(model)))
    horizons = sorted({*horizons_s, CONTINUOUS})
    voltage_v, limits_a = np.empty(len(log)), np.empty((len(horizons), len(log)))
    pair_v = np.zeros(model.pairs)
    for start in range(0, len(log), CHUNK_ROWS):
        # Each chunk begins with the last row of the one before, whose state it takes over.
        rows = slice(max(start - 1, 0), start + CHUNK_ROWS)
        state = _circuit_state(model, log.select(rows), seen.d[rows], seen.held_a[rows], pair_v)
        pair_v = state.pair_v[:, -1]
        drop_v = state.series_ohm * log.current_a[rows] + state.pair_v.sum(axis=0)
        voltage_v[rows] = state.rest_v - drop_v
        limits_a[:, rows] = _limits_a(model, state, seen.d[rows], floor_v, horizons)
    return Track(
        d=seen.d,
        voltage_v=voltage_v,
        status=_status(model, log, seen, voltage_v),
        after_charge=seen.after_charge,
        floor_v=floor_v,
        max_current_a=dict(zip(horizons, limits_a, strict=True)),
    )


def looks_lead_acid(model: CircuitModel) -> bool:
    """Whether the rest voltage is that of a usual number of lead cells."""
    high_v, middle_v, low_v = model.rest_voltage_v([0.1, 0.5, 0.7])
    fits = any(LEAD_CELL_V[0] <= middle_v / cells <= LEAD_CELL_V[1] for cells in LEAD_CELLS)
    return fits and bool(high_v - low_v < LEAD_SWING * middle_v)


def usual_floor_v(model: CircuitModel, lead_acid: bool) -> float:
    """The cut-off of a capacity test for lead-acid; else the empty battery's rest voltage."""
    middle_v, empty_v = model.rest_voltage_v([0.5, 1.0]).tolist()
    cells = max(round(2 * middle_v / sum(LEAD_CELL_V)), 1)
    return float(min(cells * LEAD_CUT_OFF_V, empty_v) if lead_acid else empty_v)


def _circuit_state(
    model: CircuitModel, log: Log, d: FloatArray, held_a: FloatArray, start_v: FloatArray
) -> CircuitState:
    series_ohm, pair_ohm, tau_s = model.parameters(d, log.temperature_c)
    return CircuitState(
        rest_v=model.rest_voltage_v(d),
        series_ohm=series_ohm,
        pair_ohm=pair_ohm.T,
        tau_s=model.taus_s,
        pair_v=pair_voltages_v(log.time_s, held_a, pair_ohm, tau_s, start_v).T,
    )


def _limits_a(
    model: CircuitModel,
    state: CircuitState,
    d: FloatArray,
    floor_v: float,
    horizons_s: Sequence[float],
) -> list[FloatArray]:
    """A load of finite length also drains the battery, so its rest voltage sinks meanwhile."""
    limits_a = []
    for horizon_s in horizons_s:
        current_a = safe_current_a(state, floor_v, horizon_s)
        if 0 < horizon_s < CONTINUOUS:
            depth_per_a = horizon_s / 3600 / model.capacity_ah
            current_a = np.minimum(current_a, (1 - d) / depth_per_a)
            sunk_v = state.rest_v - model.rest_voltage_v(d + current_a * depth_per_a)
            decline = sunk_v / np.maximum(current_a * horizon_s, 1e-12)
            current_a = np.minimum(current_a, safe_current_a(state, floor_v, horizon_s, decline))
        limits_a.append(current_a)
    limits_a[-1] = np.where(d < 1, limits_a[-1], 0)
    return limits_a


def _status(
    model: CircuitModel, log: Log, seen: Observation, voltage_v: FloatArray
) -> NDArray[np.int8]:
    status = np.zeros(len(log), dtype=np.int8)
    status[seen.spread > CONFIRMED_SPREAD] = Status.UNCONFIRMED
    if model.current_range_a:
        margin_a = 0.1 * max(map(abs, model.current_range_a))
        # Charging is counted, not modelled, so only a discharge can be too large.
        status[log.current_a > model.current_range_a[1] + margin_a] = Status.OUTSIDE_CURRENT
    outside = _outside(seen.d, model.depth_range, DEPTH_MARGIN) | (seen.d >= 1)
    status[outside] = Status.OUTSIDE_CHARGE
    if model.temperature_range_c and log.temperature_c is not None:
        outside = _outside(log.temperature_c, model.temperature_range_c, TEMPERATURE_MARGIN_K)
        status[outside] = Status.OUTSIDE_TEMPERATURE
    # A charge lifts lead-acid's voltage far above any circuit's, but nothing excuses a lower one.
    low_v = voltage_v - log.voltage_v
    error_v = np.where(seen.after_charge, low_v, np.abs(low_v))
    status[error_v > MISMATCH_SHARE * model.rest_voltage_v(0.5)] = Status.VOLTAGE_MISMATCH
    return status


def _outside(values: FloatArray, bounds: tuple[float, float], margin: float) -> BoolArray:
    return (values < bounds[0] - margin) | (values > bounds[1] + margin)
