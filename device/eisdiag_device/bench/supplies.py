"""Power supplies. Each changes between constant current and constant voltage by itself."""

import math
import re
import time
from collections.abc import Mapping
from typing import ClassVar

from eisdiag_device.bench.description import SupplyTable
from eisdiag_device.bench.power import PowerSession, near
from eisdiag_device.bench.session import REPLY_TIMEOUT_S, Connect, flag
from eisdiag_device.faults import meter_error
from eisdiag_device.lines import ByteLink


class SupplySession(PowerSession):
    role = "supply"

    def __init__(self, table: SupplyTable, connect: Connect, time_scale: float = 1.0) -> None:
        super().__init__(table, connect, time_scale)
        self._most_v = self._most_a = math.inf
        if table.pause_s is not None:
            self.pause_s = table.pause_s

    def protect(self, most_v: float, most_a: float) -> None:
        """A supply without trip limits is at least never set above them."""
        self._most_v, self._most_a = most_v, most_a

    def set_output(self, voltage_v: float, current_a: float) -> None:
        rating = self.rating
        self._require_within(voltage_v, 0, min(rating.voltage_v, self._most_v), "V")
        self._require_within(current_a, 0, min(rating.current_a, self._most_a), "A")
        self._require_within(voltage_v * current_a, 0, rating.power_w, "W")
        if not self._level_set:
            self._prepare()
        self._set_levels(voltage_v, current_a)
        self._level_set = True

    def _prepare(self) -> None:
        raise NotImplementedError

    def _set_levels(self, voltage_v: float, current_a: float) -> None:
        raise NotImplementedError


class RigolDp800(SupplySession):
    """Channel 1."""

    identity_pattern = r"^RIGOL TECHNOLOGIES,DP8"
    models: ClassVar[Mapping[str, tuple[float, float, float]]] = {"DP832": (30, 3, 90)}
    on_command, off_command, state_query = ":OUTP CH1,ON", ":OUTP CH1,OFF", ":OUTP? CH1"
    voltage_query, current_query = ":MEAS:VOLT? CH1", ":MEAS:CURR? CH1"
    pause_s = 0.1

    def protect(self, most_v: float, most_a: float) -> None:
        super().protect(most_v, most_a)
        self._prepare()
        headroom = 1.1  # the trip limits reach a tenth above the ratings
        self._set_number(":OUTP:OVP:VAL", min(most_v, headroom * self.rating.voltage_v))
        self._set_flag(":OUTP:OVP", True)
        self._set_number(":OUTP:OCP:VAL", min(most_a, headroom * self.rating.current_a))
        self._set_flag(":OUTP:OCP:STAT", True)

    def is_on(self) -> bool:
        on = super().is_on()
        if not on and self._running and self._ask(":OUTP:OVP:QUES?", flag):
            raise self._error("tripped")
        return on

    def _prepare(self) -> None:
        self._set(":INST:NSEL 1", ":INST:NSEL?", near(1))

    def _set_levels(self, voltage_v: float, current_a: float) -> None:
        self._prepare()  # a key on the panel selects another channel
        self._set_number(":SOUR:VOLT", voltage_v)
        self._set_number(":SOUR:CURR", current_a)


class SiglentSpd1000x(SupplySession):
    identity_pattern = r"^Siglent.*,SPD1"
    models: ClassVar[Mapping[str, tuple[float, float, float]]] = {
        "SPD1168X": (16, 8, 128),
        "SPD1305X": (30, 5, 150),
    }
    on_command, off_command, state_query = "OUTP CH1,ON", "OUTP CH1,OFF", "SYST:STAT?"
    voltage_query, current_query = "MEAS:VOLT? CH1", "MEAS:CURR? CH1"
    pause_s = 0.15

    def _state(self, reply: str) -> bool:
        return _hex_bit(reply, 4)

    def _prepare(self) -> None:
        remote = self._table.remote_sense
        self._command("INST CH1")
        command = "MODE:SET 4W" if remote else "MODE:SET 2W"
        self._set(command, "SYST:STAT?", lambda reply: _hex_bit(reply, 5) == remote)

    def _set_levels(self, voltage_v: float, current_a: float) -> None:
        self._set_number("CH1:VOLT", voltage_v)
        self._set_number("CH1:CURR", current_a)


class KoradKa3005p(SupplySession):
    """Nothing ends a command or a reply: pauses and fixed lengths do."""

    identity_pattern = r"KA3005P"
    terminator = ""
    models: ClassVar[Mapping[str, tuple[float, float, float]]] = {"KA3005P": (30, 5, 150)}
    on_command, off_command, state_query = "OUT1", "OUT0", "STATUS?"
    voltage_query, current_query = "VOUT1?", "IOUT1?"
    pause_s = 0.08
    _QUIET_READS = 5  # of 20 ms each

    def _state(self, reply: str) -> bool:
        return bool(ord(reply) & 1 << 6)

    def _prepare(self) -> None:
        # The trip threshold is undocumented, and must not end a charge at constant current.
        self._set("OCP0", "STATUS?", lambda reply: not ord(reply) & 1 << 5)

    def _set_levels(self, voltage_v: float, current_a: float) -> None:
        self._set(f"VSET1:{voltage_v:05.2f}", "VSET1?", near(voltage_v))
        self._set(f"ISET1:{current_a:05.3f}", "ISET1?", near(current_a))

    def _reply(self, link: ByteLink, query: str) -> str:
        reply = self._bytes(link, 1 if query in ("STATUS?", "*IDN?") else 5)
        if query == "*IDN?":
            reply += self._until_quiet(link)
        elif query == "ISET1?":
            link.read(1)  # a stray sixth byte
        elif query != "STATUS?" and not re.fullmatch(rb"\d\d\.\d\d|\d\.\d\d\d", reply):
            raise ValueError(reply)
        return reply.decode("latin-1")

    def _bytes(self, link: ByteLink, count: int) -> bytes:
        deadline_s, reply = time.monotonic() + REPLY_TIMEOUT_S * self._time_scale, b""
        while len(reply := reply + link.read(count - len(reply))) < count:
            if time.monotonic() > deadline_s:
                raise meter_error("silence", port=self._port)
        return reply

    def _until_quiet(self, link: ByteLink) -> bytes:
        reply, quiet = b"", 0
        while quiet < self._QUIET_READS and len(reply) < 200:
            more = link.read(64)
            reply, quiet = reply + more, 0 if more else quiet + 1
        return reply


def _hex_bit(reply: str, bit: int) -> bool:
    return bool(int(reply, 16) & 1 << bit)


SUPPLIES: dict[str, type[SupplySession]] = {
    "korad-ka3005p": KoradKa3005p,
    "rigol-dp800": RigolDp800,
    "siglent-spd1000x": SiglentSpd1000x,
}
