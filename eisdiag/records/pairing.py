"""Setting each stored load test against its battery's spectrum, to calibrate its type.

Nothing of this is stored, so a later spectrum, a correction or an edited type takes effect at once.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from eisdiag.constants import DAY_S
from eisdiag.errors import InputError
from eisdiag.home import home_folder
from eisdiag.language import _
from eisdiag.readiness import BatteryType, Diagnosis, load_battery_type
from eisdiag.readiness.cranking import Start, currents_by_method
from eisdiag.readiness.load_tests import Comparison
from eisdiag.readiness.resistance import compare_resistance
from eisdiag.records.database import fold
from eisdiag.records.encoding import to_seconds
from eisdiag.records.store import FILE_NAME, Records
from eisdiag.records.values import LoadTest, Summary

MOST_DAYS_APART = 14
MOST_REST_DIFFERENCE_V = 0.2  # about a sixth of the charge
# Under a light load, charge transfer makes a sound battery look weak. A deep sag counts anyway.
LEAST_SHARE_OF_CCA = 0.25
TYPICAL_CCA_PER_AH = 10
DEEP_SAG_V = 2.5
LEAST_SECONDS = 0.5
LEAST_SAMPLES = 3
LEAST_PAUSE_S = 120.0
MOST_RIPPLE = 0.5


@dataclass(frozen=True)
class Pairing:
    test: LoadTest
    measurement: int | None = None  # the number of the spectrum
    comparisons: tuple[Comparison, ...] = ()
    implausible: tuple[Comparison, ...] = ()  # they can only speak against their own battery
    refusal: str | None = None  # why it calibrates nothing


def comparisons_for(records: Records, kind: BatteryType | None) -> tuple[Comparison, ...]:
    """For `Situation.load_tests`: what the tests of this type's batteries show."""
    if kind is None:
        return ()
    tests = records.load_tests()
    ids = {each.battery_id for each in tests}
    of_type = {each for each in ids if _same_type(_type_of(records, each), kind)}
    pairings = [_pair(records, test, kind) for test in tests if test.battery_id in of_type]
    return tuple(it for each in pairings for it in (*each.comparisons, *each.implausible))


def stored_comparisons(
    kind: BatteryType | None, folder: Path | None = None
) -> tuple[Comparison, ...]:
    """The same for those who keep no records open. It starts none."""
    if kind is None or not ((folder or home_folder()) / FILE_NAME).is_file():
        return ()
    with Records(folder) as records:
        return comparisons_for(records, kind)


def pair(records: Records, test: LoadTest) -> Pairing:
    if kind := _type_of(records, test.battery_id):
        return _pair(records, test, kind)
    return Pairing(test, refusal=_("The battery's type is unknown. Set it in the records."))


def _type_of(records: Records, battery_id: str) -> BatteryType | None:
    name = records.remembered(battery_id).battery_type
    with suppress(InputError):
        return load_battery_type(name) if name else None
    return None


def _same_type(one: BatteryType | None, other: BatteryType) -> bool:
    if one is None or fold(one.name) != fold(other.name):
        return False
    return one.model_copy(update={"name": other.name}) == other


def _pair(records: Records, test: LoadTest, kind: BatteryType) -> Pairing:
    if refusal := _unfit(test, kind):
        return Pairing(test, refusal=refusal)
    pairings = []
    for summary in _nearest_first(records, test):
        if verdict := records.measurement(summary.number).current:
            pairings.append(
                replace(_compared(test, verdict.diagnosis, kind), measurement=summary.number)
            )
            # A spectrum of the same charge has the last word, whatever factor it gives.
            if _same_charge(test, verdict.diagnosis, kind):
                return pairings[-1]
    message = _("The battery has no sound spectrum within {days} days of it. Measure it.")
    if any(each.simulated != test.simulated for each in records.series(test.battery_id)):
        message += " " + _("Simulated and real data are never paired.")
    return pairings[0] if pairings else Pairing(test, refusal=message.format(days=MOST_DAYS_APART))


