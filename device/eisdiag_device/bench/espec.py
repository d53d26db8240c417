"""An Espec climate chamber with a P300 or SCP-220 controller. It answers every command."""

from eisdiag_device.bench.description import ChamberTable
from eisdiag_device.bench.session import Connect, Session, number
from eisdiag_device.lines import ByteLink

AGREEING_K = 0.35
QUERY_PAUSE_S, SETTING_PAUSE_S = 0.2, 0.5


class Espec(Session):
    role = "chamber"
    identity_query = "ROM?"
    # The firmware text is undocumented, so it is whatever no other command would answer.
    identity_pattern = r"^(?!OK:|NA:|OFF$|STANDBY$|CONSTANT$|RUN$|[-\d.]+,).*[A-Z]"
    terminator = "\r\n"
    pause_s = QUERY_PAUSE_S

    def __init__(self, table: ChamberTable, connect: Connect, time_scale: float = 1.0) -> None:
        super().__init__(table, connect, time_scale)
        self._table = table
        self._least_c, self._most_c = table.least_c, table.most_c
        self._holding = False

    def protect(self, least_c: float, most_c: float) -> None:
        least_c, most_c = max(least_c, self._table.least_c), min(most_c, self._table.most_c)
        self._require_within(least_c, self._table.least_c, most_c, "°C")
        # It refuses a limit that leaves the set point outside, so that moves between the two.
        target_c, upper_c, lower_c = self._ask("TEMP?", _temperatures)[1:]
        if not least_c <= target_c <= most_c:
            self._set("H", max(most_c, upper_c))
            self._set("L", min(least_c, lower_c))
            self._set("S", min(max(target_c, least_c), most_c))
        self._set("H", most_c)
        self._set("L", least_c)
        self._least_c, self._most_c = least_c, most_c

    def hold(self, temperature_c: float) -> None:
        self._require_within(temperature_c, self._least_c, self._most_c, "°C")
        self._set("S", temperature_c)
        self._enter("CONSTANT")
        self._holding = True

    def temperature_c(self) -> float:
        mode, alarms = self._ask("MON?", _state)
        if alarms or (self._holding and mode != "CONSTANT"):
            mode, alarms = self._ask("MON?", _state)  # it may have been a garbled reply
        if alarms:
            raise self._error("alarm", codes=self._ask("ALARM?", str).partition(",")[2])
        if self._holding and mode != "CONSTANT":
            raise self._error("stopped")
        return self._measure("TEMP?", AGREEING_K, lambda reply: _temperatures(reply)[0])

    def _switch_off(self) -> None:
        self._holding = False
        if self._ask("MODE?", _mode) not in ("OFF", "STANDBY"):
            self._enter("STANDBY")

    def _enter(self, mode: str) -> None:
        self._order(f"MODE,{mode}")
        if self._ask("MODE?", _mode) != mode:
            raise self._error("not-set", command=f"MODE,{mode}")

    def _set(self, letter: str, temperature_c: float) -> None:
        command, field = f"TEMP, {letter}{temperature_c:.1f}", 1 + "SHL".index(letter)
        self._order(command)
        if abs(self._measure("TEMP?", 0, lambda r: _temperatures(r)[field]) - temperature_c) > 0.06:
            raise self._error("not-set", command=command)

    def _order(self, command: str) -> None:
        if (reply := self._ask(command, _acknowledgement)).startswith("NA:"):
            raise self._error("not-set", command=f"{command} ({reply[3:]})")

    def _write(self, link: ByteLink, command: str) -> None:
        self.pause_s = QUERY_PAUSE_S if command.endswith("?") else SETTING_PAUSE_S
        address = self._table.address
        super()._write(link, command if address is None else f"{address},{command}")


def _acknowledgement(reply: str) -> str:
    if not reply.startswith(("OK:", "NA:")):
        raise ValueError(reply)
    return reply


def _temperatures(reply: str) -> tuple[float, float, float, float]:
    air, target, upper, lower = (number(field.strip()) for field in reply.split(","))
    return air, target, upper, lower


def _mode(reply: str) -> str:
    if reply not in ("OFF", "STANDBY", "CONSTANT", "RUN"):
        raise ValueError(reply)
    return reply


def _state(reply: str) -> tuple[str, int]:
    _air, _humidity, mode, alarms = (field.strip() for field in reply.split(","))
    return _mode(mode), int(alarms)
