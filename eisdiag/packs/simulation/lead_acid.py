"""Lead-acid blocks, by the laws of the single simulated battery.

Arrays have a column per block and a row per part of it. A block is one part until a short
appears; from then on its five sound cells and its sixth, which a short drains, are two.
"""

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.packs.simulation.description import WEAR, Pack
from eisdiag.packs.simulation.parts import LeadAcid
from eisdiag.simulation import wear
from eisdiag.simulation.circuit import Factors, build_circuit, circuit_factors
from eisdiag.simulation.relaxation import TIME_CONSTANTS_S, relax
from eisdiag.simulation.traits import REFERENCE_C, Ageing, Design, Scatter
from eisdiag.simulation.voltages import CELLS, acid_v, rest_slope_v, rest_v, transfer_v

MONTH_H, YEAR_S = 730.5, 365.25 * 86400
DOUBLING_K = 10.0  # of self-discharge, gassing and corrosion
GASSING_V = 0.36  # above the rest voltage, for each factor e in the gassing current
DRAINED_SOC = 0.02
# The circuit is rebuilt after changes that move a resistance by about 0.2 %.
STALE_SOC, STALE_K, STALE_WEAR = 1e-3, 0.03, 1e-4
SETTLED_V = 1e-5
PROBE_A = np.array([0.0, 1e-4])[:, None, None]  # gives a voltage and its slope in one pass


