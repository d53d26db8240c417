"""Emulated electronic loads."""

from collections.abc import Mapping
from typing import ClassVar

from eisdiag_device.emulators.plant import Drive
from eisdiag_device.emulators.power import PowerDevice

Numbers = Mapping[str, tuple[float, float]]
LEAST_V = 0.5  # that a load needs to draw its current


class LoadDevice(PowerDevice):
    role = "load"
    mode_names: ClassVar[Mapping[str, str]]  # as set: as reported, the power-on mode first

    def reset(self) -> None:
        super().reset()
        self.mode = next(iter(self.mode_names.values()))

    @property
    def senses_remotely(self) -> bool:
        return any(on for header, on in self.states.items() if header.endswith("SENS"))

    def special(self, header: str, argument: str) -> str | None:
        if header == "INP" and argument in ("ON", "OFF"):
            self.on = argument == "ON"
        elif header == "FUNC" and argument in self.mode_names:
            self.mode, self.on = self.mode_names[argument], False
        elif header == "MEAS:VOLT?":
            return f"{self.read_v():.6f}"
        elif header == "MEAS:CURR?":
            return f"{self.read_a():.6f}"
        return {"INP?": self.flag_words[self.on], "FUNC?": self.mode, "*OPC?": "1"}.get(header)


class Sdl1000xEmulator(LoadDevice):
    """A command that follows a setting without a query between them is lost."""

    identity = "Siglent Technologies,SDL1020X,EMULATOR,1.1.1.21"
    numbers: ClassVar[Numbers] = {
        "CURR:LEV:IMM": (0, 30),
        "CURR:IRANGE": (5, 30),
        "VOLT:LEV:ON": (0, 150),
        "CURR:PROT:LEV": (30, 30),
    }
    flags: ClassVar[Mapping[str, bool]] = {
        "VOLT:LATC": True,
        "CURR:PROT:STAT": False,
        "SYST:SENS": False,
    }
    mode_names: ClassVar[Mapping[str, str]] = {"CURRENT": "CURRENT", "VOLTAGE": "VOLTAGE"}
    _busy = False

    def answer(self, command: str, now_s: float) -> str | None:
        lost, self._busy = self._busy, "?" not in command
        if (lost and self._busy) or ";" in command:
            return None
        reply, values = super().answer(command, now_s), self.values
        values["CURR:IRANGE"] = 5 if values["CURR:IRANGE"] <= 5 else 30
        values["CURR:LEV:IMM"] = min(values["CURR:LEV:IMM"], values["CURR:IRANGE"])
        return reply

    def drive(self) -> Drive:
        """Unlatched, it drops out and resumes so fast that on average it holds the cut-off."""
        values = self.values
        least_v = LEAST_V if self.states["VOLT:LATC"] else max(values["VOLT:LEV:ON"], LEAST_V)
        return Drive(min(values["CURR:LEV:IMM"], values["CURR:IRANGE"]), least_v)

    def watch(self) -> None:
        if self.states["CURR:PROT:STAT"] and self.current_a > self.values["CURR:PROT:LEV"]:
            self.switch(False)


class Dl3000Emulator(LoadDevice):
    """Whether its Von ends a discharge is unconfirmed, so here it only keeps one from starting."""

    identity = "RIGOL TECHNOLOGIES,DL3021,EMULATOR,00.01.05"
    terminator = "\n\x00 7"  # junk after the line feed
    numbers: ClassVar[Numbers] = {
        "CURR:LEV": (0, 40),
        "CURR:RANG": (4, 40),
        "SOUR:CURR:VON": (0, 150),
        "SOUR:CURR:VLIM": (155, 155),
    }
    flags: ClassVar[Mapping[str, bool]] = {"SENS": False}
    mode_names: ClassVar[Mapping[str, str]] = {"CURR": "CC", "VOLT": "CV"}

    def answer(self, command: str, now_s: float) -> str | None:
        reply, values = super().answer(command, now_s), self.values
        values["CURR:RANG"] = 4 if values["CURR:RANG"] <= 4 else 40
        values["CURR:LEV"] = min(values["CURR:LEV"], values["CURR:RANG"])
        return reply

    def drive(self) -> Drive:
        values = self.values
        started = self.current_a > 0 or self.plant.voltage_v > values["SOUR:CURR:VON"]
        return Drive(min(values["CURR:LEV"], values["CURR:RANG"]) if started else 0.0, LEAST_V)


LOADS: dict[str, type[LoadDevice]] = {
    "rigol-dl3000": Dl3000Emulator,
    "siglent-sdl1000x": Sdl1000xEmulator,
}
