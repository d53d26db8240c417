"""What the emulated supplies and loads share: a table of settings, and their place on the plant."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from eisdiag_device.emulators.flaws import Flaws
from eisdiag_device.emulators.lines import LineDevice
from eisdiag_device.emulators.plant import Drive, Plant


class PowerDevice(LineDevice):
    """Numbers out of range are clamped without a word, and unknown queries get no reply."""

    role: ClassVar[str]
    identity: str
    numbers: ClassVar[Mapping[str, tuple[float, float]]]  # header: power-on value and maximum
    flags: ClassVar[Mapping[str, bool]] = {}
    flag_words: ClassVar[tuple[str, str]] = ("0", "1")

    def __init__(self, plant: Plant, flaws: Flaws | None = None) -> None:
        super().__init__()
        self.plant, self.flaws = plant, flaws or Flaws()
        self.reset()
        plant.watchers.append(self.watch)

    @property
    def output_on(self) -> bool:
        return self.on

    def reset(self) -> None:
        """As after a power cut."""
        self.values = {header: start for header, (start, _most) in self.numbers.items()}
        self.states = dict(self.flags)
        self.switch(False)

    def switch(self, on: bool) -> None:
        self.on = on
        self.plant.drive(self.role, replace(self.drive(), leads_ohm=self.leads_ohm) if on else None)

    def drive(self) -> Drive:
        raise NotImplementedError

    def watch(self) -> None:
        """Its own protection, which needs no computer."""

    def special(self, header: str, argument: str) -> str | None:
        raise NotImplementedError

    def answer(self, command: str, now_s: float) -> str | None:
        header, _blank, argument = command.upper().removeprefix(":").partition(" ")
        with self.plant.lock:
            if header.endswith("?"):
                return self._query(header, argument)
            try:
                self._set(header, argument)
            except ValueError:
                return None
            self.switch(self.on)
        return None

    def _query(self, header: str, argument: str) -> str | None:
        name = header[:-1]
        if name == "*IDN":
            return self.identity
        if name in self.values:
            return f"{self.values[name]:.3f}"
        if name in self.states:
            return self.flag_words[self.states[name]]
        return self.special(header, argument)

    def _set(self, header: str, argument: str) -> None:
        if header in self.values:
            self.values[header] = min(max(0.0, float(argument)), self.numbers[header][1])
        elif header in self.states:
            self.states[header] = bool(["OFF", "ON"].index(argument))
        else:
            self.special(header, argument)

    @property
    def current_a(self) -> float:
        return self.plant.currents_a[self.role]

    @property
    def senses_remotely(self) -> bool:
        return False

    @property
    def leads_ohm(self) -> float:
        return 0.0 if self.senses_remotely else self.flaws.leads_ohm

    def read_a(self) -> float:
        return self.flaws.reading(self.current_a, "A")

    def read_v(self) -> float:
        drop_v = self.current_a * self.leads_ohm * (1 if self.role == "load" else -1)
        return self.flaws.reading(self.plant.voltage_v - drop_v, "V")
