"""A Hioki BT4560 of the kind that is built for 20 V."""

from collections.abc import Mapping
from typing import ClassVar

from eisdiag_device.emulators.hioki import HiokiEmulator

HIGHEST_V = 20.0
OVER_RANGE, CONTACT_FAULT = 1e8, 5e8  # the meaning of each code is this emulator's choice


class Bt4560Emulator(HiokiEmulator):
    model = "BT4560"
    rms_a_by_range_ohm: Mapping[float, float] = {0.003: 1.5, 0.01: 0.5, 0.1: 0.05}
    factory_settings: ClassVar[Mapping[str, str]] = {
        ":INIT:CONT": "ON",
        ":TRIG:SOUR": "EXT",
        ":RANG": "1.0000E-02",
        ":FREQ": "1000",
        ":CALC:AVER": "1",
        ":SAMP:DEL:WAVE": "1.0",
    }

    @property
    def output_on(self) -> bool:
        free_running = (self._settings[":INIT:CONT"], self._settings[":TRIG:SOUR"]) == ("ON", "IMM")
        return free_running or super().output_on

    def _accepted(self, header: str, value: str) -> str:
        if header == ":RANG":
            return f"{min(ohm for ohm in self.rms_a_by_range_ohm if ohm >= float(value)):.4E}"
        if header == ":FREQ":
            hertz = _within(value, 0.1, 1050)
            step = 0.01 if hertz < 1 else 0.1 if hertz < 10 else 1 if hertz < 100 else 10
            return f"{round(hertz / step) * step:g}"
        if header == ":CALC:AVER":
            return f"{_within(value, 1, 99):.0f}"
        return f"{_within(value, 0, 9):.1f}" if header == ":SAMP:DEL:WAVE" else value

    def _reading_s(self) -> float:
        periods = 8 + float(self._settings[":SAMP:DEL:WAVE"])
        return periods * float(self._settings[":CALC:AVER"]) / float(self._settings[":FREQ"])

    def _reading(self) -> str:
        return ",".join(f"{value:+.5E}" for value in self._values())

    def _values(self) -> tuple[float, float, float]:
        if self._leads in ("sense-open", "current-open"):
            return CONTACT_FAULT, CONTACT_FAULT, CONTACT_FAULT
        range_ohm, hertz = float(self._settings[":RANG"]), float(self._settings[":FREQ"])
        impedance_ohm, voltage_v = self._sense(hertz, self.rms_a_by_range_ohm[range_ohm])
        if abs(voltage_v) > HIGHEST_V:
            return OVER_RANGE, OVER_RANGE, OVER_RANGE
        if abs(impedance_ohm) > range_ohm or self._upset == "over-range":
            return OVER_RANGE, OVER_RANGE, voltage_v
        return impedance_ohm.real, impedance_ohm.imag, voltage_v


def _within(text: str, lowest: float, highest: float) -> float:
    if not lowest <= float(text) <= highest:
        raise ValueError(text)
    return float(text)
