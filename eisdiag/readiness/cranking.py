"""An estimate of the current that one block can hold for a cold start."""

from dataclasses import dataclass

import numpy as np

from eisdiag.analysis.rc_circuit import fit_rc_circuit
from eisdiag.constants import KELVIN_AT_0_C
from eisdiag.language import _
from eisdiag.readiness.battery_type import (
    CRANKING_STANDARDS,
    RATING_TEMPERATURE_C,
    REFERENCE_TEMPERATURE_C,
    BatteryType,
    along,
)
from eisdiag.readiness.findings import Finding, Verdict
from eisdiag.readiness.load_tests import Comparison, Method, adjustment
from eisdiag.readiness.resistance import Resistance, real_part_ohm
from eisdiag.readiness.situation import Situation
from eisdiag.readiness.vehicle import Vehicle
from eisdiag.spectrum import Spectrum

# Faster pairs are conduction in the pores and slower ones diffusion: both grow with the current.
CHARGE_TRANSFER_TAU_S = (1e-3, 3.0)
# An assumption for cranking longer than the rating's test: 10 % more sag for three times as long.
LONG_CRANK_EXPONENT = 0.09
# Cold cranking meets at least this many times the warm 1 kHz resistance, whatever a label claims.
LEAST_CRANKING_RATIO = 1.45


@dataclass(frozen=True)
class Start:
    """The start that a block is asked for."""

    floor_v: float
    seconds: float
    temperature_c: float


@dataclass(frozen=True)
class Calibrated:
    """The load tests behind an estimate."""

    tests: tuple[int, ...]  # their numbers in the records
    batteries: int
    factor: float  # on the uncalibrated estimate

    def in_words(self) -> str:
        if len(self.tests) == 1:
            return _("calibrated on 1 load test")
        if self.batteries == 1:
            return _("calibrated on {tests} load tests of 1 battery").format(tests=len(self.tests))
        words = _("calibrated on {tests} load tests of {batteries} batteries")
        return words.format(tests=len(self.tests), batteries=self.batteries)


@dataclass(frozen=True)
class Cranking:
    current_a: float
    band_a: tuple[float, float]  # a need inside it is undecided
    method: Method
    start: Start
    calibrated: Calibrated | None = None


def estimate_cranking(
    spectrum: Spectrum,
    kind: BatteryType,
    situation: Situation,
    resistance: Resistance | None,
    soc_percent: float,
    temperature_c: float,
) -> Cranking | None:
    """From the circuit where the sweep reaches low enough, else from the rated CCA, else None."""
    if vehicle := situation.vehicle:
        start = Start(vehicle.block_floor_v, vehicle.cranking_time_s, vehicle.coldest_start_c)
    else:
        start = Start(*CRANKING_STANDARDS[kind.cca_standard], RATING_TEMPERATURE_C)
    currents_a = currents_by_method(
        spectrum, kind, start, situation.blocks, resistance, soc_percent, temperature_c
    )
    if not currents_a:
        return None
    alike = [each for each in _tests_like(spectrum, situation) if each.plausible]
    tests = {method: [it for it in alike if it.method == method] for method in currents_a}
    by = {
        method: adjustment(
            tests[method], kind.cranking_uncertainty, current_a, start.seconds, start.temperature_c
        )
        for method, current_a in currents_a.items()
    }
    # Where the two ways disagree, either may be the one that is right, so the band spans both.
    band_a = (
        min(current_a * by[method].low for method, current_a in currents_a.items()),
        max(current_a * by[method].high for method, current_a in currents_a.items()),
    )
    method = max(currents_a, key=lambda each: bool(tests[each]))
    used, factor = tests[method], by[method].factor
    numbers, ids = tuple(it.number for it in used), {it.battery_id for it in used}
    calibrated = Calibrated(numbers, len(ids), factor) if used else None
    return Cranking(currents_a[method] * factor, band_a, method, start, calibrated)


def _tests_like(spectrum: Spectrum, situation: Situation) -> list[Comparison]:
    return [each for each in situation.load_tests if each.simulated == spectrum.simulated]


def judge_own_load_tests(spectrum: Spectrum, situation: Situation) -> list[Finding]:
    """A test too weak to speak for the type may still be the truth about its own battery."""
    own = [it for it in _tests_like(spectrum, situation) if it.battery_id == spectrum.battery_id]
    weakest = min(own, key=lambda each: each.factor, default=None)
    if weakest is None or weakest.plausible or weakest.factor > 1:
        return []
    reason = _("In load test {number} it gave only {percent:.0f} % of the estimated current.")
    reason = reason.format(number=weakest.number, percent=100 * weakest.factor)
    advice = _("Do not rely on it. Repeat the load test, and void the old one if it was wrong.")
    return [Finding("load-test-weak", Verdict.NOT_ASSESSABLE, reason, advice)]


