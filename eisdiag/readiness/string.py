"""Blocks in series must match: the weakest is drained first and overcharges the others."""

from collections.abc import Sequence

from eisdiag.language import _
from eisdiag.readiness.battery_type import BatteryType
from eisdiag.readiness.situation import UNKNOWN_BLOCK
from eisdiag.readiness.verdict import Diagnosis


def mismatches(string: Sequence[Diagnosis], kind: BatteryType | None) -> list[str]:
    """A sentence for each way in which a block falls behind the best of its string."""
    kind = kind or UNKNOWN_BLOCK
    volts = [(it.spectrum.voltage_v, _name(it)) for it in string if it.spectrum.voltage_v]
    ohms = [(it.resistance_ohm, _name(it)) for it in string if it.resistance_ohm]
    sentences = []
    for voltage_v, name in volts:
        best_v, best = max(volts, key=lambda reading: reading[0])
        if best_v - voltage_v > kind.string_mismatch_v:
            sentence = _("{name} rests {volts:.2f} V below {best}. Charge the blocks one by one.")
            sentences.append(sentence.format(name=name, volts=best_v - voltage_v, best=best))
    for resistance_ohm, name in ohms:
        best_ohm, best = min(ohms, key=lambda reading: reading[0])
        if resistance_ohm > kind.string_mismatch_ratio * best_ohm > 0:
            sentence = _(
                "{name} has {percent:.0f} % more resistance than {best}. Do not pair unlike blocks."
            )
            percent = 100 * (resistance_ohm / best_ohm - 1)
            sentences.append(sentence.format(name=name, percent=percent, best=best))
    return sentences


def _name(diagnosis: Diagnosis) -> str:
    return diagnosis.spectrum.battery_id or diagnosis.spectrum.name
