"""A battery as a rest voltage, a series resistance and RC pairs.

`d` is the depth of discharge, 1 - state of charge. Discharge current is positive.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from eisdiag.arrays import FloatArray


class Parameters(NamedTuple):
    """`series_ohm` has the shape of the question; the others add a last axis, one per pair."""

    series_ohm: FloatArray
    pair_ohm: FloatArray
    tau_s: FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class CircuitModel:
    """Tables whose logarithms are interpolated, so no value can turn negative. Edges are held."""

    capacity_ah: float
    rest_depths: FloatArray  # rising
    rest_voltages_v: FloatArray  # never rising
    depths: FloatArray
    temperatures_c: FloatArray  # a single one where the dependence is unknown
    resistances_ohm: FloatArray  # [temperature, depth, series and then each pair]
    taus_s: FloatArray  # [pair]
    usual_temperature_c: float = 25.0  # stands in where a log has no temperature
    depth_range: tuple[float, float] = (0.0, 1.0)  # what the data covered; None is unknown
    temperature_range_c: tuple[float, float] | None = None
    current_range_a: tuple[float, float] | None = None
    horizon_range_s: tuple[float, float] | None = None  # the load durations that the data show
    simulated: bool = False
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # what the data did not determine

    def __post_init__(self) -> None:
        shape = (len(self.temperatures_c), len(self.depths), 1 + len(self.taus_s))
        axes = (self.rest_depths, self.depths, self.temperatures_c)
        positive = (self.capacity_ah, self.resistances_ohm, self.taus_s, self.rest_voltages_v)
        if not (
            self.resistances_ohm.shape == shape
            and self.rest_voltages_v.shape == self.rest_depths.shape
            and len(self.rest_depths) > 1
            and all(np.isfinite(it).all() and np.all(np.diff(it) > 0) for it in axes)
            and all(np.isfinite(it).all() and np.all(np.greater(it, 0)) for it in positive)
        ):
            raise ValueError("a circuit's tables must fit their rising axes and be positive")

    @classmethod
    def constant(
        cls,
        *,
        capacity_ah: float,
        rest_voltage_v: float | Sequence[float],
        series_ohm: float,
        pair_ohm: Sequence[float] = (),
        tau_s: Sequence[float] = (),
    ) -> Self:
        """A circuit without maps. Several rest voltages are evenly spaced from full to empty."""
        voltages_v = np.atleast_1d(np.asarray(rest_voltage_v, dtype=float))
        voltages_v = np.resize(voltages_v, max(2, len(voltages_v)))
        return cls(
            capacity_ah=capacity_ah,
            rest_depths=np.linspace(0, 1, len(voltages_v)),
            rest_voltages_v=voltages_v,
            depths=np.array([0.5]),
            temperatures_c=np.array([25.0]),
            resistances_ohm=np.array([[[series_ohm, *pair_ohm]]], dtype=float),
            taus_s=np.array(tau_s, dtype=float),
        )

    @property
    def pairs(self) -> int:
        return len(self.taus_s)

    def rest_voltage_v(self, d: ArrayLike, temperature_c: ArrayLike | None = None) -> FloatArray:
        """One curve serves all temperatures: their effect on it is small beside the circuit's."""
        depth = np.asarray(d, dtype=float)
        return np.asarray(np.interp(depth, self.rest_depths, self.rest_voltages_v))

    def rest_slope_v(self, d: ArrayLike, width: float = 0.02) -> FloatArray:
        """How fast the rest voltage falls with depth, as a positive number."""
        low = np.clip(np.asarray(d) - width / 2, self.rest_depths[0], self.rest_depths[-1] - width)
        return (self.rest_voltage_v(low) - self.rest_voltage_v(low + width)) / width

    def parameters(self, d: ArrayLike, temperature_c: ArrayLike | None = None) -> Parameters:
        usual_c = self.usual_temperature_c
        known_c = np.asarray(usual_c if temperature_c is None else temperature_c, dtype=float)
        depth, known_c = np.broadcast_arrays(d, np.where(np.isnan(known_c), usual_c, known_c))
        row, next_row, down = between(self.temperatures_c, known_c)
        column, next_column, across = between(self.depths, depth)
        row, next_row = row * len(self.depths), next_row * len(self.depths)
        corners = (row + column, row + next_column, next_row + column, next_row + next_column)
        ohm = np.empty((1 + self.pairs, *depth.shape))
        for element, table in enumerate(np.moveaxis(np.log(self.resistances_ohm), -1, 0)):
            a, b, c, e = (table.ravel().take(corner) for corner in corners)
            cold, warm = a + across * (b - a), c + across * (e - c)
            ohm[element] = np.exp(cold + down * (warm - cold))
        pair_ohm = np.moveaxis(ohm[1:], 0, -1)
        return Parameters(ohm[0], pair_ohm, np.broadcast_to(self.taus_s, pair_ohm.shape))


def between(knots: FloatArray, values: FloatArray) -> tuple[np.ndarray, np.ndarray, FloatArray]:
    """The knots on either side of each value, and the share of the way to the second."""
    position = np.interp(values, knots, np.arange(len(knots)))
    before = np.asarray(position).astype(np.intp)
    return before, np.minimum(before + 1, len(knots) - 1), position - before
