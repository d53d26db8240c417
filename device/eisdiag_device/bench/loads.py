"""Electronic loads, at constant current."""

from collections.abc import Mapping
from typing import ClassVar

from eisdiag_device.bench.power import PowerSession
from eisdiag_device.bench.session import flag, number
from eisdiag_device.lines import ByteLink


class LoadSession(PowerSession):
    role = "load"
    on_command, off_command, state_query = ":INP ON", ":INP OFF", ":INP?"
    level_header: ClassVar[str]
    _most_a: float | None = None

    def protect(self, least_v: float, most_a: float) -> None:
        """Call it while the load is off. It also picks the finest range that holds `most_a`."""
        self._most_a = None
        self._prepare(min(most_a, self.rating.current_a))
        self._set_limits(least_v, most_a)

    def set_current(self, current_a: float) -> None:
        most_a = self.rating.current_a if self._most_a is None else self._most_a
        self._require_within(current_a, 0, most_a, "A")
        if self._most_a is None:
            self._prepare(most_a)
        self._set_number(self.level_header, current_a)
        self._level_set = True

    def _prepare(self, most_a: float) -> None:
        self._set_mode(most_a)
        self._most_a = most_a

    def _set_mode(self, most_a: float) -> None:
        raise NotImplementedError

    def _set_limits(self, least_v: float, most_a: float) -> None:
        raise NotImplementedError


class SiglentSdl1000x(LoadSession):
    identity_pattern = r"^Siglent.*,SDL1"
    models: ClassVar[Mapping[str, tuple[float, float, float]]] = {
        "SDL1020X": (150, 30, 200),
        "SDL1030X": (150, 30, 300),
    }
    voltage_query, current_query = "MEAS:VOLT?", "MEAS:CURR?"
    level_header = ":CURR:LEV:IMM"

    def _command(self, command: str) -> None:
        self._send(command)
        self._ask("*OPC?", flag)  # it garbles a command that comes while it works on another

    def _set_mode(self, most_a: float) -> None:
        self._set(":FUNC CURRENT", ":FUNC?", lambda reply: reply.upper() in ("CURRENT", "CURR"))
        range_a = 5 if most_a <= 5 else 30
        self._set(f":CURR:IRANGE {range_a}", ":CURR:IRANGE?", lambda got: number(got) == range_a)
        self._set_flag("SYST:SENS", self._table.remote_sense)

    def _set_limits(self, least_v: float, most_a: float) -> None:
        self._set_number(":VOLT:LEV:ON", least_v)
        self._set_flag(":VOLT:LATC", False)  # latched, it would go on below the cut-off
        self._set_number(":CURR:PROT:LEV", min(most_a, 30))
        self._set_flag(":CURR:PROT:STAT", True)


class RigolDl3000(LoadSession):
    identity_pattern = r"RIGOL TECHNOLOGIES,DL3"
    models: ClassVar[Mapping[str, tuple[float, float, float]]] = {
        "DL3021": (150, 40, 200),
        "DL3031": (150, 60, 350),
    }
    voltage_query, current_query = ":MEAS:VOLT?", ":MEAS:CURR?"
    level_header = ":CURR:LEV"

    def _reply(self, link: ByteLink, query: str) -> str:
        """Junk may follow a reply's line feed, and would be read as the start of the next."""
        reply = super()._reply(link, query)
        link.read(256)
        return reply

    def _set_mode(self, most_a: float) -> None:
        self._set(":FUNC CURR", ":FUNC?", lambda reply: reply.upper() in ("CC", "CURR"))
        self._set(f":CURR:RANG {most_a:.3f}", ":CURR:RANG?", lambda got: number(got) >= most_a)
        self._set_flag(":SENS", self._table.remote_sense)

    def _set_limits(self, least_v: float, most_a: float) -> None:
        self._set_number(":SOUR:CURR:VON", least_v)
        self._set_number(":SOUR:CURR:VLIM", self.rating.voltage_v)


LOADS: dict[str, type[LoadSession]] = {
    "rigol-dl3000": RigolDl3000,
    "siglent-sdl1000x": SiglentSdl1000x,
}
