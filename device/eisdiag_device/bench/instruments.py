"""What the procedures need of the bench. Every call returns soon or raises a MeterError.

Opening an instrument changes nothing but that it is switched off. Settings are read back.
"""

from dataclasses import dataclass
from datetime import datetime
from threading import Event
from typing import Protocol


@dataclass(frozen=True, kw_only=True)
class Rating:
    voltage_v: float
    current_a: float
    power_w: float


@dataclass(frozen=True)
class Reading:
    voltage_v: float
    current_a: float  # positive for a supply that charges and for a load that discharges


class Instrument(Protocol):
    @property
    def identity(self) -> str: ...

    @property
    def simulated(self) -> bool: ...

    def switch_off(self) -> None:
        """Confirmed by reading back. It reconnects if it has to."""
        ...

    def close(self) -> None: ...


class PowerInstrument(Instrument, Protocol):
    @property
    def rating(self) -> Rating:
        """The lower of the model's and the bench file's."""
        ...

    def switch_on(self) -> None: ...

    def is_on(self) -> bool: ...

    def read(self) -> Reading:
        """Some supplies measure no voltage while they are off; loads do."""
        ...


class Supply(PowerInstrument, Protocol):
    def protect(self, most_v: float, most_a: float) -> None:
        """Set its own trip limits, where they are documented."""
        ...

    def set_output(self, voltage_v: float, current_a: float) -> None:
        """It changes between constant current and constant voltage by itself."""
        ...


class Load(PowerInstrument, Protocol):
    def protect(self, least_v: float, most_a: float) -> None:
        """Set its own cut-off and trip limits, where they are documented."""
        ...

    def set_current(self, current_a: float) -> None:
        """Constant current. Its voltage mode has no current limit, so procedures taper this."""
        ...


class Chamber(Instrument, Protocol):
    def protect(self, least_c: float, most_c: float) -> None: ...

    def hold(self, temperature_c: float) -> None: ...

    def temperature_c(self) -> float:
        """Of the air. An alarm is an error."""
        ...


class Probe(Protocol):
    def temperature_c(self) -> float:
        """Of the battery."""
        ...

    def close(self) -> None: ...


class Clock(Protocol):
    def now(self) -> datetime:
        """With its time zone. It never jumps while the program runs."""
        ...

    def wait(self, seconds: float, stop: Event | None = None) -> None:
        """Returns early once `stop` is set."""
        ...
