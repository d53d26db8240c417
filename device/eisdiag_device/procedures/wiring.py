"""A small current each way, before real current flows."""

from collections.abc import Callable

from eisdiag.language import _
from eisdiag_device.procedures.circuit import STRAY_A, Circuit
from eisdiag_device.procedures.limits import LimitError, Sample
from eisdiag_device.procedures.phases import CHARGE_V, Phase
from eisdiag_device.procedures.steering import AT_CHARGE_VOLTAGE_V, no_current

TRIAL_A = 0.2
MOST_WRONG_SHIFT_V = 0.02
TRIALS = (
    Phase(kind="discharge", current_a=TRIAL_A, most_s=0),
    Phase(kind="charge", current_a=TRIAL_A, voltage_v=CHARGE_V, most_s=0),
)


def check_wiring(circuit: Circuit, next_sample: Callable[[], Sample]) -> None:
    """The current must flow, with the right sign, and move the voltage the right way."""
    before = next_sample()
    for trial in TRIALS:
        name, sign = (_("load"), 1) if trial.kind == "discharge" else (_("supply"), -1)
        circuit.switch_on(trial, before.temperature_c)
        during = next_sample()
        circuit.switch_off()
        full = sign < 0 and during.voltage_v >= circuit.set_v - AT_CHARGE_VOLTAGE_V
        if sign * during.current_a < (-STRAY_A if full else TRIAL_A / 2):
            raise no_current(name, sign * during.current_a, TRIAL_A)
        # Against both neighbours, since a battery that has just worked drifts by itself.
        after = next_sample()
        shift_v = min(sign * (during.voltage_v - it.voltage_v) for it in (before, after))
        if shift_v > MOST_WRONG_SHIFT_V:
            message = _("The {name} moves the voltage the wrong way. Check its polarity.")
            raise LimitError(message.format(name=name), "wiring")
        before = after
