"""State of charge from the rest voltage, and how long it lasts in a parked vehicle."""

from dataclasses import dataclass

from eisdiag.language import _
from eisdiag.readiness.battery_type import REFERENCE_TEMPERATURE_C, BatteryType
from eisdiag.readiness.findings import Finding, Verdict
from eisdiag.readiness.vehicle import Vehicle
from eisdiag.spectrum import Spectrum


@dataclass(frozen=True)
class Charge:
    stated_percent: float | None
    from_voltage_percent: float | None
    surface_charge: bool

    @property
    def percent(self) -> float | None:
        """The lower of the two: an overstated charge strands a vehicle."""
        return min(self._known, default=None)

    @property
    def highest_percent(self) -> float | None:
        """The higher of the two, which excuses the least resistance."""
        return max(self._known, default=None)

    @property
    def _known(self) -> list[float]:
        return [soc for soc in (self.stated_percent, self.from_voltage_percent) if soc is not None]


def whole_percent(soc_percent: float) -> int:
    """Rounded down, so that a charge just short of a limit is not shown as reaching it."""
    return int(soc_percent + 0.05)


def estimate_charge(spectrum: Spectrum, kind: BatteryType) -> Charge:
    voltage_v, temperature_c = spectrum.voltage_v, spectrum.temperature_c
    if voltage_v is None or not kind.shorted_cell_v <= voltage_v <= kind.charger_v:
        return Charge(spectrum.soc_percent, None, surface_charge=False)
    if temperature_c is None:
        temperature_c = REFERENCE_TEMPERATURE_C
    surface = voltage_v > kind.rest_voltage_at(100, temperature_c) + kind.surface_charge_v
    return Charge(spectrum.soc_percent, kind.soc_at(voltage_v, temperature_c), surface)


def judge_charge(
    spectrum: Spectrum, charge: Charge, kind: BatteryType, recently_charged: bool
) -> list[Finding]:
    if charge.percent is None:
        reason = _("The state of charge is unknown.")
        advice = _("Give the rest voltage (--voltage) or the state of charge (--soc).")
        return [Finding("charge-unknown", Verdict.NOT_ASSESSABLE, reason, advice)]
    findings = []
    if charge.percent < kind.ready_soc_percent:
        findings.append(_too_empty(charge.percent, spectrum.temperature_c, kind))
    if _contradicted(charge, kind):
        reason = _(
            "The stated charge of {stated:.0f} % does not fit the voltage: {volts:.2f} V means "
            "about {soc:.0f} %."
        ).format(
            stated=charge.stated_percent, volts=spectrum.voltage_v, soc=charge.from_voltage_percent
        )
        advice = _("Switch off every load and charger, check the stated charge, and retest.")
        findings.append(Finding("charge-contradicted", Verdict.NOT_ASSESSABLE, reason, advice))
    if (charge.surface_charge or recently_charged) and charge.percent >= kind.ready_soc_percent:
        reason = _("Surface charge from recent charging may overstate the state of charge.")
        advice = _("For a true reading, let it rest 8 hours and retest.")
        findings.append(Finding("surface-charge", None, reason, advice))
    if spectrum.voltage_v is None:
        reason = _("Not assessed: the rest voltage, which would show a shorted cell.")
        findings.append(Finding("voltage-unknown", None, reason))
    return findings


def _too_empty(soc_percent: float, temperature_c: float | None, kind: BatteryType) -> Finding:
    reason = _("The charge is only about {soc:.0f} %; it needs {limit:.0f} % or more.").format(
        soc=whole_percent(soc_percent), limit=kind.ready_soc_percent
    )
    if temperature_c is None or temperature_c <= 0:
        advice = _("If it stood in frost, let it thaw first. Then charge, rest 8 hours and retest.")
    else:
        advice = _("Charge it, let it rest 8 hours and retest.")
    return Finding("low-charge", Verdict.CHARGE_AND_RETEST, reason, advice)


def _contradicted(charge: Charge, kind: BatteryType) -> bool:
    if charge.stated_percent is None or charge.from_voltage_percent is None:
        return False
    if charge.surface_charge and charge.stated_percent >= kind.ready_soc_percent:
        return False
    return abs(charge.stated_percent - charge.from_voltage_percent) > kind.soc_tolerance_percent


def standby_days(
    soc_percent: float, soh_percent: float | None, kind: BatteryType, vehicle: Vehicle
) -> float | None:
    """Days until the parked vehicle needs a recharge; on nominal capacity where SoH is unknown."""
    health = 1.0 if soh_percent is None else max(soh_percent, 1) / 100
    bank_ah = kind.capacity_ah * health * vehicle.parallel_strings
    drain_percent_per_day = 100 * 24 * vehicle.standby_current_a / bank_ah
    loss_percent_per_day = drain_percent_per_day + kind.self_discharge_percent_per_day
    if not loss_percent_per_day:
        return None
    return max(soc_percent - kind.ready_soc_percent, 0) / loss_percent_per_day
