"""Steps a pack through time. Switches and faults can change between steps."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.log import ACTIVE
from eisdiag.packs.simulation.description import Fault, Pack
from eisdiag.packs.simulation.heat import warm
from eisdiag.packs.simulation.lead_acid import LeadAcidCells
from eisdiag.packs.simulation.lithium import LithiumCells
from eisdiag.packs.simulation.network import Flow, Network
from eisdiag.simulation.traits import require_range

SLOW_STEP_S = 0.25  # temperatures, ageing and tables move on no more often than this
HOTTEST_C = 120.0
MAX_ITERATIONS = 200


class Cells(Protocol):
    """One chemistry. A step is begin, then source and try_current until true, then finish."""

    soh: FloatArray
    voltage_v: FloatArray

    @property
    def soc(self) -> FloatArray: ...

    def begin(self, seconds: float, short_siemens: FloatArray) -> None: ...

    def source(self) -> tuple[FloatArray, FloatArray]:
        """Each cell at the step's end, as a voltage behind a resistance."""

    def try_current(self, current_a: FloatArray) -> bool: ...

    def finish(self) -> tuple[FloatArray, FloatArray]:
        """Takes the step. Gives each core's heat in watts, and the current that wears it."""

    def age(self, seconds: float, passed_ah: FloatArray, core_c: FloatArray) -> None: ...

    def spent(self) -> int | None:
        """A cell that is empty or overcharged."""


class BeyondModelError(InputError):
    """The pack has reached a state of which the model knows nothing."""


class Reading(NamedTuple):
    """The true values at the end of a step, its current still flowing."""

    time_s: float
    current_a: float
    voltage_v: float
    block_v: FloatArray
    cell_v: FloatArray  # on the poles, inside contacts and switch
    cell_a: FloatArray  # through the poles: zero unless active
    cell_c: FloatArray  # the surface
    switches: IntArray


class Simulator:
    """Discharge current is positive. `copy.deepcopy` forks a run."""

    def __init__(self, pack: Pack, start_s: float = 0.0, ambient_c: float | None = None) -> None:
        self.pack, self.time_s = pack, start_s
        self.ambient_c = pack.run.ambient_c if ambient_c is None else ambient_c
        self.core_c = self.ambient_c + pack.scatter.draw("temperature_k", pack.cell_count)
        self.surface_c = self.core_c.copy()
        self.switches: IntArray = np.full(pack.cell_count, ACTIVE)
        self.cells: Cells
        if pack.lead_acid:
            self.cells = LeadAcidCells(pack, pack.lead_acid, self.core_c)
        else:
            assert pack.lithium
            self.cells = LithiumCells(pack, pack.lithium, self.core_c)
        self._schedule = sorted(pack.switching, key=lambda each: each.start_s)
        self._next_event_s = -math.inf
        self._gathered = np.zeros((3, pack.cell_count))  # core J, surface J, charge As
        self._gathered_s = 0.0

    def set_switches(self, states: ArrayLike) -> None:
        """IDLE, ACTIVE or BYPASSED for each cell, or letters like "AAI AAA"."""
        try:
            if isinstance(states, str):
                states = self.pack.switch_states(states)
            chosen = np.array(states, dtype=np.int64).ravel()
            self.pack.check_switches(chosen)
        except ValueError as error:
            raise InputError(f"{self.pack.name}: {error}.") from error
        self.switches, self._next_event_s = chosen, -math.inf

    def set_faults(self, *faults: Fault) -> None:
        """In place of all earlier ones. Each acts from its own start on."""
        self.pack, self._next_event_s = self.pack.changed(faults=faults), -math.inf

    def step(self, current_a: float, seconds: float, ambient_c: float | None = None) -> Reading:
        """Holds a current. The cells share it as they do at the step's end, which is stable."""
        require_range("current_a", current_a, -1e6, 1e6)
        require_range("seconds", seconds, 0, 1e10)
        if ambient_c is not None:
            require_range("ambient_c", ambient_c, -80, 110)
            self.ambient_c = ambient_c
        if self.time_s + seconds / 2 >= self._next_event_s:
            self._rewire(self.time_s + seconds / 2)
        flow, cell_a = self._settle(current_a, seconds)
        core_w, own_a = self.cells.finish()
        self.time_s += seconds
        self._gathered_s += seconds
        self._gathered += seconds * np.array([core_w, self._network.heat_w(flow), abs(own_a)])
        if self._gathered_s >= SLOW_STEP_S:
            self._warm_and_age()
        if (spent := self.cells.spent()) is not None:
            raise self._beyond(_("cell {cell} is exhausted or overcharged").format(cell=spent + 1))
        return Reading(
            self.time_s,
            flow.current_a,
            flow.voltage_v,
            flow.block_v,
            self.cells.voltage_v,
            cell_a,
            self.surface_c,
            self.switches,
        )

    def _settle(self, current_a: float, seconds: float) -> tuple[Flow, FloatArray]:
        self.cells.begin(seconds, self._network.internal_siemens)
        for _attempt in range(MAX_ITERATIONS):
            flow = self._network.solve(*self.cells.source(), current_a)
            cell_a = flow.branch_a * self._network.active
            if self.cells.try_current(cell_a):
                return flow, cell_a
        raise self._beyond(_("the cells cannot carry {current:g} A").format(current=current_a))

    def _rewire(self, now_s: float) -> None:
        while self._schedule and self._schedule[0].start_s <= now_s:
            self.switches = self.pack.switch_states(self._schedule.pop(0).states)
        spans = [(each, each.start_s, each.end_s or math.inf) for each in self.pack.faults]
        acting = [fault for fault, start_s, end_s in spans if start_s <= now_s < end_s]
        self._network = Network(self.pack, self.switches, acting)
        events = [time_s for span in spans for time_s in span[1:] if time_s > now_s]
        events += [each.start_s for each in self._schedule[:1]]
        self._next_event_s = min(events, default=math.inf)

    def _warm_and_age(self) -> None:
        (core_j, surface_j, passed_as), seconds = self._gathered, self._gathered_s
        self._gathered, self._gathered_s = np.zeros_like(self._gathered), 0.0
        if heat := self.pack.heat:
            self.core_c, self.surface_c = warm(
                heat, self.core_c, self.surface_c, core_j, surface_j, self.ambient_c, seconds
            )
        else:
            self.core_c = self.surface_c = np.full(len(core_j), self.ambient_c)
        if not abs(self.core_c).max() <= HOTTEST_C:
            message = _("cell {cell} is hotter than {limit:g} °C")
            raise self._beyond(message.format(cell=self.core_c.argmax() + 1, limit=HOTTEST_C))
        self.cells.age(seconds, passed_as / 3600, self.core_c)

    def _beyond(self, cause: str) -> BeyondModelError:
        message = _("The simulation ends at {time:.10g} s: {cause}.")
        return BeyondModelError(message.format(time=round(self.time_s, 6), cause=cause))
