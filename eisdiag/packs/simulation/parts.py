"""The tables of a pack's file: its cells, joints, cooling and sensors."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from eisdiag.arrays import FloatArray
from eisdiag.language import _
from eisdiag.simulation.traits import Design

Ohm = Annotated[float, Field(ge=0, le=100)]
Positive = Annotated[float, Field(ge=1e-6, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]
Spread = Annotated[float, Field(ge=0, le=0.3)]
Factor = Annotated[float, Field(ge=0.1, le=10)]
Percent = Annotated[float, Field(gt=0, le=100)]
Celsius = Annotated[float, Field(ge=-50, le=80)]
Curve = Annotated[tuple[Annotated[float, Field(gt=0, le=1000)], ...], Field(min_length=2)]
Table = Positive | tuple[tuple[Positive, ...], ...]  # a row per temperature, a column per charge


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _require_rising(name: str, values: tuple[float, ...]) -> None:
    if any(high <= low for low, high in pairwise(values)):
        raise ValueError(_("{name} must rise from each value to the next").format(name=name))


class LeadAcid(Part):
    """A 12 V block of six cells."""

    capacity_ah: float = Field(default=Design.capacity_ah, ge=0.1, le=10_000)
    resistance_ohm: float = Field(default=Design.resistance_ohm, ge=1e-5, le=10)
    rest_curve_v: Curve = Design.rest_curve_v
    self_discharge_per_month: Share = 0.03
    corrosion_per_year: Share = 0.08
    mass_loss_per_cycle: Share = 0.001

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_rising("rest_curve_v", self.rest_curve_v)
        return self


class Pair(Part):
    ohm: Table
    farad: Table


class Lithium(Part):
    capacity_ah: float = Field(ge=0.001, le=10_000)
    rest_curve_v: Curve
    entropy_v_per_k: tuple[Annotated[float, Field(ge=-0.01, le=0.01)], ...] = Field(
        (0.0,), min_length=1
    )
    temperatures_c: tuple[Celsius, ...] = Field(default=(25.0,), min_length=1)
    resistance_ohm: Table
    pairs: tuple[Pair, ...] = Field(default=(), max_length=8)
    ages: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_rising("rest_curve_v", self.rest_curve_v)
        _require_rising("temperatures_c", self.temperatures_c)
        tables = [table for pair in self.pairs for table in (pair.ohm, pair.farad)]
        for table in (self.resistance_ohm, *tables):
            if isinstance(table, tuple) and (
                len(table) != len(self.temperatures_c)
                or len({len(row) for row in table}) != 1
                or not table[0]
            ):
                raise ValueError(_("a table needs equally long rows, one for each temperature"))
        return self


class Joints(Part):
    contact_ohm: Ohm = 0.0  # both poles of a cell together
    busbar_ohm: Ohm = 0.0  # each segment of each rail
    switch_ohm: Ohm | None = None  # none: the pack has no switches
    bypass_ohm: float = Field(default=0.002, ge=1e-6, le=100)


class Heat(Part):
    core_j_per_k: Positive
    surface_j_per_k: Positive
    core_k_per_w: Positive
    surface_k_per_w: Positive
    neighbour_k_per_w: Positive | None = None
    cells_per_module: int | None = Field(default=None, ge=1)


class Spreads(Part):
    """Standard deviations between cells; relative where the name has no unit."""

    seed: int = Field(default=0, ge=0)
    capacity: Spread = 0.0
    resistance: Spread = 0.0
    polarisation: Spread = 0.0
    capacitance: Spread = 0.0
    contact: Spread = 0.0
    soc_percent: float = Field(default=0.0, ge=0, le=30)
    temperature_k: float = Field(default=0.0, ge=0, le=10)

    def draw(self, name: str, count: int) -> FloatArray:
        """Deviations, cut at three sigma. Each quantity has a random stream of its own."""
        rng = np.random.default_rng([self.seed, *name.encode()])
        return float(getattr(self, name)) * np.clip(rng.normal(size=count), -3, 3)


class Cell(Part):
    """What is known of one cell. A value given here replaces the drawn one."""

    at: int = Field(ge=1)
    capacity: Factor | None = None
    resistance: Factor | None = None
    polarisation: Factor | None = None
    capacitance: Factor | None = None
    contact: Factor | None = None
    soc_percent: Percent | None = None
    corrosion: Share | None = None  # this and the next three: lead-acid only
    sulphation: Share | None = None
    water_loss: Share | None = None
    mass_loss: Share | None = None


class Sensors(Part):
    """The standard deviation of each sensor's noise."""

    block_v: Share = 0.0
    cell_v: Share = 0.0
    cell_a: Ohm = 0.0
    voltage_v: Ohm = 0.0
    current_a: Ohm = 0.0
    temperature_k: Ohm = 0.0
    per_cell: bool = False  # also log each cell's voltage, current and temperature


Kind = Literal["contact", "internal-short", "external-short"]
Seconds = Annotated[float, Field(ge=0, le=1e10)]
FaultOhm = Annotated[float, Field(ge=1e-4, le=1e6)]


class Run(Part):
    """What a simulation does unless told otherwise."""

    profile: Literal["cycle", "drive", "duty", "rest"] = "cycle"
    duration_s: float = Field(default=3600.0, gt=0, le=1e10)
    step_s: float = Field(default=1.0, ge=1e-6, le=3600)
    soc_percent: Percent = 80.0
    ambient_c: Celsius = 25.0
    ambient_swing_k: float = Field(default=0.0, ge=0, le=30)  # amplitude of the daily wave
    charge_limit_v: Positive | None = None  # the charger holds the pack at this voltage
    fault_start_s: Seconds = 0.0  # this and the next: for a fault that names neither
    fault_ohm: dict[Kind, FaultOhm] = Field(default_factory=dict)
