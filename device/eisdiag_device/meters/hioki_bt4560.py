"""The driver of the Hioki BT4560, which sweeps one frequency after another."""

import math
from collections.abc import Callable

from eisdiag.errors import InputError, MeterError
from eisdiag.language import _
from eisdiag.meter import Excitation, Progress
from eisdiag.spectrum import Spectrum
from eisdiag_device.meters.driver import Driver
from eisdiag_device.meters.hioki import (
    BAUD_RATE,
    FAULT_CODES_FROM,
    HiokiMeter,
    Reading,
    beyond_range,
)

PEAK_A_BY_RANGE_OHM = {0.1: 0.05 * 2**0.5, 0.01: 0.5 * 2**0.5, 0.003: 1.5 * 2**0.5}
HEADROOM = 0.8  # the share of a range that a reading may fill before the next range is taken
TOP_HZ = 1000.0
DECADES = {"quick": 3, "full": 4}
POINTS_PER_DECADE = 8
MAINS_HZ = (50, 60, 100, 120)
MEASURED_PERIODS = 8  # at most
DELAY_PERIODS = 2.0  # the factory's value is 1, so reading this one back shows a restart
SETTLE_S = 0.5
_SET_UP = (
    ":SYSTEM:HEADER OFF",
    ":INIT:CONT OFF",
    ":TRIG:SOUR IMM",
    ":FUNC RV",
    ":MEAS:VAL 1",
    ":SAMP:RATE Z,SLOW",
    ":SAMP:RATE V,SLOW",
    ":CALC:AVER 1",
    ":SAMP:DEL:MODE WAVE",
    f":SAMP:DEL:WAVE {DELAY_PERIODS:.1f}",
    ":ADJ:SLOP ON",
)


def settable_hz(frequency_hz: float) -> float:
    """The nearest of the meter's steps: two significant digits, and 10 Hz at the most."""
    return round(frequency_hz, max(1 - math.floor(math.log10(frequency_hz)), -1))


def sweep_hz(test: str) -> list[float]:
    """Falling, so that the slow points come last, and clear of the mains and its ripple."""
    steps = range(DECADES[test] * POINTS_PER_DECADE + 1)
    grid = [settable_hz(TOP_HZ / 10 ** (step / POINTS_PER_DECADE)) for step in steps]
    return [hz - 6 if any(abs(hz - mains) <= 3 for mains in MAINS_HZ) else hz for hz in grid]


def _point_s(frequency_hz: float) -> float:
    return (MEASURED_PERIODS + DELAY_PERIODS) / frequency_hz


def _allowed_ranges_ohm(amplitude_a: float | None) -> list[float]:
    """Widest first. The range sets the current, so an amplitude is an upper limit."""
    limit_a = math.inf if amplitude_a is None else amplitude_a
    if allowed := [ohm for ohm, peak_a in PEAK_A_BY_RANGE_OHM.items() if peak_a <= limit_a]:
        return allowed
    message = _("This meter drives {least:.3f} A or more. Give a larger amplitude, or none.")
    raise InputError(message.format(least=min(PEAK_A_BY_RANGE_OHM.values())))


class Bt4560(HiokiMeter):
    """Leaves the zero adjustment that is stored in the meter alone."""

    name = "hioki-bt4560"
    models = ("BT4560",)

    def _run(self, excitation: Excitation, report: Callable[[Progress], None]) -> Spectrum:
        self._ranges_ohm = _allowed_ranges_ohm(excitation.amplitude_a)
        plan_hz = sweep_hz(excitation.test)
        left_s = total_s = sum(SETTLE_S + _point_s(hz) for hz in plan_hz)
        report(Progress(0.0, total_s))
        self._send(["*RST"], 1.0)
        self._send(_SET_UP, SETTLE_S)
        self._confirm({":SAMP:DEL:WAVE?": DELAY_PERIODS, ":CALC:AVER?": 1})
        self._choose_range()
        readings: list[Reading] = []
        for frequency_hz in plan_hz:
            if readings:
                report(Progress(1 - left_s / total_s, left_s, (self._spectrum(readings),)))
                if abs(readings[-1].impedance_ohm) > HEADROOM * self._range_ohm:
                    self._widen_range()
            readings.append(self._point(frequency_hz))
            left_s -= SETTLE_S + _point_s(frequency_hz)
        return self._spectrum(readings)

    def _choose_range(self) -> None:
        """The smallest current shows the voltage and the polarity before a larger one flows."""
        self._set_range(0)
        size_ohm = abs(self._point(TOP_HZ).impedance_ohm)
        # A unit built for a higher voltage has wider ranges than those asked for.
        for index in reversed(range(len(self._ranges_ohm))):
            self._set_range(index)
            if size_ohm <= HEADROOM * self._range_ohm:
                break

    def _set_range(self, index: int) -> None:
        self._confirmed.pop(":RANG?", None)
        self._send([f":RANG {self._ranges_ohm[index]:.1E}"], SETTLE_S)
        self._range_index, self._range_ohm = index, self._read_back(":RANG?")

    def _widen_range(self) -> bool:
        if self._range_index == 0:
            return False
        self._set_range(self._range_index - 1)
        return True

    def _point(self, frequency_hz: float) -> Reading:
        self._confirmed.pop(":FREQ?", None)
        self._send([f":FREQ {frequency_hz:.2E}"], SETTLE_S)
        self._confirm({":FREQ?": frequency_hz})
        while True:
            real_ohm, imag_ohm, voltage_v = self._trigger(3, _point_s(frequency_hz))
            if abs(voltage_v) >= FAULT_CODES_FROM:
                raise _no_voltage()
            if max(abs(real_ohm), abs(imag_ohm)) < FAULT_CODES_FROM:
                return self._reading(frequency_hz, complex(real_ohm, imag_ohm), voltage_v)
            self._reading(frequency_hz, 0, voltage_v)  # reversed clamps explain a fault code
            if not self._widen_range():
                raise beyond_range(self._range_ohm)


def _no_voltage() -> MeterError:
    message = _(
        "The meter reads no voltage: a lead makes no contact, or the battery is above what this "
        "unit is built for. Take the leads off, check the unit's rating, and clamp to clean poles."
    )
    return MeterError(message, "open-lead")


DRIVER: Driver = Driver(
    title="Hioki BT4560",
    open=lambda port, options: Bt4560(port, options, DRIVER),
    channels=1,
    band_hz=(0.1, 1050.0),
    rating_v=5.0,
    rating_from="operator",
    settings={"baud-rate": BAUD_RATE},
)
