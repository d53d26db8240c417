"""What a campaign is asked to do with one battery, and whether a bench can do it."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag_device.bench.description import BenchDescription, ChamberTable
from eisdiag_device.meters import check_battery
from eisdiag_device.meters.rating import RatingError
from eisdiag_device.procedures import phases
from eisdiag_device.procedures.campaign_plan import Forecast, Schedule, forecast
from eisdiag_device.procedures.limits import Limits, charge_voltage_v
from eisdiag_device.procedures.phases import Phase
from eisdiag_device.procedures.steering import SETTLED_K

REFERENCE_RATE = 0.1
MARGIN_K = 5.0  # between a chosen temperature and the limits that stop a run


@dataclass(frozen=True, kw_only=True)
class Campaign:
    battery_id: str
    nominal_ah: float
    capacity_ah: float | None = None  # as measured
    charge_rate: float = REFERENCE_RATE
    discharge_rate: float = REFERENCE_RATE
    schedule: Schedule = field(default_factory=Schedule)

    def __post_init__(self) -> None:
        if not self.battery_id.strip():
            raise InputError(_("Give the battery an id."))
        if not 0 < self.nominal_ah < math.inf:
            raise InputError(_("The nominal capacity is a number of Ah above 0."))
        if self.capacity_ah is not None and not 0.05 <= self.capacity_ah / self.nominal_ah <= 1.5:
            message = _("{measured:g} Ah is not between 5 and 150 % of the nominal {nominal:g} Ah.")
            raise InputError(message.format(measured=self.capacity_ah, nominal=self.nominal_ah))
        self.phases()

    @property
    def full_ah(self) -> float:
        """What 100 % of charge stands for."""
        return self.capacity_ah or self.nominal_ah

    @property
    def highest_v(self) -> float:
        """The charge voltage at the coldest temperature. The meter stays connected meanwhile."""
        return charge_voltage_v(phases.CHARGE_V, min(self.schedule.temperatures_c) - SETTLED_K)

    @property
    def settings(self) -> dict[str, Any]:
        own = asdict(self)
        return {"procedure": "campaign", **own.pop("schedule"), **own}

    def phases(self) -> tuple[Phase, Phase]:
        """A full charge and a full discharge. The steps are parts of them."""
        return (
            phases.charge(self.nominal_ah, self.charge_rate),
            phases.discharge(self.nominal_ah, self.discharge_rate),
        )

    def forecast(self) -> Forecast:
        charge, discharge = self.phases()
        return forecast(self.schedule, self.full_ah, charge.current_a, discharge.current_a)

    def check(self, bench: BenchDescription, limits: Limits) -> None:
        """Against the bench file alone, so before anything is opened or connected."""
        supply, load = bench.supply.rating, bench.load.rating
        phases.check_ratings(self.phases(), supply, load, self.nominal_ah)
        self._check_temperatures(bench.chamber, limits)
        if bench.meter is None:
            raise InputError(_("The bench file names no meter. Add a [meter] table."))
        try:
            check_battery(bench.meter.name, self.highest_v, bench.meter.rating_v)
        except RatingError as error:
            reason = _(
                "The meter stays connected while the battery is charged. The bench file can "
                "declare its rating too, as rating_v under [meter]."
            )
            raise RatingError(f"{error} {reason}") from None

    def _check_temperatures(self, chamber: ChamberTable | None, limits: Limits) -> None:
        temperatures_c = self.schedule.temperatures_c
        least_c, most_c = limits.least_c + MARGIN_K, limits.most_c - MARGIN_K
        if chamber:
            least_c, most_c = max(least_c, chamber.least_c), min(most_c, chamber.most_c)
        elif len(set(temperatures_c)) > 1:
            raise InputError(_("The bench has no chamber. Give one --temperature: the room's."))
        if not least_c <= min(temperatures_c) <= max(temperatures_c) <= most_c:
            message = _("On this bench, choose temperatures between {least:g} and {most:g} °C.")
            raise InputError(message.format(least=least_c, most=most_c))
