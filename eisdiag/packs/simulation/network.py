"""Everything outside the cells: contacts, switches, rails and external shorts."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.packs.log import ACTIVE, IDLE
from eisdiag.packs.simulation.description import Fault, Pack
from eisdiag.packs.simulation.ladder import rail_heat_w, share_current


class Flow(NamedTuple):
    current_a: float
    voltage_v: float
    block_v: FloatArray
    branch_a: FloatArray  # through each cell's contacts, bypassed or not
    ladder_a: FloatArray


class Network:
    """The circuit for one setting of the switches and one set of faults."""

    def __init__(self, pack: Pack, switches: IntArray, faults: Iterable[Fault]) -> None:
        joints = pack.joints
        self.active = (switches == ACTIVE).astype(float)
        self.internal_siemens = np.zeros(pack.cell_count)
        self._closed = (switches != IDLE).astype(float)
        self._external_siemens = np.zeros(pack.cell_count)
        self._shape, self._grouped = pack.shape, pack.wiring == "groups"
        self._rail_ohm = np.full(pack.parallel, joints.busbar_ohm)
        self._limit_v = pack.run.charge_limit_v
        self._joint_ohm = joints.contact_ohm * pack.factors("contact")
        self._joint_ohm += np.where(switches == ACTIVE, joints.switch_ohm or 0, joints.bypass_ohm)
        for fault in faults:
            if fault.kind == "contact":
                self._joint_ohm[fault.at - 1] += fault.ohm
            elif fault.kind == "internal-short":
                self.internal_siemens[fault.at - 1] += 1 / fault.ohm
            else:  # in a group, one more branch beside the last cell
                last = fault.at * pack.cell_count // pack.blocks - 1
                self._external_siemens[last] += 1 / fault.ohm

    def solve(self, source_v: FloatArray, cell_ohm: FloatArray, current_a: float) -> Flow:
        """The flow through linear cells. A charger gives less where it meets its voltage limit."""
        source_v = source_v * self.active
        siemens = self._closed / (self._joint_ohm + cell_ohm * self.active)
        solve = self._groups if self._grouped else self._strings
        flow = solve(source_v, siemens, current_a)
        if current_a >= 0 or self._limit_v is None or flow.voltage_v <= self._limit_v:
            return flow
        open_v = solve(source_v, siemens, 0.0).voltage_v
        share = max(self._limit_v - open_v, 0) / max(flow.voltage_v - open_v, 1e-12)
        return solve(source_v, siemens, share * current_a)

    def heat_w(self, flow: Flow) -> FloatArray:
        """What joints and rails give to each cell's surface."""
        rails_w = rail_heat_w(flow.ladder_a, self._rail_ohm[0]).ravel()
        if not self._grouped:
            rails_w = np.repeat(rails_w / self._shape[1], self._shape[1])
        return self._joint_ohm * flow.branch_a**2 + rails_w

    def _groups(self, source_v: FloatArray, siemens: FloatArray, current_a: float) -> Flow:
        loaded_v, loaded_siemens = self._with_shorts(source_v, siemens)
        shared = share_current(loaded_v, loaded_siemens, self._rail_ohm, self._rail_ohm, current_a)
        branch_a = siemens * (source_v - shared.branch_v.ravel())
        voltage_v = float(shared.ladder_v.sum())
        return Flow(current_a, voltage_v, shared.ladder_v, branch_a, shared.branch_a)

    def _strings(self, source_v: FloatArray, siemens: FloatArray, current_a: float) -> Flow:
        loaded_v, loaded_siemens = self._with_shorts(source_v, siemens)
        closed = loaded_siemens > 0
        block_ohm = 1 / np.where(closed, loaded_siemens, 1)
        string_siemens = closed.all(axis=1) / block_ohm.sum(axis=1)
        shared = share_current(
            loaded_v.sum(axis=1)[None],
            string_siemens[None],
            self._rail_ohm,
            self._rail_ohm,
            current_a,
        )
        block_v = (loaded_v - block_ohm * shared.branch_a.T).ravel()
        branch_a = siemens * (source_v - block_v)
        return Flow(current_a, float(shared.ladder_v[0]), block_v, branch_a, shared.branch_a)

    def _with_shorts(
        self, source_v: FloatArray, siemens: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        total = siemens + self._external_siemens
        loaded_v = source_v * (1 - self._external_siemens / np.maximum(total, 1e-300))
        return loaded_v.reshape(self._shape), total.reshape(self._shape)
