"""What no sample may exceed, and the charge voltage that suits a temperature."""

from dataclasses import dataclass
from datetime import datetime

from eisdiag.errors import EisdiagError
from eisdiag.language import _

CHARGE_REFERENCE_C = 20.0
CHARGE_V_PER_K = -0.024  # 4 mV for each of six cells
HIGHEST_CHARGE_V = 15.0


class LimitError(EisdiagError):
    """A safety check failed. `limit` names it for programs."""

    def __init__(self, message: str, limit: str) -> None:
        super().__init__(message)
        self.limit = limit


@dataclass(frozen=True)
class Sample:
    at: datetime
    current_a: float  # discharge is positive
    voltage_v: float
    temperature_c: float


@dataclass(frozen=True, kw_only=True)
class Limits:
    least_v: float = 10.0
    load_cutoff_v: float = 10.2  # the load's own, for when this program is gone
    most_v: float = 15.3
    least_c: float = -20.0
    most_c: float = 50.0

    def check(self, sample: Sample, set_a: float) -> None:
        """Written so that a reading which is not a number fails."""
        if not self.least_v <= sample.voltage_v <= self.most_v:
            message = _(
                "The voltage is {value:.2f} V, outside {least:g} to {most:g} V. Check the leads "
                "and their polarity, and that this is one 12 V battery with no shorted cell."
            )
            text = message.format(value=sample.voltage_v, least=self.least_v, most=self.most_v)
            raise LimitError(text, "voltage")
        if not abs(sample.current_a) <= most_current_a(set_a):
            message = _("{value:.2f} A flow where {set:.2f} A are set. Check supply and load.")
            raise LimitError(message.format(value=abs(sample.current_a), set=set_a), "current")
        if not self.least_c <= sample.temperature_c <= self.most_c:
            message = _(
                "The temperature is {value:.1f} °C, outside {least:g} to {most:g} °C. Check the "
                "probe and the chamber. Do not charge a battery again that heated up by itself."
            )
            text = message.format(value=sample.temperature_c, least=self.least_c, most=self.most_c)
            raise LimitError(text, "temperature")


def most_current_a(set_a: float) -> float:
    return 1.1 * set_a + 0.05


def charge_voltage_v(at_reference_v: float, temperature_c: float) -> float:
    shift_v = CHARGE_V_PER_K * (temperature_c - CHARGE_REFERENCE_C)
    return round(min(at_reference_v + shift_v, HIGHEST_CHARGE_V), 2)
