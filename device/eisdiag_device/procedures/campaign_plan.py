"""Where a campaign stops for spectra, how long that takes, and how much charge it moves."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from eisdiag.errors import InputError
from eisdiag.language import _

REFERENCE_TEMPERATURES_C = (5.0, 12.0, 20.0, 27.0, 35.0)
MOST_SPECTRA = 10_000
SPECTRUM_S = {"quick": 10.0, "full": 180.0}  # typical; it depends on the meter
HOLD_H = 2.0  # typical of the constant-voltage end of a full charge


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The defaults are those of the reference campaign, but for the depth."""

    temperatures_c: tuple[float, ...] = REFERENCE_TEMPERATURES_C
    depth_percent: float = 80.0
    least_step_percent: float = 0.2
    most_step_percent: float = 10.0
    repeats: int = 2
    rest_h: float = 1.0
    soak_h: float = 8.0
    test: Literal["quick", "full"] = "quick"
    seed: int = 0

    def __post_init__(self) -> None:
        _require("--depth", self.depth_percent, 1, 100)
        _require("--least-step", self.least_step_percent, 0.1, 100)
        _require("--most-step", self.most_step_percent, self.least_step_percent, 100)
        _require("--repeats", self.repeats, 1, 100)
        _require("--rest", self.rest_h, 0, 72)
        _require("--soak", self.soak_h, 0, 72)
        _require(_("The number of temperatures"), len(self.temperatures_c), 1, 100)
        for temperature_c in self.temperatures_c:
            _require("--temperature", temperature_c, -40, 60)


@dataclass(frozen=True)
class Stop:
    """A state of charge at which the battery rests and is measured."""

    number: int  # from 1
    temperature_c: float
    way: Literal["start", "down", "up"]  # a temperature starts with a soak and a full charge
    soc_percent: float


@dataclass(frozen=True)
class Forecast:
    spectra: int
    duration_h: float
    discharge_ah: float
    charge_ah: float

    @property
    def throughput_ah(self) -> float:
        return self.discharge_ah + self.charge_ah


def plan_stops(schedule: Schedule) -> tuple[Stop, ...]:
    """The same seed gives the same stops in every version of Python, as resuming needs."""
    rng = random.Random(schedule.seed)
    stops: list[Stop] = []
    for temperature_c in schedule.temperatures_c:
        stops.append(Stop(len(stops) + 1, temperature_c, "start", 100.0))
        for moved in _walk(schedule, rng):
            stops.append(Stop(len(stops) + 1, temperature_c, "down", round(100 - moved, 2)))
        for moved in _walk(schedule, rng):
            soc_percent = round(100 - schedule.depth_percent + moved, 2)
            stops.append(Stop(len(stops) + 1, temperature_c, "up", soc_percent))
        if len(stops) * schedule.repeats > MOST_SPECTRA:
            message = _(
                "A campaign takes at most {most} spectra. Choose larger steps, fewer repeats or "
                "fewer temperatures."
            )
            raise InputError(message.format(most=MOST_SPECTRA))
    return tuple(stops)


def forecast(
    schedule: Schedule, capacity_ah: float, charge_a: float, discharge_a: float
) -> Forecast:
    """For a battery that is full at the start and gives all that is asked of it."""
    stops, cycles = plan_stops(schedule), len(schedule.temperatures_c)
    moved_ah = cycles * capacity_ah * schedule.depth_percent / 100
    stop_h = schedule.rest_h + schedule.repeats * SPECTRUM_S[schedule.test] / 3600
    waiting_h = cycles * (schedule.soak_h + HOLD_H) + len(stops) * stop_h
    duration_h = waiting_h + moved_ah / charge_a + moved_ah / discharge_a
    return Forecast(len(stops) * schedule.repeats, duration_h, moved_ah, moved_ah)


def _walk(schedule: Schedule, rng: random.Random) -> Iterator[float]:
    """The distance covered after each random step. The last is cut short at the depth."""
    least, most = schedule.least_step_percent, schedule.most_step_percent
    moved = 0.0
    while moved < schedule.depth_percent:
        moved = round(moved + least + (most - least) * rng.random(), 2)
        yield min(moved, schedule.depth_percent)


def _require(name: str, value: float, least: float, most: float) -> None:
    if not (math.isfinite(value) and least <= value <= most):
        message = _("{name} must lie between {least:g} and {most:g}, not {value:g}.")
        raise InputError(message.format(name=name, least=least, most=most, value=value))
