"""The emulated climate chamber and the thermometer on the battery."""

import math
import re

from eisdiag_device.emulators.lines import LineDevice
from eisdiag_device.emulators.plant import Plant

PRINT_EVERY_S = 0.005


class EspecEmulator(LineDevice):
    terminator = "\r\n"
    identity = "P3ARCCN 30.00STD EMULATOR"

    def __init__(self, plant: Plant) -> None:
        super().__init__()
        self.plant = plant
        self.reset()

    @property
    def output_on(self) -> bool:
        return self.mode == "CONSTANT"

    def reset(self) -> None:
        self.mode, self.plant.air_target_c = "STANDBY", None
        self.temperatures_c = {"S": 23.0, "H": 105.0, "L": -45.0}
        self.alarms: list[int] = []
        self.remote_protected = False

    def answer(self, command: str, now_s: float) -> str:
        order = re.sub(r"^\d+,", "", command).replace(" ", "")  # without an RS-485 address
        with self.plant.lock:
            if order.endswith("?"):
                return self._query(order)
            refusal = "PROTECT ON" if self.remote_protected else self._set(order)
            self.plant.air_target_c = self.temperatures_c["S"] if self.output_on else None
        return f"NA:{refusal}" if refusal else f"OK:{command}"

    def _query(self, query: str) -> str:
        air = f"{self.plant.air_c:.1f}"
        if query == "TEMP?":
            return ",".join([air, *(f"{each:.1f}" for each in self.temperatures_c.values())])
        if query == "MON?":
            return f"{air},,{self.mode},{len(self.alarms)}"
        if query == "ALARM?":
            return ",".join(map(str, [len(self.alarms), *self.alarms]))
        return {"ROM?": self.identity, "MODE?": self.mode}.get(query, "NA:CMD ERR")

    def _set(self, order: str) -> str | None:
        if match := re.fullmatch(r"MODE,(OFF|STANDBY|CONSTANT)", order):
            if self.alarms and match[1] == "CONSTANT":
                return "CHB NOT READY"
            self.mode = match[1]
        elif match := re.fullmatch(r"TEMP,([SHL])(-?\d+(?:\.\d)?)", order):
            wanted_c = self.temperatures_c | {match[1]: float(match[2])}
            if not -45 <= wanted_c["L"] <= wanted_c["S"] <= wanted_c["H"] <= 105:
                return "DATA OUT OF RANGE"
            self.temperatures_c = wanted_c
        else:
            return "PARA ERR" if order.startswith(("MODE,", "TEMP,")) else "CMD ERR"
        return None


class ThermometerEmulator(LineDevice):
    def __init__(self, plant: Plant) -> None:
        super().__init__()
        self.plant = plant
        self._printed_s = -math.inf

    def answer(self, command: str, now_s: float) -> None:
        """It only prints."""

    def advance(self, now_s: float, link_free: bool) -> bytes:
        if not link_free or abs(now_s - self._printed_s) < PRINT_EVERY_S:
            return b""
        self._printed_s = now_s
        return f"{self.plant.battery.temperature_c:.2f}\r\n".encode()
