"""What the operator knows and no meter does."""

from dataclasses import dataclass, replace
from typing import Self

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.readiness.battery_type import LOWEST_SOH_LIMIT_PERCENT, BatteryType
from eisdiag.readiness.load_tests import Comparison
from eisdiag.readiness.vehicle import Vehicle
from eisdiag.spectrum import Spectrum

DEFAULT_SOH_LIMIT_PERCENT = 70.0
# AGM rests highest, so its curve never overstates a charge. With no rating, it vouches for nothing.
UNKNOWN_BLOCK = BatteryType.model_validate({"name": "12 V", "chemistry": "agm", "capacity_ah": 1})


@dataclass(frozen=True, kw_only=True)
class Situation:
    battery_type: BatteryType | None = None
    vehicle: Vehicle | None = None
    soh_limit_percent: float | None = None  # None takes the battery type's
    parallel_blocks: int | None = None  # measured together; 1 is a block known to be alone
    recently_charged: bool = False
    clamps_checked: bool = False  # a retest on cleaned clamps, so a high reading stands
    baseline_resistance_ohm: float | None = None  # its own earlier reading, corrected
    load_tests: tuple[Comparison, ...] = ()  # of its type; they calibrate the cranking estimate

    def __post_init__(self) -> None:
        if not LOWEST_SOH_LIMIT_PERCENT <= self.soh_limit <= 100:
            raise InputError(_("Give the SoH limit in percent, between 10 and 100."))
        if self.parallel_blocks is not None and self.parallel_blocks < 1:
            raise InputError(_("The number of blocks in parallel must be 1 or more."))

    def assuming_type_for(self, spectrum: Spectrum) -> Self:
        """A model knows capacity alone, so a 12 V block of no type keeps its voltage checks."""
        lowest_v, highest_v = UNKNOWN_BLOCK.wrong_battery_v
        if self.battery_type or not lowest_v <= (spectrum.voltage_v or 0) <= highest_v:
            return self
        return replace(self, battery_type=UNKNOWN_BLOCK)

    @property
    def blocks(self) -> int:
        return self.parallel_blocks or 1

    @property
    def soh_limit(self) -> float:
        if self.soh_limit_percent is not None:
            return self.soh_limit_percent
        if self.battery_type:
            return self.battery_type.soh_limit_percent
        return DEFAULT_SOH_LIMIT_PERCENT
