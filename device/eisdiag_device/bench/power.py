"""What supplies and loads share: ratings, settings that are read back, and the switch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from eisdiag_device.bench.description import PowerTable
from eisdiag_device.bench.instruments import Rating, Reading
from eisdiag_device.bench.session import Connect, Session, flag, number

SETTING_WITHIN = 0.006  # volts or amperes: half the coarsest step of any model
AGREEING_V = 0.02
AGREEING_A = 0.02


@dataclass(frozen=True)
class Check:
    command: str
    query: str
    holds: Callable[[str], bool]


class PowerSession(Session):
    models: ClassVar[Mapping[str, tuple[float, float, float]]]  # volts, amperes, watts
    on_command: ClassVar[str]
    off_command: ClassVar[str]
    state_query: ClassVar[str]
    voltage_query: ClassVar[str]
    current_query: ClassVar[str]

    def __init__(self, table: PowerTable, connect: Connect, time_scale: float = 1.0) -> None:
        super().__init__(table, connect, time_scale)
        self._table = table
        self._settings: dict[str, Check] = {}
        self._level_set = self._running = False

    @property
    def rating(self) -> Rating:
        table = self._table
        known = [limits for model, limits in self.models.items() if model in self.identity.upper()]
        declared = (table.voltage_v, table.current_a, table.power_w)
        volts, amperes, watts = (min(each) for each in zip(declared, *known, strict=True))
        return Rating(voltage_v=volts, current_a=amperes, power_w=watts)

    def switch_on(self) -> None:
        if not self._level_set:  # it would run on whatever its last user left
            raise self._error("unset")
        for check in self._settings.values():
            if not self._holds(check):
                raise self._error("reset", command=check.command)
        self._apply(Check(self.on_command, self.state_query, self._state))
        self._running = True

    def is_on(self) -> bool:
        return bool(self._measure(self.state_query, 0, self._state))

    def read(self) -> Reading:
        voltage_v = self._measure(self.voltage_query, AGREEING_V)
        return Reading(voltage_v, self._measure(self.current_query, AGREEING_A))

    def _switch_off(self) -> None:
        self._running = False
        self._command(self.off_command)
        if self.is_on():
            raise self._error("not-set", command=self.off_command)

    def _state(self, reply: str) -> bool:
        return flag(reply)

    def _command(self, command: str) -> None:
        self._send(command)

    def _holds(self, check: Check) -> bool:
        return self._ask(check.query, check.holds) or self._ask(check.query, check.holds)

    def _apply(self, check: Check) -> None:
        self._command(check.command)
        if not self._holds(check):
            raise self._error("not-set", command=check.command)

    def _set(self, command: str, query: str, holds: Callable[[str], bool]) -> None:
        """Remembered even if it fails, so that nothing is switched on without it."""
        self._settings[query] = Check(command, query, holds)
        self._apply(self._settings[query])

    def _set_number(self, header: str, value: float) -> None:
        self._set(f"{header} {value:.3f}", f"{header}?", near(value))

    def _set_flag(self, header: str, on: bool) -> None:
        self._set(f"{header} {'ON' if on else 'OFF'}", f"{header}?", lambda got: flag(got) == on)


def near(value: float) -> Callable[[str], bool]:
    return lambda reply: abs(number(reply) - value) <= SETTING_WITHIN
