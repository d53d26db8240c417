"""Resistance against the type's rating, with cold, emptiness and clamps told from wear."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eisdiag.language import _
from eisdiag.readiness.battery_type import BatteryType, along
from eisdiag.readiness.findings import Finding, Verdict
from eisdiag.readiness.situation import Situation
from eisdiag.spectrum import Spectrum

RESISTANCE_HZ = 1000.0
ARC_HZ = 100.0
# Re Z changes by a few percent an octave here, so a point this near may stand in.
NEAR_ENOUGH = 2.0


def real_part_ohm(spectrum: Spectrum, frequency_hz: float = RESISTANCE_HZ) -> float | None:
    """Re Z at a frequency, or None where the sweep has no point near it."""
    place = _place_on_grid(spectrum.frequency_hz.tobytes(), frequency_hz)
    if place is None:
        return None
    below, above, distance, step = place
    low, high = spectrum.impedance_ohm.item(below).real, spectrum.impedance_ohm.item(above).real
    return float((high - low) * (1 / step) * distance + low if distance else low)


@lru_cache(maxsize=32)
def _place_on_grid(grid_bytes: bytes, frequency_hz: float) -> tuple[int, int, float, float] | None:
    """The points on either side; in log frequency, the way from the lower and that between them."""
    grid_hz = np.frombuffer(grid_bytes)
    if np.abs(np.log(grid_hz / frequency_hz)).min() > np.log(NEAR_ENOUGH):
        return None
    order = np.argsort(grid_hz, kind="stable").tolist()
    known, wanted = np.log(grid_hz[order]).tolist(), float(np.log(frequency_hz))
    above = bisect_right(known, wanted)
    if above in (0, len(known)):
        end = order[-1 if above else 0]
        return end, end, 0.0, 1.0
    left, right = known[above - 1 : above + 1]
    return order[above - 1], order[above], wanted - left, right - left


@dataclass(frozen=True)
class Resistance:
    """A reading set against what a new battery would show in the same state."""

    measured_ohm: float
    rated_ohm: float  # of as many blocks as were measured together
    ratio: float
    arc_ratio: float | None  # the same for Re Z(100 Hz) - Re Z(1 kHz), which no clamp changes
    far_below_rating: bool

    @property
    def corrected_ohm(self) -> float:
        """At 25 °C and full charge."""
        return self.ratio * self.rated_ohm


def compare_resistance(
    spectrum: Spectrum, kind: BatteryType, blocks: int, soc_percent: float, temperature_c: float
) -> Resistance | None:
    measured_ohm = real_part_ohm(spectrum)
    if measured_ohm is None or measured_ohm <= 0 or kind.rated_resistance_ohm is None:
        return None
    rated_ohm = kind.rated_resistance_ohm / blocks
    ratio = measured_ohm / (rated_ohm * kind.resistance_factor(soc_percent, temperature_c))
    arc_ratio = None
    if (arc_end_ohm := real_part_ohm(spectrum, ARC_HZ)) is not None:
        expected_ohm = (
            rated_ohm
            * kind.arc_share
            * along(kind.arc_by_temperature, temperature_c)
            * along(kind.resistance_by_soc, soc_percent)
        )
        arc_ratio = (arc_end_ohm - measured_ohm) / expected_ohm
    # The correction for an empty battery is too rough to call a reading too low.
    charged = kind.resistance_factor(max(soc_percent, kind.ready_soc_percent), temperature_c)
    far_below_rating = measured_ohm < kind.parallel_ratio * rated_ohm * charged
    return Resistance(measured_ohm, rated_ohm, ratio, arc_ratio, far_below_rating)


def judge_resistance(
    resistance: Resistance, kind: BatteryType, situation: Situation, temperature_c: float
) -> list[Finding]:
    reading = _(
        "Resistance {measured:.2f} mΩ; corrected to 25 °C and full charge, {percent:.0f} % of the "
        "rated {rated:.2f} mΩ."
    ).format(
        measured=resistance.measured_ohm * 1000,
        percent=resistance.ratio * 100,
        rated=resistance.rated_ohm * 1000,
    )
    if resistance.far_below_rating:
        reason = _("That is too low: a block is still wired in parallel, or the type is wrong.")
        advice = _(
            "Check the battery type. Take off the link to the other block and retest, or judge "
            "the bank as a whole (--parallel)."
        )
        return [Finding("far-below-rating", Verdict.NOT_ASSESSABLE, f"{reading} {reason}", advice)]
    if resistance.ratio >= kind.watch_ratio:
        return [_too_high(resistance, reading, kind, situation.clamps_checked, temperature_c)]
    findings = [Finding("resistance-normal", Verdict.READY, reading)]
    baseline_ohm = situation.baseline_resistance_ohm if situation.blocks == 1 else None
    if baseline_ohm and resistance.corrected_ohm >= kind.watch_ratio * baseline_ohm:
        reason = _("It has risen by {percent:.0f} % since this battery's early tests.")
        advice = _("Clean the clamps and retest. If it stays high, plan a capacity test.")
        percent = 100 * (resistance.corrected_ohm / baseline_ohm - 1)
        findings.append(
            Finding("resistance-risen", Verdict.WATCH, reason.format(percent=percent), advice)
        )
    if _weakest_block_ratio(resistance.ratio, situation.blocks) >= kind.watch_ratio:
        reason = _("One worn block beside healthy neighbours would give the same reading.")
        advice = _("Take off the links and test each block alone.")
        findings.append(Finding("bank-may-hide", Verdict.WATCH, reason, advice))
    return findings


def _weakest_block_ratio(bank_ratio: float, blocks: int) -> float:
    """Conductances add: the worst one block can be if all the others are as new."""
    conductance = blocks / bank_ratio - (blocks - 1)
    return 1 / conductance if conductance > 0 else np.inf


def _too_high(
    resistance: Resistance,
    reading: str,
    kind: BatteryType,
    clamps_checked: bool,
    temperature_c: float,
) -> Finding:
    past_limit = resistance.ratio >= kind.replace_ratio
    only_series = (
        resistance.arc_ratio is None
        or resistance.arc_ratio - 1 < kind.clamp_arc_growth * (resistance.ratio - 1)
    )
    if only_series and not clamps_checked:
        reason = _("Only the series resistance is seen to be high, as with a poor clamp.")
        advice = _(
            "Clean the clamps and the posts, clamp firmly and retest. If it stays high, confirm "
            "that the clamps are sound (--clamps-checked)."
        )
        verdict = Verdict.NOT_ASSESSABLE if past_limit else Verdict.WATCH
        return Finding("poor-clamp", verdict, f"{reading} {reason}", advice)
    if not past_limit:
        reason = _("It shows wear.")
        advice = _("Plan a capacity test or a replacement.")
        return Finding("resistance-raised", Verdict.WATCH, f"{reading} {reason}", advice)
    if temperature_c < kind.condemn_from_c:
        reason = _("In this cold, wear cannot be told from the effect of temperature.")
        advice = _("Do not rely on it. Let it warm up and retest.")
        return Finding("too-cold-to-tell", Verdict.NOT_ASSESSABLE, f"{reading} {reason}", advice)
    if resistance.ratio >= kind.impossible_ratio:
        reason = _("No battery of this type reads so high.")
        advice = _("Check the leads, the battery type, and that the file gives ohms, not mΩ.")
        return Finding("far-above-rating", Verdict.NOT_ASSESSABLE, f"{reading} {reason}", advice)
    reason = _("The limit is {percent:.0f} %.").format(percent=100 * kind.replace_ratio)
    advice = _("It is worn out: replace it.")
    if resistance.ratio >= kind.doubt_type_ratio:
        advice = _("Check that the battery type is the right one. If it is, replace the battery.")
    return Finding("resistance-high", Verdict.NOT_READY, f"{reading} {reason}", advice)
