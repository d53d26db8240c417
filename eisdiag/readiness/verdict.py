"""Weighing all findings on one measurement into a verdict."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from eisdiag.analysis.quality import Quality, QualityReport
from eisdiag.health import CATEGORIES, HealthEstimate
from eisdiag.language import _
from eisdiag.readiness.battery_type import BatteryType
from eisdiag.readiness.capacity import judge_capacity
from eisdiag.readiness.charge import Charge, estimate_charge, judge_charge, standby_days
from eisdiag.readiness.cranking import (
    Cranking,
    estimate_cranking,
    judge_cranking,
    judge_own_load_tests,
)
from eisdiag.readiness.findings import Finding, Verdict
from eisdiag.readiness.obstacles import find_obstacles
from eisdiag.readiness.resistance import (
    Resistance,
    compare_resistance,
    judge_resistance,
    real_part_ohm,
)
from eisdiag.readiness.situation import UNKNOWN_BLOCK, Situation
from eisdiag.spectrum import Spectrum

# While one of these stands, the battery looks worse than it may be, so it is not condemned.
_EXCUSES = {"poor-clamp", "low-charge", "too-cold-to-tell", "far-below-rating", "far-above-rating"}
# Advice that must be followed before any other.
_FIRST_STEPS = ("maybe-frozen", "reversed-clamps", "poor-clamp")
_BY_GRAVITY = (*Verdict, None)
_RANGE_COLUMNS = {
    "soh_interval": ("soh_low_percent", "soh_high_percent"),
    "cranking_band_a": ("cranking_low_a", "cranking_high_a"),
}


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    spectrum: Spectrum
    quality: Quality
    findings: tuple[Finding, ...]
    soc_percent: float | None = None
    resistance_ohm: float | None = None  # Re Z at 1 kHz, as measured
    resistance: Resistance | None = None
    cranking: Cranking | None = None
    health: HealthEstimate | None = None
    standby_days: float | None = None

    @property
    def verdict(self) -> Verdict:
        gravest = self._gravest_first[0].calls_for if self.findings else None
        return gravest or Verdict.NOT_ASSESSABLE

    @property
    def reasons(self) -> list[str]:
        """The deciding ones first."""
        return [finding.reason for finding in self._gravest_first if finding.reason]

    @property
    def advice(self) -> list[str]:
        """In the order in which to act. A condemned battery needs no lesser advice."""
        findings = [finding for finding in self._gravest_first if finding.advice]
        if self.verdict is Verdict.NOT_READY:
            findings[1:] = [finding for finding in findings[1:] if finding.code in _FIRST_STEPS]
        findings.sort(key=lambda finding: finding.code not in _FIRST_STEPS)
        return list(dict.fromkeys(str(finding.advice) for finding in findings))

    @property
    def simulated(self) -> bool:
        model_spoke = self.health is not None and self.health.refusal is None
        return self.spectrum.simulated or bool(
            model_spoke and self.health and self.health.simulated
        )

    @cached_property
    def _gravest_first(self) -> list[Finding]:
        return sorted(self.findings, key=lambda finding: _BY_GRAVITY.index(finding.calls_for))

    def to_dict(self) -> dict[str, Any]:
        """The result as programs get it in JSON."""
        health, cranking = self.health or HealthEstimate(), self.cranking
        calibrated = cranking.calibrated if cranking else None
        return {
            "battery_id": self.spectrum.battery_id,
            "measurement_id": self.spectrum.measurement_id,
            "quality": self.quality.value,
            "verdict": self.verdict.value,
            "reasons": self.reasons,
            "advice": self.advice,
            "findings": list(dict.fromkeys(finding.code for finding in self._gravest_first)),
            "soh_percent": health.soh_percent,
            "soh_interval": list(health.soh_interval) if health.soh_interval else None,
            "category": health.category,
            "probabilities": dict(health.probabilities) or None,
            "soc_percent": self.soc_percent,
            "voltage_v": self.spectrum.voltage_v,
            "temperature_c": self.spectrum.temperature_c,
            "resistance_ohm": self.resistance_ohm,
            "corrected_resistance_ohm": self.resistance and self.resistance.corrected_ohm,
            "cranking_current_a": cranking and cranking.current_a,
            "cranking_band_a": cranking and list(cranking.band_a),
            "cranking_method": cranking and cranking.method,
            "cranking_calibrated": cranking and calibrated is not None,
            "cranking_load_tests": cranking and (len(calibrated.tests) if calibrated else 0),
            "cranking_factor": calibrated and calibrated.factor,
            "standby_days": self.standby_days,
            "resistance_only": self.spectrum.resistance_only,
            "simulated": self.simulated,
            "source": self.spectrum.source,
            "calibration": self.spectrum.calibration,
        }

    def to_row(self) -> dict[str, Any]:
        """The same for a table: one value a cell."""
        row: dict[str, Any] = {}
        for key, value in self.to_dict().items():
            if key in _RANGE_COLUMNS:
                row.update(zip(_RANGE_COLUMNS[key], value or (None, None), strict=True))
            elif key == "probabilities":
                row.update({f"probability_{name}": (value or {}).get(name) for name in CATEGORIES})
            else:
                row[key] = " ".join(value) if isinstance(value, list) else value
        return row


def judge(
    report: QualityReport, situation: Situation, health: HealthEstimate | None = None
) -> Diagnosis:
    spectrum, kind = report.spectrum, situation.battery_type
    charge = estimate_charge(spectrum, kind) if kind else Charge(spectrum.soc_percent, None, False)
    usable = report.quality is not Quality.BAD
    obstacles = find_obstacles(spectrum, kind, charge.percent)
    diagnosis = Diagnosis(
        spectrum=spectrum,
        quality=report.quality,
        findings=(*obstacles, *_quality_findings(report)),
        soc_percent=charge.percent,
        resistance_ohm=real_part_ohm(spectrum) if usable else None,
    )
    if obstacles or not usable:
        return diagnosis
    if kind:
        diagnosis = _with_physics(diagnosis, kind, situation, charge)
    diagnosis = _with_capacity(diagnosis, situation, health)
    findings = _excused([*diagnosis.findings, *_scope(situation)])
    if all(finding.calls_for is None for finding in findings):
        findings.append(_nothing_vouches(kind, spectrum))
    return replace(diagnosis, findings=tuple(findings))


def _quality_findings(report: QualityReport) -> list[Finding]:
    if report.quality is Quality.GOOD:
        return []
    calls_for = None if report.sound else Verdict.NOT_ASSESSABLE
    return [Finding("measurement", calls_for, " ".join(report.reasons), " ".join(report.advice))]


def _with_physics(
    diagnosis: Diagnosis, kind: BatteryType, situation: Situation, charge: Charge
) -> Diagnosis:
    spectrum, temperature_c = diagnosis.spectrum, diagnosis.spectrum.temperature_c
    findings = [*diagnosis.findings]
    findings += judge_charge(spectrum, charge, kind, situation.recently_charged)
    if temperature_c is None:
        reason = _("The temperature is unknown, and cold looks like wear.")
        advice = _("Give the battery's temperature (--temperature).")
        findings.append(Finding("temperature-unknown", Verdict.NOT_ASSESSABLE, reason, advice))
    if temperature_c is None or charge.percent is None or charge.highest_percent is None:
        return replace(diagnosis, findings=tuple(findings))
    resistance = compare_resistance(
        spectrum, kind, situation.blocks, charge.highest_percent, temperature_c
    )
    if resistance:
        findings += judge_resistance(resistance, kind, situation, temperature_c)
    else:
        reason = _("Not assessed: resistance, which needs a rating and a reading near 1 kHz.")
        findings.append(Finding("resistance-unknown", None, reason))
    if kind is UNKNOWN_BLOCK and situation.vehicle:
        findings.append(judge_cranking(None, situation.vehicle))
    if kind is UNKNOWN_BLOCK or (resistance and resistance.far_below_rating):
        return replace(diagnosis, findings=tuple(findings), resistance=resistance)
    cranking = estimate_cranking(
        spectrum, kind, situation, resistance, charge.percent, temperature_c
    )
    findings += judge_own_load_tests(spectrum, situation)
    if situation.vehicle or kind.cca_a:
        findings.append(judge_cranking(cranking, situation.vehicle))
    return replace(diagnosis, findings=tuple(findings), resistance=resistance, cranking=cranking)


def _with_capacity(
    diagnosis: Diagnosis, situation: Situation, health: HealthEstimate | None
) -> Diagnosis:
    is_bank = situation.blocks > 1 or any(f.code == "far-below-rating" for f in diagnosis.findings)
    if diagnosis.spectrum.resistance_only:
        health, findings = None, [_one_frequency()]
    elif health is None or is_bank:
        reason = _("Not assessed: capacity, which needs a trained model and a single block.")
        health, findings = None, [Finding("capacity-unknown", None, reason)]
    else:
        findings = judge_capacity(health, situation.soh_limit, not diagnosis.spectrum.simulated)
    days = None
    kind = None if situation.battery_type is UNKNOWN_BLOCK else situation.battery_type
    if kind and situation.vehicle and diagnosis.soc_percent is not None:
        soh_percent = health.soh_percent if health else None
        days = standby_days(diagnosis.soc_percent, soh_percent, kind, situation.vehicle)
    findings = [*diagnosis.findings, *findings]
    return replace(diagnosis, findings=tuple(findings), health=health, standby_days=days)


def _scope(situation: Situation) -> list[Finding]:
    """Remarks on what the verdict does and does not speak of."""
    findings, vehicle = [], situation.vehicle
    if situation.blocks > 1:
        reason = _("This judges the bank of {count} blocks in parallel, not any one of them.")
        findings.append(Finding("bank", None, reason.format(count=situation.blocks)))
    elif situation.parallel_blocks is None and vehicle and vehicle.parallel_strings > 1:
        reason = _("{name} has blocks in parallel, and a healthy one hides a worn neighbour.")
        advice = _("Say how many blocks were measured together (--parallel; 1 if unlinked).")
        findings.append(
            Finding(
                "parallel-unknown", Verdict.NOT_ASSESSABLE, reason.format(name=vehicle.name), advice
            )
        )
    if situation.battery_type is None and vehicle:
        findings.append(judge_cranking(None, vehicle))
    elif situation.battery_type is None:
        reason = _("Not assessed: charge, resistance and cranking, which need a battery type.")
        findings.append(Finding("no-battery-type", None, reason))
    return findings


def _excused(findings: list[Finding]) -> list[Finding]:
    codes = {finding.code for finding in findings}
    unsound = any(f.code == "measurement" and f.calls_for for f in findings)
    if not (unsound or codes & {*_EXCUSES, "temperature-unknown", "charge-unknown"}):
        return findings
    return [_held_back(finding) for finding in findings]


def _held_back(finding: Finding) -> Finding:
    """Keeps the reason, but leaves the advice to whatever must be put right first."""
    if finding.code in _EXCUSES or finding.calls_for not in (Verdict.NOT_READY, Verdict.WATCH):
        return finding
    if finding.calls_for is Verdict.WATCH:
        return replace(finding, advice=None)
    advice = _("Do not rely on it until a retest clears it.")
    return replace(finding, calls_for=Verdict.NOT_ASSESSABLE, advice=advice)


def _one_frequency() -> Finding:
    reason = _(
        "Only resistance at one frequency was measured. Not assessed: capacity, and wear that "
        "shows only in a spectrum. A battery can lose capacity and still read normal."
    )
    return Finding("one-frequency", None, reason)


def _nothing_vouches(kind: BatteryType | None, spectrum: Spectrum) -> Finding:
    reason = _("Neither a rating nor a model can judge this battery.")
    if spectrum.resistance_only and (kind is None or kind is UNKNOWN_BLOCK):
        advice = _("Give its type or label (--battery-type). No model can judge one frequency.")
    elif kind is None or kind is UNKNOWN_BLOCK:
        advice = _("Give its type or label (--battery-type), or a model that fits it (--model).")
    else:
        advice = _("Give its CCA or rated resistance, and measure up to 1 kHz.")
    return Finding("nothing-vouches", Verdict.NOT_ASSESSABLE, reason, advice)
