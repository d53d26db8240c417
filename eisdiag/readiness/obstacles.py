"""States in which the impedance says nothing about wear, so that judging stops there."""

from eisdiag.language import _
from eisdiag.readiness.battery_type import BatteryType, along
from eisdiag.readiness.findings import Finding, Verdict
from eisdiag.spectrum import Spectrum


def find_obstacles(
    spectrum: Spectrum, kind: BatteryType | None, soc_percent: float | None
) -> list[Finding]:
    voltage_v = spectrum.voltage_v
    if voltage_v is not None and voltage_v < 0:
        reason = _("The voltage is {volts:.2f} V: the clamps are reversed.").format(volts=voltage_v)
        advice = _("Put the red clamp on plus and the black clamp on minus, and retest.")
        return [_obstacle("reversed-clamps", reason, advice)]
    if kind is None:
        return []
    # Frost comes first: a frozen battery can read as low as a shorted one, and must not be charged.
    frost = _frost(spectrum, kind, soc_percent)
    voltage = _voltage(spectrum, kind)
    if frost and voltage and voltage.calls_for is Verdict.NOT_READY:
        voltage = Finding(voltage.code, Verdict.NOT_READY, voltage.reason)
    found = (frost, voltage or _drift(spectrum, kind), _heat(spectrum, kind))
    return [finding for finding in found if finding]


def _obstacle(code: str, reason: str, advice: str) -> Finding:
    return Finding(code, Verdict.NOT_ASSESSABLE, reason, advice)


def _voltage(spectrum: Spectrum, kind: BatteryType) -> Finding | None:
    volts = spectrum.voltage_v
    if volts is None:
        return None
    if not kind.wrong_battery_v[0] <= volts <= kind.wrong_battery_v[1]:
        reason = _("{volts:.2f} V is not the voltage of a working {name}.")
        advice = _(
            "Check that the clamps sit on one block of this type. If they do, do not dispatch it."
        )
        return _obstacle("wrong-voltage", reason.format(volts=volts, name=kind.name), advice)
    if volts < kind.shorted_cell_v:
        reason = _("It rests at only {volts:.2f} V: a cell is shorted, or it is deeply discharged.")
        advice = _(
            "Do not dispatch. Replace it, unless a load left on explains the voltage: then "
            "charge it slowly under watch, stop if it gets hot, and retest."
        )
        return Finding("shorted-cell", Verdict.NOT_READY, reason.format(volts=volts), advice)
    if volts > kind.charger_v:
        reason = _("{volts:.2f} V is no rest voltage: a charger is connected or only just off.")
        advice = _("Stop the engine, disconnect the charger, let the battery rest and retest.")
        return _obstacle("charger-connected", reason.format(volts=volts), advice)
    return None


def _drift(spectrum: Spectrum, kind: BatteryType) -> Finding | None:
    drift = spectrum.voltage_drift_v_per_min
    if drift is None or abs(drift) <= kind.drift_limit_v_per_min:
        return None
    if drift > 0:
        code = "charger-connected"
        reason = _("The voltage rises by {rate:.0f} mV a minute: a charger is on, or a load was.")
    else:
        code = "load-connected"
        reason = _("The voltage falls by {rate:.0f} mV a minute: a load is on, or a charger was.")
    advice = _("Switch off every load and charger, wait until the voltage is steady, and retest.")
    return _obstacle(code, reason.format(rate=abs(drift) * 1000), advice)


def _frost(spectrum: Spectrum, kind: BatteryType, soc_percent: float | None) -> Finding | None:
    exhausted = spectrum.voltage_v is not None and spectrum.voltage_v < kind.shorted_cell_v
    weakest_soc = 0.0 if exhausted or soc_percent is None else soc_percent
    freezes_c = along(kind.freezing_point_c, weakest_soc)
    # Past empty, the acid is little more than water.
    limit_c = 0.0 if exhausted else freezes_c + kind.freezing_margin_k
    if spectrum.temperature_c is None or spectrum.temperature_c > limit_c:
        return None
    reason = _("At {temperature:.0f} °C it may be frozen, unless it is well charged.")
    if soc_percent is not None or exhausted:
        reason = _("At {temperature:.0f} °C and this charge, the acid may be frozen.")
    advice = _(
        "Let it thaw to room temperature before you charge it, and check the case for cracks. "
        "Do not rely on it until it is retested."
    )
    return _obstacle("maybe-frozen", reason.format(temperature=spectrum.temperature_c), advice)


def _heat(spectrum: Spectrum, kind: BatteryType) -> Finding | None:
    if spectrum.temperature_c is None or spectrum.temperature_c <= kind.hottest_c:
        return None
    reason = _("At {temperature:.0f} °C it is too hot to judge: heat hides wear.")
    advice = _("Let it cool and retest. If it heated up by itself, disconnect it.")
    return _obstacle("too-hot", reason.format(temperature=spectrum.temperature_c), advice)
