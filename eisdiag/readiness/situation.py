"""What the operator knows and no meter does."""

from dataclasses import dataclass

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.readiness.battery_type import BatteryType
from eisdiag.readiness.vehicle import Vehicle

DEFAULT_SOH_LIMIT_PERCENT = 70.0


@dataclass(frozen=True, kw_only=True)
class Situation:
    battery_type: BatteryType | None = None
    vehicle: Vehicle | None = None
    soh_limit_percent: float | None = None  # None takes the battery type's
    parallel_blocks: int | None = None  # measured together; 1 is a block known to be alone
    recently_charged: bool = False
    clamps_checked: bool = False  # a retest on cleaned clamps, so a high reading stands

    def __post_init__(self) -> None:
        if not 0 < self.soh_limit <= 100:
            raise InputError(_("The SoH limit must lie above 0 and at most at 100 %."))
        if self.parallel_blocks is not None and self.parallel_blocks < 1:
            raise InputError(_("The number of blocks in parallel must be 1 or more."))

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