class LeadAcidCells:
    def __init__(self, pack: Pack, cell: LeadAcid, core_c: FloatArray) -> None:
        count = pack.cell_count
        self._cell = cell
        self._design = Design(cell.capacity_ah, cell.resistance_ohm, cell.rest_curve_v)
        keys = ("capacity", "resistance", "polarisation", "polarisation", "capacitance")
        self._scatter = [Scatter(*row) for row in zip(*map(pack.factors, keys), strict=True)]
        self._wear = {mode: pack.given(mode, np.zeros(count)) for mode in WEAR}
        self._soc = pack.start_soc()[None]
        self._share = np.ones((1, count))  # of the block's six cells
        self._own_a = np.zeros((1, count))
        self._filtered_a = np.zeros((1, count, len(TIME_CONSTANTS_S)))
        self._core_c = core_c
        self._apply_wear()

    @property
    def soc(self) -> FloatArray:
        return np.asarray(self._soc.min(axis=0))

    def begin(self, seconds: float, short_siemens: FloatArray) -> None:
        if len(self._soc) == 1 and short_siemens.any():
            self._split()
        self._short_siemens = np.zeros_like(self._soc)
        self._short_siemens[-1] = short_siemens
        self._share[(self._short_siemens > 0) & (self._soc < DRAINED_SOC)] = 0
        self._soc_per_a = seconds / (3600 * self._capacity_ah)
        # At the step's end each of the three sums over the rungs is linear in the current.
        self._gain = relax(np.zeros(len(TIME_CONSTANTS_S)), 1.0, seconds)
        self._filtered_a *= 1 - self._gain
        self._kept = np.vecdot(self._rungs, self._filtered_a)
        self._per_a = self._rungs @ self._gain
        self._rest_v = rest_v(self._design, self._soc, self._core_c)
        storage_ohm = rest_slope_v(self._design.rest_curve_v, self._soc) * self._soc_per_a
        self._linear_ohm = self._series_ohm + storage_ohm
        self._linearise(self._own_a)

    def source(self) -> tuple[FloatArray, FloatArray]:
        divider = 1 + self._short_siemens * self._ohm
        self._part_source = (self._part_v + self._ohm * self._own_a) / divider, self._ohm / divider
        return self._part_source[0].sum(axis=0), self._part_source[1].sum(axis=0)

    def try_current(self, current_a: FloatArray) -> bool:
        """One step of Newton's method. True once the linear cells agree with the real ones."""
        expected_v = self._part_source[0] - self._part_source[1] * current_a
        before_a, before_v = self._own_a, self._part_v
        self._linearise(current_a + self._short_siemens * expected_v)
        self.voltage_v = expected_v.sum(axis=0)
        if abs(self._part_v - expected_v).max() > SETTLED_V:
            # The tangent of a saturating law overshoots; the chord does not.
            chord_ohm = abs(self._part_v - before_v) / (abs(self._own_a - before_a) + 1e-12)
            self._ohm = np.maximum(self._ohm, chord_ohm)
            return False
        reversed_ = (self._short_siemens > 0) & (self._part_v < 0)
        if reversed_.any():
            self._share[reversed_] = 0
            self._linearise(self._own_a)
        return not reversed_.any()

    def finish(self) -> tuple[FloatArray, FloatArray]:
        own_a, sound_v = self._own_a, self._share * self._rest_v
        self._filtered_a += own_a[..., None] * self._gain
        over_v = np.clip(self._whole_v - self._rest_v, 0, 10)
        charging_a = np.maximum(-own_a, 0)
        gas_a = np.minimum(self._leak_a * np.expm1(over_v / GASSING_V), charging_a)
        soc = self._soc - (own_a + gas_a + self._leak_a) * self._soc_per_a
        gas_a = np.where(soc > 1, charging_a, gas_a)
        self._soc = np.clip(soc, 0, 1)
        heat_w = own_a * (sound_v - self._part_v) + gas_a * sound_v
        return (heat_w + self._short_siemens * self._part_v**2).sum(axis=0), own_a[0]

    def age(self, seconds: float, passed_ah: FloatArray, core_c: FloatArray) -> None:
        cell, self._core_c = self._cell, core_c
        corroded = cell.corrosion_per_year * seconds / YEAR_S * self._warmth
        shed = cell.mass_loss_per_cycle * passed_ah / (2 * cell.capacity_ah)
        self._wear["corrosion"] += corroded
        self._wear["mass_loss"] += shed
        self._unapplied_wear += float((corroded + shed).max())
        if self._unapplied_wear > STALE_WEAR:
            self._apply_wear()
        elif (
            abs(self._soc - self._built_soc).max() > STALE_SOC
            or abs(core_c - self._built_c).max() > STALE_K
        ):
            self._rebuild()

    def spent(self) -> int | None:
        empty = (self._soc[0] <= 0) | (self.voltage_v < 0)
        return int(empty.argmax()) if empty.any() else None

    def _linearise(self, own_a: FloatArray) -> None:
        probe_a = own_a + PROBE_A
        sums = self._kept[:, None] + self._per_a[:, None] * probe_a
        lost_v = transfer_v(sums[:2], self._core_c).sum(axis=0) + self._linear_ohm * probe_a
        lost_v += acid_v(self._design, sums[2], self._soc)
        self._own_a, self._whole_v = own_a, self._rest_v - lost_v[0]
        self._part_v = self._share * self._whole_v
        self._ohm = self._share * np.maximum((lost_v[1] - lost_v[0]) / PROBE_A[1], self._linear_ohm)

    def _split(self) -> None:
        self._soc, self._own_a, self._filtered_a = (
            np.repeat(each, 2, axis=0) for each in (self._soc, self._own_a, self._filtered_a)
        )
        self._share = self._share * np.array([[CELLS - 1], [1]]) / CELLS
        self._rebuild()

    def _apply_wear(self) -> None:
        ageing = [Ageing(*row) for row in np.minimum(list(self._wear.values()), 1).T.tolist()]
        blocks = list(zip(ageing, self._scatter, strict=True))
        rows = np.array([circuit_factors(self._design, *block) for block in blocks])
        self._factors = Factors(*rows.T[..., None])
        self.soh = np.array([wear.CAPACITY.remainder(each) for each in ageing])
        self._capacity_ah = self._cell.capacity_ah * self.soh * [s.capacity for s in self._scatter]
        self._unapplied_wear = 0.0
        self._rebuild()

    def _rebuild(self) -> None:
        circuit = build_circuit(self._factors, self._soc[..., None], self._core_c[:, None])
        self._series_ohm = np.asarray(circuit.series_ohm)[..., 0]
        self._rungs = np.array([circuit.fast_arc_ohm, circuit.main_arc_ohm, circuit.lag_per_a])
        self._built_soc, self._built_c = self._soc, self._core_c
        self._warmth = 2 ** ((self._core_c - REFERENCE_C) / DOUBLING_K)
        monthly_ah = self._cell.self_discharge_per_month * self._cell.capacity_ah
        self._leak_a = monthly_ah / MONTH_H * self._warmth