def _unfit(test: LoadTest, kind: BatteryType) -> str | None:
    if test.parallel_strings > 1:
        return _("Blocks in parallel share the current unevenly. Test one alone (--parallel 1).")
    if test.temperature_c is None:
        return _("The battery's temperature is unknown (--temperature).")
    if test.rest_voltage_v is None or (test.since_last_s or LEAST_PAUSE_S) < LEAST_PAUSE_S:
        return _("The log does not show the battery at rest before it.")
    if test.seconds < LEAST_SECONDS or test.samples < LEAST_SAMPLES or test.ripple > MOST_RIPPLE:
        return _("The load was too short, too unsteady or too coarsely logged.")
    least_a = LEAST_SHARE_OF_CCA * (kind.cca_a or TYPICAL_CCA_PER_AH * kind.capacity_ah)
    if test.current_a < least_a and test.sag_v < DEEP_SAG_V:
        return _("The load was too light: it needs {amperes:.0f} A.").format(amperes=least_a)
    if test.sag_v <= 0:
        return _("The voltage did not fall under load. Check the sign (--discharge).")
    return None


def _nearest_first(records: Records, test: LoadTest) -> list[Summary]:
    def days_apart(summary: Summary) -> float:
        moment = summary.measured_at or summary.stored_at
        return abs(to_seconds(moment) - to_seconds(test.tested_at)) / DAY_S

    alike = [it for it in records.series(test.battery_id) if it.simulated == test.simulated]
    near = [it for it in alike if it.sound and days_apart(it) <= MOST_DAYS_APART]
    return sorted(near, key=days_apart)


def _same_charge(test: LoadTest, diagnosis: Diagnosis, kind: BatteryType) -> bool:
    if diagnosis.soc_percent is None or test.temperature_c is None or test.rest_voltage_v is None:
        return False
    expected_v = kind.rest_voltage_at(diagnosis.soc_percent, test.temperature_c)
    return abs(test.rest_voltage_v / test.blocks_in_series - expected_v) <= MOST_REST_DIFFERENCE_V


def _compared(test: LoadTest, diagnosis: Diagnosis, kind: BatteryType) -> Pairing:
    spectrum, soc_percent, warmth_c = diagnosis.spectrum, diagnosis.soc_percent, test.temperature_c
    if not _same_charge(test, diagnosis, kind) or soc_percent is None or warmth_c is None:
        message = _("Its rest voltage does not fit the spectrum's charge. Rest it, and do both.")
        return Pairing(test, refusal=message)
    currents_a = {}
    if (measured_c := spectrum.temperature_c) is not None:
        # A floor as far below rest as the test sagged: the estimate should be its current.
        floor_v = kind.rest_voltage_at(soc_percent, warmth_c) - test.sag_v
        # A lamp that was on has lowered the logged rest voltage, and so hides part of the sag.
        floor_v = min(floor_v, test.voltage_v / test.blocks_in_series)
        start = Start(floor_v, test.seconds, warmth_c)
        resistance = compare_resistance(spectrum, kind, 1, soc_percent, measured_c)
        currents_a = currents_by_method(
            spectrum, kind, start, 1, resistance, soc_percent, measured_c
        )
    comparisons = tuple(
        Comparison(
            number=test.number or 0,
            battery_id=test.battery_id,
            method=method,
            factor=test.current_a / estimated_a,
            current_a=test.current_a,
            seconds=test.seconds,
            temperature_c=warmth_c,
            of_string=test.blocks_in_series > 1,
            simulated=test.simulated,
        )
        for method, estimated_a in currents_a.items()
        if estimated_a > 0
    )
    if not comparisons:
        message = _("The spectrum gives no cranking estimate. Give the CCA, or run a full test.")
        return Pairing(test, refusal=message)
    if not (odd := [each for each in comparisons if not each.plausible]):
        return Pairing(test, comparisons=comparisons)
    message = _(
        "It gave {factor:.2f} times the estimated current, which is implausible. Check "
        "the units, the current clamp, the battery's id and any block in parallel."
    ).format(factor=odd[0].factor)
    if odd[0].factor < 1:
        message += " " + _(
            "If the log is right, do not rely on this battery, whatever its verdict."
        )
    return Pairing(test, implausible=tuple(odd), refusal=message)
