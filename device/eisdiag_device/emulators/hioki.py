"""What the emulators of Hioki's battery testers share: triggering, timing and the battery."""

from abc import abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

import numpy as np

from eisdiag_device.emulators.lines import LineDevice
from eisdiag_device.emulators.setup import Hookup, Imperfections

# A reading is the mean of many conversions, so this share of one conversion's noise is left.
NOISE_SHARE = 0.002


class HiokiEmulator(LineDevice):
    """It knows the short form of each command. An unknown one gets no reply, as on the meter."""

    terminator = "\r\n"
    model: ClassVar[str]
    factory_settings: ClassVar[Mapping[str, str]]

    def __init__(
        self, hookups: Sequence[Hookup], imperfections: Imperfections, real_time: bool, seed: int
    ) -> None:
        super().__init__()
        self.hookups = list(hookups)  # it has one channel, and measures the first
        self.commands: deque[str] = deque(maxlen=10_000)  # the latest that it has received
        self._imperfections, self._real_time = imperfections, real_time
        self._rng = np.random.default_rng(seed)
        self._upset: str | None = None
        self._upset_seen = False
        self.reset()

    @property
    def output_on(self) -> bool:
        """Whether a triggered reading is under way."""
        return self._due_s is not None

    def reset(self) -> None:
        self._settings = dict(self.factory_settings)
        self._unfinished = b""
        self._waiting: deque[str] = deque()
        self._latest: str | None = None
        self._due_s: float | None = None
        self._measured_s = 0.0

    def upset(self, kind: str) -> None:
        """Readings carry the error until the host, having met it, starts afresh."""
        self._upset, self._upset_seen = kind, False

    def answer(self, command: str, now_s: float) -> str | None:
        if self._due_s is not None:
            self._waiting.append(command)
            return None
        self.commands.append(command)
        header, _blank, value = command.upper().partition(" ")
        if header == "*IDN?":
            self._upset, self._measured_s = None if self._upset_seen else self._upset, 0.0
            return f"HIOKI,{self.model},EMULATOR,V1.00"
        if header == ":READ?":
            return self._read(now_s)
        if header in (":FETC?", ":FETCH?"):
            return self._latest
        if header.endswith("?"):
            return self._settings.get(header[:-1])
        if header == "*RST":
            self._settings = dict(self.factory_settings)
        elif header in self._settings:
            with suppress(ValueError):  # a value that it cannot take changes nothing
                self._settings[header] = self._accepted(header, value.strip())
        return None

    def advance(self, now_s: float, link_free: bool) -> bytes:
        if self._due_s is None or now_s < self._due_s:
            return b""
        waiting, self._waiting, self._due_s = self._waiting, deque(), None
        replies = [self._latest, *(self.answer(command, now_s) for command in waiting)]
        return "".join(reply + self.terminator for reply in replies if reply).encode()

    def _read(self, now_s: float) -> str | None:
        if (self._settings[":INIT:CONT"], self._settings[":TRIG:SOUR"]) != ("OFF", "IMM"):
            return None
        self._measured_s += self._reading_s()
        self._latest, self._upset_seen = self._reading(), self._upset is not None
        if self._real_time:
            self._due_s = now_s + self._reading_s()
        return None if self._real_time else self._latest

    @property
    def _leads(self) -> str:
        return (
            "sense-open" if self._upset == "contact" or not self.hookups else self.hookups[0].leads
        )

    def _sense(self, frequency_hz: float, current_a: float) -> tuple[complex, float]:
        """Impedance and voltage. Turning all four leads round changes only the voltage's sign."""
        hookup, flaws = self.hookups[0], self._imperfections
        real_v, imag_v, noise_v = self._rng.normal(scale=NOISE_SHARE * flaws.noise_v, size=3)
        true_ohm = complex(hookup.battery.impedance([frequency_hz])[0])
        drift_v = (hookup.drift_v_per_min + flaws.drift_v_per_min) * self._measured_s / 60
        voltage_v = hookup.battery.rest_voltage_v + drift_v + noise_v
        sign = -1 if hookup.leads == "reversed" else 1
        return true_ohm + complex(real_v, imag_v) / current_a, sign * voltage_v

    @abstractmethod
    def _accepted(self, header: str, value: str) -> str:
        """The setting as a query then gives it, or a ValueError."""

    @abstractmethod
    def _reading_s(self) -> float: ...

    @abstractmethod
    def _reading(self) -> str: ...
