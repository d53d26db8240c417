"""Turns the operator's settings and wishes into a sweep of the Zennium, or refuses them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.meter import Excitation
from eisdiag_device.meters.driver import Setting
from eisdiag_device.meters.readings import AGREEMENT, positive_setting

DEFAULT_AMPLITUDE_A = 2.0
MIN_AMPLITUDE_A = 0.1
OFFSET_PER_AMPLITUDE = 1.5  # above √2: the load conducts even if peak and rms are mixed up
POINTS_PER_DECADE = 6
HIGHEST_STEP = 20  # 2154 Hz
LOWEST_DECADE = {"quick": 0, "full": -2}
AVERAGING_S = 0.5
MOST_PERIODS = 100

SETTINGS = {
    "discharge_sign": Setting("1", "The sign of Cset that discharges the battery", ("1", "-1")),
    "voltage_sign": Setting("1", "The sign of a rightly connected battery's voltage", ("1", "-1")),
    "amplitude_is": Setting("peak", "What the unit takes Ampl for", ("peak", "rms")),
    "device": Setting("1", "The external channel that the EL1002 is on", ("1", "2", "3", "4")),
    "max_current_a": Setting("15", "The most that load, leads and fuse may carry"),
    "min_voltage_v": Setting("10.5", "No discharge below this voltage"),
    "agreement_percent": AGREEMENT,
}


@dataclass(frozen=True)
class Unit:
    discharge_sign: int
    voltage_sign: int
    peak_per_ampl: float
    device: int
    max_current_a: float
    min_voltage_v: float
    agreement: float

    @classmethod
    def declared(cls, given: Mapping[str, str]) -> Self:
        settings = {name: setting.default for name, setting in SETTINGS.items()} | dict(given)
        return cls(
            int(settings["discharge_sign"]),
            int(settings["voltage_sign"]),
            math.sqrt(2) if settings["amplitude_is"] == "rms" else 1.0,
            int(settings["device"]),
            positive_setting(settings, "max_current_a"),
            positive_setting(settings, "min_voltage_v"),
            positive_setting(settings, "agreement_percent") / 100,
        )


@dataclass(frozen=True)
class Sweep:
    amplitude_a: float  # peak
    offset_a: float
    frequency_hz: tuple[float, ...]  # highest first


def periods(frequency_hz: float) -> int:
    return min(max(round(AVERAGING_S * frequency_hz), 1), MOST_PERIODS)


def reading_s(frequency_hz: float) -> float:
    """An estimate, with one period for settling."""
    return (periods(frequency_hz) + 1) / frequency_hz + 0.3


def plan_sweep(excitation: Excitation, unit: Unit) -> Sweep:
    if excitation.test not in LOWEST_DECADE:
        raise InputError(_("The test is quick or full, not {test}.").format(test=excitation.test))
    if excitation.duration_s is not None:
        raise InputError(_("This meter's sweep takes its own time. Leave the duration out."))
    amplitude_a = DEFAULT_AMPLITUDE_A if excitation.amplitude_a is None else excitation.amplitude_a
    offset_a = excitation.offset_a or OFFSET_PER_AMPLITUDE * amplitude_a
    conducts = offset_a + 1e-9 >= OFFSET_PER_AMPLITUDE * amplitude_a
    if not (conducts and MIN_AMPLITUDE_A <= amplitude_a <= unit.max_current_a - offset_a):
        message = _(
            "The load cannot draw an amplitude of {amplitude:g} A on a discharge of {offset:g} A. "
            "Choose an amplitude of at least {least:g} A and a discharge of at least {factor:g} "
            "times that, together within {limit:g} A."
        )
        limits = {"least": MIN_AMPLITUDE_A, "factor": OFFSET_PER_AMPLITUDE}
        raise InputError(
            message.format(
                amplitude=amplitude_a, offset=offset_a, limit=unit.max_current_a, **limits
            )
        )
    steps = range(HIGHEST_STEP, LOWEST_DECADE[excitation.test] * POINTS_PER_DECADE - 1, -1)
    frequency_hz = (float(f"{10 ** (step / POINTS_PER_DECADE):.4g}") for step in steps)
    return Sweep(amplitude_a, offset_a, tuple(frequency_hz))
