"""What a correction sees of a log: depth, temperature, current and the current's recent past.

Measured voltage is not among them. The past enters through first-order filters in seconds, not
through earlier rows, so a correction learned at one sampling step serves at any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from eisdiag.arrays import FloatArray
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel
from eisdiag.logs.recursion import pair_voltages_v

DEPTH, TEMPERATURE, LOAD = 0, 1, 2  # columns; the load's filtered past follows
FILTERS = 5
QUICK_FILTERS = 3
LONGEST_FILTER_SHARE = 0.1  # of a typical log's duration
DEPTH_SCALE = 0.3
TEMPERATURE_SCALE_K = 10.0


@dataclass(frozen=True, eq=False)
class Inputs:
    """Turns a log into columns of about unit size."""

    taus_s: FloatArray
    current_scale_a: float
    usual_temperature_c: float | None  # None where no training log had a temperature
    # Under a lasting load the electrodes' surface is emptier than the count of charge says:
    # by so much depth at a current of `current_scale_a`.
    surface_lead: float = 0.04

    @classmethod
    def suiting(cls, logs: Sequence[Log]) -> Self:
        steps_s = np.concatenate([np.diff(log.time_s) for log in logs])
        step_s = float(np.median(steps_s[steps_s > 0]))
        duration_s = float(np.median([np.ptp(log.time_s) for log in logs]))
        longest_s = max(LONGEST_FILTER_SHARE * duration_s, 10 * step_s)
        current_a = np.concatenate([log.current_a for log in logs])
        known_c = np.concatenate([temperatures_c(log) for log in logs])
        known_c = known_c[np.isfinite(known_c)]
        return cls(
            np.geomspace(step_s, longest_s, FILTERS),
            float(np.sqrt(np.mean(current_a**2))) or 1.0,
            float(known_c.mean()) if len(known_c) else None,
        )

    def of(self, circuit: CircuitModel, log: Log, d: FloatArray) -> FloatArray:
        current = log.current_a / self.current_scale_a
        past = pair_voltages_v(log.time_s, current, np.ones(len(self.taus_s)), self.taus_s)
        warmth = np.zeros(len(log))
        if self.usual_temperature_c is not None:
            warmth = (temperatures_c(log) - self.usual_temperature_c) / TEMPERATURE_SCALE_K
        surface = d + self.surface_lead * past[:, -2]
        # A circuit errs in proportion to its resistance, and differently on charge.
        relative = _total_ohm(circuit, d, log.temperature_c) / _total_ohm(
            circuit, 0.5, self.usual_temperature_c
        )
        loads = np.column_stack([current, past]) * relative[:, None]
        charging = np.minimum(loads[:, 1 : 1 + QUICK_FILTERS], 0)
        depth = (surface - 0.5) / DEPTH_SCALE
        return np.column_stack([depth, np.nan_to_num(warmth), loads, charging])


@dataclass(frozen=True, eq=False)
class Examples:
    """Rows to learn from, of one log or of several laid end to end."""

    inputs: FloatArray
    step_s: FloatArray  # since the row before; infinite where a log begins
    error: FloatArray  # the circuit's, in units of its spread
    weight: FloatArray  # zero where a row only carries the recurrent state onwards

    @property
    def bounds(self) -> tuple[float, float]:
        """The extreme errors, widened to include zero."""
        seen = self.error[self.weight > 0]
        return float(seen.min(initial=0)), float(seen.max(initial=0))


def temperatures_c(log: Log) -> FloatArray:
    """With holes bridged; all NaN where the log has none."""
    if log.temperature_c is None or not (known := np.isfinite(log.temperature_c)).any():
        return np.full(len(log), np.nan)
    return np.asarray(np.interp(log.time_s, log.time_s[known], log.temperature_c[known]))


def _total_ohm(circuit: CircuitModel, d: ArrayLike, temperature_c: ArrayLike | None) -> FloatArray:
    series_ohm, pair_ohm, _tau_s = circuit.parameters(d, temperature_c)
    return np.asarray(series_ohm + pair_ohm.sum(axis=-1))
