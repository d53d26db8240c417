"""A Hioki BT3562, with its replies of fixed width."""

from collections.abc import Mapping
from typing import ClassVar

from eisdiag_device.emulators.hioki import HiokiEmulator

OVER_RANGE_POWER, FAULT_POWER = 9, 10
FULL_SCALE = 31 / 30
# By range: the digits before the point, of six in all, and the power of ten.
_LAYOUTS = {
    ":RES:RANG": {0.003: (2, -3), 0.03: (3, -3), 0.3: (4, -3), 3.0: (2, 0), 30.0: (3, 0)},
    ":VOLT:RANG": {6.0: (1, 0), 60.0: (2, 0)},
}


class Bt3562Emulator(HiokiEmulator):
    model = "BT3562"
    factory_settings: ClassVar[Mapping[str, str]] = {
        ":INIT:CONT": "ON",
        ":TRIG:SOUR": "IMM",
        ":RES:RANG": "3.0000E-3",
        ":VOLT:RANG": "6.00000E+0",
    }

    def _accepted(self, header: str, value: str) -> str:
        if header not in _LAYOUTS:
            return value
        chosen = min(each for each in _LAYOUTS[header] if each >= float(value))
        return _fixed(chosen, *_LAYOUTS[header][chosen]).strip()

    def _reading_s(self) -> float:
        return 1.0

    def _reading(self) -> str:
        resistance_ohm = voltage_v = None
        if self._leads != "sense-open":
            current_a = min(0.1, 0.003 / float(self._settings[":RES:RANG"]))
            impedance_ohm, voltage_v = self._sense(1000.0, current_a)
            if self._leads != "current-open":
                resistance_ohm = float("inf") if self._upset else impedance_ohm.real
        return f"{self._shown(':RES:RANG', resistance_ohm)},{self._shown(':VOLT:RANG', voltage_v)}"

    def _shown(self, header: str, value: float | None) -> str:
        chosen = float(self._settings[header])
        digits, power = _LAYOUTS[header][chosen]
        if value is None:
            return "+" + _code(FAULT_POWER, digits)
        if abs(value) > FULL_SCALE * chosen:
            return ("-" if value < 0 else " ") + _code(OVER_RANGE_POWER, digits)
        return _fixed(value, digits, power)


def _fixed(value: float, digits: int, power: int) -> str:
    return f"{'-' if value < 0 else ' '}{abs(value) / 10**power:7.{6 - digits}f}E{power:+d}"


def _code(power: int, digits: int) -> str:
    return f"{10 ** (digits - 1):.{6 - digits}f}E+{power - digits + 1}"
