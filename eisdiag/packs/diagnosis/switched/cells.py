"""What a lithium cell's voltage should be, from its logged current and its type's nominal values.

What the pack's file says of single cells, their scatter, charge and faults is never read.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.logs.recursion import pair_voltages_v, steps_s
from eisdiag.packs.simulation.parts import Lithium, Table

# Parameters per cell, as departures from nominal; these are their standard deviations.
CELL_SPREADS = (0.02, 0.02, 0.2, 0.2, 0.2, 0.2, 0.2)
OFFSET, SETTLING, CAPACITY, OHMIC = range(4)  # then polarisation, faster and slower
OFFSET_V2_PER_S = 1e-10
SLOPE_ERROR = 0.03
RESISTANCE_PER_S = 1e-8  # a variance
RESISTANCE_PER_K = 0.03


@dataclass(frozen=True, eq=False)
class CellModel:
    """Arrays are (rows, cells), with the parameters on a third axis."""

    time_s: FloatArray
    rest_v: FloatArray
    nominal_v: FloatArray
    slopes_v: FloatArray
    conditions: FloatArray  # moves as resistances do that follow charge and temperature

    def drift(self, since: int, until: int) -> FloatArray:
        """The variance that each parameter has gained between two rows."""
        seconds = self.time_s[until] - self.time_s[since]
        gained = np.zeros(self.slopes_v.shape[1:])
        moved_v = np.ptp(self.rest_v[since : until + 1], axis=0)
        gained[:, OFFSET] = OFFSET_V2_PER_S * seconds + (SLOPE_ERROR * moved_v) ** 2
        changed = np.ptp(self.conditions[since : until + 1], axis=0)
        gained[:, OHMIC:] = (RESISTANCE_PER_S * seconds + changed**2)[:, None]
        return gained


def typical(table: Table) -> float:
    return float(np.median(table))


def steadied(values: FloatArray, noise: FloatArray) -> FloatArray:
    """Holds each column until it moves by more than its noise.

    No voltage follows a current sensor's noise, so a steady load would teach a resistance of zero.
    """
    found, band = values.copy(), 6 * noise
    for before, row in pairwise(found):
        np.copyto(row, before, where=abs(row - before) <= band)
    return found


def cell_model(
    cell: Lithium,
    time_s: FloatArray,
    current_a: FloatArray,
    steady_a: FloatArray,
    first_v: FloatArray,
    cell_c: FloatArray | None = None,
) -> CellModel:
    """Each cell's charge at the start is read from `first_v`. A row's current led up to it."""
    curve = (np.linspace(0, 1, len(cell.rest_curve_v)), np.array(cell.rest_curve_v))
    ohmic_v = typical(cell.resistance_ohm) * current_a
    soc = np.interp(first_v + ohmic_v[0], *curve[::-1])
    drawn_as = np.cumsum(current_a * steps_s(time_s)[:, None], axis=0)
    soc = soc - drawn_as / (3600 * cell.capacity_ah)
    rest_v = np.interp(soc, *curve)
    pairs_v, fast_v, slow_v = (_polarisation_v(cell, time_s, steady_a, k) for k in (1, 0.5, 2))
    longest_s = max((typical(it.ohm) * typical(it.farad) for it in cell.pairs), default=1.0)
    settling = np.exp(-(time_s - time_s[0]) / longest_s)[:, None]
    ohmic = typical(cell.resistance_ohm) * steady_a
    slopes = (1.0, settling, rest_v - rest_v[0], ohmic, pairs_v, fast_v - pairs_v, slow_v - pairs_v)
    tables = (cell.resistance_ohm, *(pair.ohm for pair in cell.pairs))
    warmth = 0 if cell_c is None else RESISTANCE_PER_K * np.nan_to_num(cell_c - cell_c[0])
    return CellModel(
        time_s,
        rest_v,
        rest_v - ohmic_v - _polarisation_v(cell, time_s, current_a, 1),
        np.stack(np.broadcast_arrays(*slopes), axis=-1),
        (warmth - soc) * any(isinstance(table, tuple) for table in tables),
    )


def _polarisation_v(
    cell: Lithium, time_s: FloatArray, current_a: FloatArray, slowness: float
) -> FloatArray:
    ohm = np.array([typical(pair.ohm) for pair in cell.pairs])
    tau_s = slowness * ohm * [typical(pair.farad) for pair in cell.pairs]
    drops_v = [pair_voltages_v(time_s, amps, ohm, tau_s).sum(axis=1) for amps in current_a.T]
    return np.column_stack(drops_v)
