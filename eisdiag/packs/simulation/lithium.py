"""Lithium cells: tables over charge and temperature, RC pairs, and ageing by throughput."""

import numpy as np

from eisdiag.arrays import FloatArray, Floats
from eisdiag.packs.simulation.description import Pack
from eisdiag.packs.simulation.parts import Lithium, Table
from eisdiag.simulation.circuit import KELVIN_AT_0_C
from eisdiag.simulation.traits import REFERENCE_C
from eisdiag.simulation.voltages import along, rest_slope_v

GAS_J_PER_MOL_K = 8.314
CAPACITY_J_PER_MOL = 22_406
RESISTANCE_J_PER_MOL = 51_800  # the source prints 5100, which contradicts its own results
WINDOW = 0.30 - 0.25  # the lowest charge of the law's cycles, less its reference
OVERCHARGED = 1.005


def capacity_lost(before_ah: Floats, after_ah: Floats, core_c: Floats) -> FloatArray:
    """The share lost between two throughputs. Increments add up whatever their size."""
    warmth = np.exp(-CAPACITY_J_PER_MOL / (GAS_J_PER_MOL_K * (core_c + KELVIN_AT_0_C)))
    return np.asarray((5.57 + 96.10 * WINDOW**3) * warmth * (after_ah**0.48 - before_ah**0.48))


def resistance_gained(passed_ah: Floats, c_rate: Floats, core_c: Floats) -> FloatArray:
    warmth = np.exp(-RESISTANCE_J_PER_MOL / (GAS_J_PER_MOL_K * (core_c + KELVIN_AT_0_C)))
    slowness = 36.342 * np.exp(0.9179 * (5 - c_rate) + 1.8277 * WINDOW)
    return np.asarray((3205.3 + 1.3674e7 * WINDOW**5.45 + slowness) * warmth * passed_ah)


class LithiumCells:
    """Linear within a step, so that one solution of the network is enough."""

    def __init__(self, pack: Pack, cell: Lithium, core_c: FloatArray) -> None:
        self._cell = cell
        self._new_ah = cell.capacity_ah * pack.factors("capacity")
        self._factors = [pack.factors(key) for key in ("resistance", "polarisation", "capacitance")]
        self._curve = (np.linspace(0, 1, len(cell.rest_curve_v)), np.array(cell.rest_curve_v))
        self._pair_v = np.zeros((len(cell.pairs), pack.cell_count))
        self._throughput_ah = np.zeros(pack.cell_count)
        self._own_a = np.zeros(pack.cell_count)
        self.soc = pack.start_soc()
        self.soh = np.ones(pack.cell_count)
        self.resistance_growth = np.ones(pack.cell_count)
        self._look_up(core_c)

    def begin(self, seconds: float, short_siemens: FloatArray) -> None:
        self._short_siemens = short_siemens
        self._soc_per_a = seconds / self._capacity_as
        kept = np.exp(-seconds / self._tau_s)
        self._kept_v, self._step_ohm = kept * self._pair_v, (1 - kept) * self._pair_ohm
        rest_v = np.interp(self.soc, *self._curve) + self._warmth_v
        source_v = rest_v - self._kept_v.sum(axis=0)
        ohm = self._series_ohm + self._step_ohm.sum(axis=0) + self._slope_v * self._soc_per_a
        divider = 1 + short_siemens * ohm
        self._source = (source_v / divider, ohm / divider)

    def source(self) -> tuple[FloatArray, FloatArray]:
        return self._source

    def try_current(self, current_a: FloatArray) -> bool:
        self.voltage_v = self._source[0] - self._source[1] * current_a
        self._own_a = current_a + self._short_siemens * self.voltage_v
        return True

    def finish(self) -> tuple[FloatArray, FloatArray]:
        own_a = self._own_a
        self.soc = self.soc - own_a * self._soc_per_a
        self._pair_v = self._kept_v + self._step_ohm * own_a
        heat_w = own_a * (self._series_ohm * own_a - self._reversible_v)
        heat_w += (self._pair_v**2 / self._pair_ohm).sum(axis=0)
        return heat_w + self._short_siemens * self.voltage_v**2, own_a

    def age(self, seconds: float, passed_ah: FloatArray, core_c: FloatArray) -> None:
        if self._cell.ages:
            before_ah, self._throughput_ah = self._throughput_ah, self._throughput_ah + passed_ah
            soh = np.maximum(self.soh - capacity_lost(before_ah, self._throughput_ah, core_c), 0.01)
            self.soc = 1 - (1 - self.soc) * self.soh / soh  # the charge drawn stays what it is
            self.soh = soh
            c_rate = 3600 * passed_ah / (seconds * self._new_ah)
            self.resistance_growth += resistance_gained(passed_ah, c_rate, core_c)
        self._look_up(core_c)

    def spent(self) -> int | None:
        if self.soc.min() < 0:
            return int(self.soc.argmin())
        return int(self.soc.argmax()) if self.soc.max() > OVERCHARGED else None

    def _look_up(self, core_c: FloatArray) -> None:
        cell, (series, polarisation, capacitance) = self._cell, self._factors
        self._capacity_as = 3600 * self._new_ah * self.soh
        self._slope_v = rest_slope_v(cell.rest_curve_v, self.soc)
        entropy = along(cell.entropy_v_per_k, self.soc)
        self._warmth_v = entropy * (core_c - REFERENCE_C)
        self._reversible_v = entropy * (core_c + KELVIN_AT_0_C)
        self._series_ohm = self.resistance_growth * series * self._at(cell.resistance_ohm, core_c)
        self._pair_ohm, self._tau_s = np.empty_like(self._pair_v), np.empty_like(self._pair_v)
        for row, pair in enumerate(cell.pairs):
            self._pair_ohm[row] = self.resistance_growth * polarisation * self._at(pair.ohm, core_c)
            self._tau_s[row] = self._pair_ohm[row] * capacitance * self._at(pair.farad, core_c)

    def _at(self, table: Table, core_c: FloatArray) -> Floats:
        """Bilinear, and constant beyond the edges."""
        if not isinstance(table, tuple):
            return table
        place = np.interp(core_c, self._cell.temperatures_c, np.arange(len(table)))
        weights = np.maximum(1 - abs(place - np.arange(len(table))[:, None]), 0)
        return np.asarray((weights * [along(row, self.soc) for row in table]).sum(axis=0))
