"""The observer's one step that cannot be vectorised: weighing the voltage against the count."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from operator import mul

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.logs.model import CircuitModel

UNKNOWN = 0.3  # the spread of a depth that could be anything
FULL = 0.04  # and of one that was counted past full
REST_ERROR_SHARE = 0.002  # of the rest voltage
DROP_ERROR_SHARE = 0.25  # of the drop that the recent load would settle at
GRID = 1000  # steps of depth in the look-up tables


@dataclass(frozen=True, eq=False)
class Blocks:
    """Means are taken over the rows whose voltage counts."""

    counted: FloatArray  # the change in depth over the block
    lag: FloatArray  # the change in depth from the block's mean to its end
    drift: FloatArray  # the variance that the count adds
    heard_s: FloatArray
    voltage_v: FloatArray
    temperature_c: FloatArray
    load_a: FloatArray
    currents_a: list[FloatArray]  # through the series resistor and then each pair's resistor
    left: list[FloatArray]  # the share of each of their voltages that outlasts the block


def correct(
    model: CircuitModel,
    blocks: Blocks,
    d: float,
    memory_s: float,
    gain_per_volt_second: float | None,
) -> tuple[FloatArray, FloatArray]:
    """A scalar Kalman filter: the depth and its variance at the end of each block.

    Each block's voltage is first turned into the depth that would explain it. The estimate then
    moves part of the way there, never past it, so no step size or gain can make it diverge.
    """
    depths = np.linspace(0, 1, GRID + 1)
    rising_v = (-np.minimum.accumulate(model.rest_voltage_v(depths))).tolist()
    slopes_v = model.rest_slope_v(depths, width=0.1).tolist()
    rest_error_v = REST_ERROR_SHARE * float(model.rest_voltage_v(0.5))

    @cache
    def resistances_ohm(temperature_c: float) -> list[list[float]]:
        series_ohm, pair_ohm, _tau_s = model.parameters(depths, temperature_c)
        return np.column_stack([series_ohm, pair_ohm]).tolist()  # type: ignore[no-any-return]

    half_degrees_c = np.round(2 * np.clip(blocks.temperature_c, *model.temperatures_c[[0, -1]])) / 2
    columns = (blocks.counted, blocks.lag, blocks.drift, blocks.heard_s, blocks.voltage_v)
    variance, found = UNKNOWN**2, array("d")
    met_ohm = resistances_ohm(half_degrees_c[0])[round(d * GRID)]
    for row, currents_a, left in zip(
        _rows(*columns, half_degrees_c, blocks.load_a),
        _rows(*blocks.currents_a),
        _rows(*blocks.left),
        strict=True,
    ):
        counted, lag, drift, heard_s, voltage_v, temperature_c, load_a = row
        d, variance = d + counted, min(variance + drift, UNKNOWN**2)
        if d < 0 and variance > FULL**2:  # overcharge fills it, wherever it may have stood
            variance = max(math.sqrt(variance) + d, FULL) ** 2
        ohm = resistances_ohm(temperature_c)[round(min(max(d - lag, 0), 1) * GRID)]
        # A slow pair was charged through the resistances of the time before.
        met_ohm = [
            now + share * (was - now) for now, was, share in zip(ohm, met_ohm, left, strict=True)
        ]
        if heard_s > 0:
            told_d = _depth_at(rising_v, voltage_v + sum(map(mul, met_ohm, currents_a)))
            slope_v = slopes_v[round(told_d * GRID)]
            error_v = math.hypot(rest_error_v, DROP_ERROR_SHARE * sum(ohm) * load_a)
            trust = variance * (slope_v / error_v) ** 2 * min(heard_s / memory_s, 1)
            variance /= 1 + trust
            if gain_per_volt_second is not None:
                trust = gain_per_volt_second * slope_v * heard_s
            d += trust / (1 + trust) * (told_d + lag - d)
        d = min(max(d, 0.0), 1.0)
        found.extend((d, variance))
    return np.asarray(found)[::2], np.asarray(found)[1::2]


def _rows(*columns: FloatArray) -> Iterator[tuple[float, ...]]:
    """Plain floats, one row at a time: lists of them would keep the garbage collector busy."""
    return zip(*(np.ascontiguousarray(column).data for column in columns), strict=True)


def _depth_at(rising_v: list[float], rest_v: float) -> float:
    """Inverts the rest voltage, given as its negative on an even grid of depths."""
    after = bisect_left(rising_v, -rest_v)
    if not 0 < after <= GRID:
        return min(after, 1)
    return (after - (rising_v[after] + rest_v) / (rising_v[after] - rising_v[after - 1])) / GRID
