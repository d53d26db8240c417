"""Leads that are not perfect, and the standards that calibrate them, for any emulated meter."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from eisdiag.arrays import ComplexArray
from eisdiag.simulation import Battery


@dataclass(frozen=True)
class Leads:
    """What the fixture adds, and what the meter then makes of the sum."""

    resistance_ohm: float = 0.0
    inductance_h: float = 0.0
    gain: float = 1.0
    delay_s: float = 0.0

    def seen(self, impedance_ohm: ComplexArray, frequency_hz: ArrayLike) -> ComplexArray:
        j_omega = 2j * np.pi * np.asarray(frequency_hz, dtype=np.float64)
        total_ohm = impedance_ohm + self.resistance_ohm + j_omega * self.inductance_h
        return np.asarray(self.gain * np.exp(-j_omega * self.delay_s) * total_ohm)


POOR_LEADS = Leads(resistance_ohm=0.3e-3, inductance_h=100e-9, gain=1.02)


@dataclass(frozen=True, kw_only=True)
class _Wired(Battery):
    fixture: Leads = field(default_factory=Leads)

    def impedance(self, frequency_hz: ArrayLike) -> ComplexArray:
        return self.fixture.seen(super().impedance(frequency_hz), frequency_hz)


@dataclass(frozen=True, kw_only=True)
class _Resistor(_Wired):
    resistance_ohm: float

    @property
    def rest_voltage_v(self) -> float:
        return 0.0

    @property
    def terminal_voltage_v(self) -> float:
        return -self.resistance_ohm * self._current_a

    def impedance(self, frequency_hz: ArrayLike) -> ComplexArray:
        own_ohm = np.full(np.shape(frequency_hz), self.resistance_ohm, dtype=np.complex128)
        return self.fixture.seen(own_ohm, frequency_hz)


def behind(leads: Leads, battery: Battery) -> Battery:
    """The battery as a meter sees it through these leads. It may be a standard."""
    if isinstance(battery, _Wired):
        return replace(battery, fixture=leads)
    return _Wired(fixture=leads, **{it.name: getattr(battery, it.name) for it in fields(Battery)})


def standard(resistance_ohm: float = 0.0) -> Battery:
    """A short or a resistor, to hook up in a battery's place."""
    return _Resistor(resistance_ohm=resistance_ohm)
