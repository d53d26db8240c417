"""Emulated power supplies."""

import re
from collections.abc import Mapping
from typing import ClassVar

from eisdiag_device.emulators.plant import Drive
from eisdiag_device.emulators.power import PowerDevice

Numbers = Mapping[str, tuple[float, float]]


class SupplyDevice(PowerDevice):
    role = "supply"

    @property
    def limits_current(self) -> bool:
        return self.on and self.current_a >= self.drive().current_a

    def common(self, header: str, argument: str) -> str | None:
        if header == "OUTP" and argument in ("CH1,ON", "CH1,OFF"):
            self.on = argument == "CH1,ON"
        if header == "MEAS:VOLT?":
            return f"{self.read_v() if self.on else 0:.3f}"
        return f"{self.read_a():.3f}" if header == "MEAS:CURR?" else None


class Dp800Emulator(SupplyDevice):
    identity = "RIGOL TECHNOLOGIES,DP832,EMULATOR,00.01.16"
    numbers: ClassVar[Numbers] = {
        "SOUR:VOLT": (0, 32),
        "SOUR:CURR": (3, 3.2),
        "OUTP:OVP:VAL": (33, 33),
        "OUTP:OCP:VAL": (3.3, 3.3),
        "INST:NSEL": (1, 3),
    }
    flags: ClassVar[Mapping[str, bool]] = {"OUTP:OVP": False, "OUTP:OCP:STAT": False}
    flag_words = ("OFF", "ON")
    tripped = False

    def drive(self) -> Drive:
        return Drive(self.values["SOUR:CURR"], self.values["SOUR:VOLT"])

    def watch(self) -> None:
        if not self.on:
            return
        values, states = self.values, self.states
        self.tripped = states["OUTP:OVP"] and self.plant.voltage_v > values["OUTP:OVP:VAL"]
        if self.tripped or (states["OUTP:OCP:STAT"] and self.current_a > values["OUTP:OCP:VAL"]):
            self.switch(False)

    def special(self, header: str, argument: str) -> str | None:
        if header == "OUTP?":
            return self.flag_words[self.on]
        if header == "OUTP:OVP:QUES?":
            return "YES" if self.tripped else "NO"
        if header == "OUTP:CVCC?":
            return "CC" if self.limits_current else "CV"
        return self.common(header, argument)


class Spd1000xEmulator(SupplyDevice):
    identity = "Siglent Technologies,SPD1168X,EMULATOR,2.1.1.9,V1.0"
    numbers: ClassVar[Numbers] = {"CH1:VOLT": (0, 16), "CH1:CURR": (0, 8)}

    def reset(self) -> None:
        super().reset()
        self.four_wire = False

    @property
    def senses_remotely(self) -> bool:
        return self.four_wire

    def drive(self) -> Drive:
        return Drive(self.values["CH1:CURR"], self.values["CH1:VOLT"])

    def special(self, header: str, argument: str) -> str | None:
        if header == "MODE:SET":
            self.four_wire = argument == "4W"
        if header == "SYST:STAT?":
            return hex(self.limits_current | self.on << 4 | self.four_wire << 5)
        return self.common(header, argument)


class Ka3005pEmulator(SupplyDevice):
    """No terminator either way."""

    identity = "KORAD KA3005P V5.8 SN:EMULATOR"
    numbers: ClassVar[Numbers] = {"VSET1": (0, 31), "ISET1": (0, 5.1)}
    flags: ClassVar[Mapping[str, bool]] = {"OCP": False, "OVP": False}
    _COMMAND = re.compile(
        r"(\*IDN|STATUS|[VI](?:SET|OUT)1)\?|([VI]SET1):([\d.]+)|(OUT|O[CV]P)([01])"
    )

    def drive(self) -> Drive:
        return Drive(self.values["ISET1"], self.values["VSET1"])

    def watch(self) -> None:
        if self.states["OCP"] and self.limits_current:  # the worst case: it trips at the limit
            self.switch(False)

    def receive(self, data: bytes, now_s: float) -> bytes:
        replies = ""
        with self.plant.lock:
            for query, level, value, switch, state in self._COMMAND.findall(data.decode("latin-1")):
                if query:
                    replies += self._reading(query)
                elif switch == "OUT":
                    self.switch(state == "1")
                elif switch:
                    self.states[switch] = state == "1"
                else:
                    self.answer(f"{level} {value}", now_s)
        return replies.encode("latin-1")

    def _reading(self, query: str) -> str:
        guards = self.states["OCP"] << 5 | self.states["OVP"] << 7
        return {
            "*IDN": self.identity,
            "STATUS": chr((not self.limits_current) | self.on << 6 | guards),
            "VSET1": f"{self.values['VSET1']:05.2f}",
            "ISET1": f"{self.values['ISET1']:05.3f}K",  # with the stray sixth byte
            "VOUT1": f"{self.read_v() if self.on else 0:05.2f}",
            "IOUT1": f"{self.read_a():05.3f}",
        }[query]


SUPPLIES: dict[str, type[SupplyDevice]] = {
    "korad-ka3005p": Ka3005pEmulator,
    "rigol-dp800": Dp800Emulator,
    "siglent-spd1000x": Spd1000xEmulator,
}