def currents_by_method(
    spectrum: Spectrum,
    kind: BatteryType,
    start: Start,
    blocks: int,
    resistance: Resistance | None,
    soc_percent: float,
    temperature_c: float,
) -> dict[Method, float]:
    """One block's uncalibrated current by each method that applies, the better one first."""
    headroom_v = max(kind.rest_voltage_at(soc_percent, start.temperature_c) - start.floor_v, 0)
    currents_a: dict[Method, float] = {}
    if spectrum.band_hz[0] <= 1 / (2 * np.pi * start.seconds) and real_part_ohm(spectrum):
        bank_a = _from_circuit(spectrum, kind, start, headroom_v, temperature_c)
        currents_a["circuit"] = bank_a / blocks
    if resistance and kind.cca_a:
        labelled_ohm = kind.rated_headroom_v(kind.cca_standard) / kind.cca_a
        new_ohm = max(labelled_ohm, LEAST_CRANKING_RATIO * resistance.rated_ohm * blocks)
        # A reading below the rating earns no more than the label promises.
        worn_ohm = new_ohm * max(resistance.ratio, 1)
        currents_a["rating"] = headroom_v / (worn_ohm * _harder_by(kind, start, soc_percent))
    return currents_a


def _harder_by(kind: BatteryType, start: Start, soc_percent: float) -> float:
    """The resistance in this start over that in the rating's test."""
    state = kind.resistance_factor(soc_percent, start.temperature_c)
    longer = max(start.seconds / CRANKING_STANDARDS[kind.cca_standard][1], 1)
    rated_state = kind.resistance_factor(100, RATING_TEMPERATURE_C)
    return float(state / rated_state * longer**LONG_CRANK_EXPONENT)


def _from_circuit(
    spectrum: Spectrum, kind: BatteryType, start: Start, headroom_v: float, temperature_c: float
) -> float:
    from scipy.optimize import brentq

    circuit = fit_rc_circuit(spectrum)
    fastest_s, slowest_s = CHARGE_TRANSFER_TAU_S
    is_transfer = (circuit.tau_s >= fastest_s) & (circuit.tau_s <= slowest_s)
    transfer_ohm = float(circuit.pair_resistances_ohm(start.seconds)[is_transfer].sum())
    linear_ohm = circuit.pulse_resistance_ohm(start.seconds) - transfer_ohm
    linear_ohm *= along(kind.resistance_by_temperature, start.temperature_c)
    linear_ohm /= along(kind.resistance_by_temperature, temperature_c)
    transfer_ohm *= along(kind.arc_by_temperature, start.temperature_c)
    transfer_ohm /= along(kind.arc_by_temperature, temperature_c)
    start_k = start.temperature_c + KELVIN_AT_0_C
    tafel_v = kind.tafel_v * start_k / (REFERENCE_TEMPERATURE_C + KELVIN_AT_0_C)

    def margin_v(current_a: float) -> float:
        transfer_v = tafel_v * np.arcsinh(transfer_ohm * current_a / tafel_v)
        return float(headroom_v - linear_ohm * current_a - transfer_v)

    if headroom_v <= 0 or linear_ohm <= 0:
        return 0.0
    return float(brentq(margin_v, 0, 2 * headroom_v / linear_ohm))


def judge_cranking(cranking: Cranking | None, vehicle: Vehicle | None) -> Finding:
    if vehicle is None:
        reason = _("Not assessed: starting a particular vehicle (--vehicle).")
        return Finding("no-vehicle", None, reason)
    if cranking is None:
        reason = _("Its cranking current cannot be estimated, so starting {name} is not assured.")
        advice = _("Give the battery's CCA, run a full test, or make a load test.")
        return Finding(
            "cranking-unknown", Verdict.NOT_ASSESSABLE, reason.format(name=vehicle.name), advice
        )
    need_a, (low_a, high_a) = vehicle.block_cranking_current_a, cranking.band_a
    figures = _(
        "Cranking at {temperature:.0f} °C is estimated at {low:.0f} to {high:.0f} A; {name} needs "
        "{need:.0f} A from each block."
    ).format(
        temperature=cranking.start.temperature_c,
        low=round(low_a, -1),
        high=round(high_a, -1),
        name=vehicle.name,
        need=need_a,
    )
    if cranking.calibrated:
        calibrated = _("The estimate is {calibrated}.")
        figures += " " + calibrated.format(calibrated=cranking.calibrated.in_words())
    if need_a <= low_a:
        return Finding("cranking-enough", None, figures)
    if need_a <= high_a:
        reason = _("That is too close to call.")
        advice = _("Settle it with a load test.")
        return Finding("cranking-undecided", Verdict.WATCH, f"{figures} {reason}", advice)
    advice = _("Do not dispatch. Fit a battery that can deliver this current.")
    return Finding("cranking-too-low", Verdict.NOT_READY, figures, advice)
