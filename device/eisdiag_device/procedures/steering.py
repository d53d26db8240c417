"""What to do after each sample: taper the load, follow the temperature, or end the phase."""

import math

from eisdiag.language import _
from eisdiag_device.procedures.circuit import STRAY_A, Circuit
from eisdiag_device.procedures.limits import LimitError
from eisdiag_device.procedures.log import Row
from eisdiag_device.procedures.phases import Phase

SHORTEST_SAMPLE_S = 1.0
CLOSE_SAMPLE_S = 5.0
LONGEST_SAMPLE_NEAR_END_S = 60.0
NEAR_END_V = 1.2
SHARE_PER_SAMPLE, SHARE_PER_SAMPLE_NEAR_END = 0.02, 0.003  # of the discharge so far
TAPER = 0.85  # of the current, each time a discharge touches its end voltage
AT_CHARGE_VOLTAGE_V = 0.2
SETTLED_K = 2.0


def steer(circuit: Circuit, phase: Phase, row: Row) -> bool:
    """Adjusts the instruments, and says whether the phase is over."""
    if phase.kind == "rest":
        wanted_c = phase.chamber_c if phase.settle and circuit.has_chamber else None
        settled = wanted_c is None or abs(row.temperature_c - wanted_c) <= SETTLED_K
        return settled and row.step_s >= phase.rest_s - 1e-3
    if phase.kind == "charge":
        at_voltage = row.voltage_v >= circuit.set_v - AT_CHARGE_VOLTAGE_V
        if -row.current_a < phase.end_current_a / 2 and not at_voltage:
            raise no_current(_("supply"), -row.current_a, circuit.set_a)
        circuit.compensate(phase, row.temperature_c)
        return at_voltage and -row.current_a <= phase.end_current_a
    if row.voltage_v > phase.voltage_v:
        if row.current_a < 0.9 * circuit.set_a - STRAY_A / 5:
            raise no_current(_("load"), row.current_a, circuit.set_a)
        return False
    if circuit.set_a <= phase.end_current_a:
        return True
    factor = TAPER * math.exp(row.voltage_v - phase.voltage_v)
    circuit.lower_load(max(round(circuit.set_a * factor, 3), phase.end_current_a))
    return False


def has_amount(phase: Phase, row: Row) -> bool:
    return phase.amount_ah is not None and row.step_ah >= phase.amount_ah - 1e-6


def time_left_s(phase: Phase, before: Row, row: Row) -> float:
    """Samples come closer as an end draws near, so that it is not overshot."""
    left_s = math.inf
    if phase.kind == "rest" and row.step_s < phase.rest_s:
        left_s = phase.rest_s - row.step_s
    if phase.amount_ah is not None and row.current_a:
        left_s = 3600 * (phase.amount_ah - row.step_ah) / abs(row.current_a)
    if phase.kind == "discharge" and (fall_v := before.voltage_v - row.voltage_v) > 0:
        # Aimed a little below the end voltage, or it would be approached for ever.
        margin_v = row.voltage_v - phase.voltage_v + 0.05
        left_s = min(left_s, 0.4 * margin_v / fall_v * (row.time_s - before.time_s))
    if phase.kind == "discharge" and phase.amount_ah is None:
        # A worn battery's voltage collapses early, and with little warning.
        near_end = row.voltage_v < phase.voltage_v + NEAR_END_V
        share = SHARE_PER_SAMPLE_NEAR_END if near_end else SHARE_PER_SAMPLE
        left_s = min(left_s, max(CLOSE_SAMPLE_S, share * row.step_s))
        left_s = min(left_s, LONGEST_SAMPLE_NEAR_END_S) if near_end else left_s
    return max(left_s, SHORTEST_SAMPLE_S)


def no_current(name: str, flowing_a: float, set_a: float) -> LimitError:
    message = _(
        "{flowing:.2f} A flow through the {name} where {set:.2f} A are set. Check its leads, "
        "their polarity and its fuse, and whether its own protection has tripped."
    )
    return LimitError(message.format(name=name, flowing=flowing_a, set=set_a), "wiring")
