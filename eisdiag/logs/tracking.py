"""Charge and power at every row of a log, each marked with how far it can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from eisdiag.arrays import BoolArray, FloatArray
from eisdiag.errors import InputError
from eisdiag.logs.chemistry import chemistry_of
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel
from eisdiag.logs.observer import Observation, Observer, observe
from eisdiag.logs.power import CONTINUOUS, CircuitState, safe_current_a
from eisdiag.logs.recursion import pair_voltages_v
from eisdiag.logs.validity import TEMPERATURE_MARGIN_K, beyond

PULSE_S = 10.0
CONFIRMED_SPREAD = 0.05
MISMATCH_SHARE = 0.05  # of the rest voltage
DEPTH_MARGIN = 0.02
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
    horizons_s: Sequence[float] = (),
    start_d: float | None = None,
    observer: Observer | None = None,
) -> Track:
    """`horizons_s` come besides 10 s and continuous. `start_d` is a guess for the first row."""
    seen = observe(model, log, start_d, observer or Observer(lead_acid=looks_lead_acid(model)))
    horizons = sorted({PULSE_S, *horizons_s, CONTINUOUS})
    voltage_v, limits_a = np.empty(len(log)), np.empty((len(horizons), len(log)))
    pair_v = np.zeros(model.pairs)
    for start in range(0, len(log), CHUNK_ROWS):
        # Each chunk begins with the last row of the one before, whose state it takes over.
        rows = slice(max(start - 1, 0), start + CHUNK_ROWS)
        state = _circuit_state(model, log.select(rows), seen.d[rows], seen.held_a[rows], pair_v)
        pair_v = state.pair_v[:, -1]
        drop_v = state.series_ohm * log.current_a[rows] + state.pair_v.sum(axis=0)
        voltage_v[rows] = state.rest_v - drop_v
        # Lead-acid's circuit is not valid for a charge, so no load is promised on its strength.
        least_v = np.where(seen.after_charge[rows], 0, -np.inf)
        state = replace(state, pair_v=np.maximum(state.pair_v, least_v))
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
    return _lead_cutoff_v(model) is not None


def usual_floor_v(model: CircuitModel, lead_acid: bool) -> float:
    """The cut-off of a capacity test for lead-acid; else the empty battery's rest voltage."""
    empty_v = float(model.rest_voltage_v(1.0))
    return (_lead_cutoff_v(model) if lead_acid else None) or empty_v


def _lead_cutoff_v(model: CircuitModel) -> float | None:
    try:
        chemistry = chemistry_of(model.rest_voltage_v(np.linspace(0, 1, 101)))
    except InputError:  # no usual battery
        return None
    return chemistry.cutoff_v if chemistry.lead_acid else None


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
    limits_a[-1] = np.minimum(limits_a[-1], limits_a[horizons_s.index(PULSE_S)])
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
    outside = beyond(seen.d, *model.depth_range, DEPTH_MARGIN) | (seen.d >= 1)
    status[outside] = Status.OUTSIDE_CHARGE
    if model.temperature_range_c and log.temperature_c is not None:
        outside = beyond(log.temperature_c, *model.temperature_range_c, TEMPERATURE_MARGIN_K)
        status[outside] = Status.OUTSIDE_TEMPERATURE
    # A charge lifts lead-acid's voltage far above any circuit's, but nothing excuses a lower one.
    low_v = voltage_v - log.voltage_v
    error_v = np.where(seen.after_charge, low_v, np.abs(low_v))
    status[error_v > MISMATCH_SHARE * model.rest_voltage_v(0.5)] = Status.VOLTAGE_MISMATCH
    return status
