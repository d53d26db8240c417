"""The highest voltage that a meter may see, before the battery is connected and while it is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import Event

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.meter import Excitation, Meter, MeterInfo, Progress
from eisdiag.spectrum import Spectrum
from eisdiag_device.faults import meter_error
from eisdiag_device.meters.driver import Driver


class RatingError(InputError):
    """The battery must not be connected to this meter."""


def assumed_rating_v(driver: Driver, declared_v: float | None) -> float:
    if declared_v is None:
        return driver.rating_v
    if not 0 < declared_v < math.inf:
        message = _("A meter's rating is a number of volts above 0, not {rating_v:g}.")
        raise InputError(message.format(rating_v=declared_v))
    return min(declared_v, driver.rating_v) if driver.rating_from == "fixed" else declared_v


def refuse_above(name: str, rating_v: float, rating_from: str, battery_v: float) -> None:
    if abs(battery_v) <= rating_v:
        return
    refusal = _(
        "Do not connect the battery: it may have {battery_v:g} V, and the meter {name} is rated "
        "for {rating_v:g} V."
    ).format(battery_v=battery_v, name=name, rating_v=rating_v)
    if rating_from == "fixed":
        raise RatingError(" ".join([refusal, _("Use a meter with a higher rating.")]))
    cure = _(
        "Only if its maker rates your unit higher, declare that rating (--meter-rating). In the "
        "window, that is under Settings."
    )
    raise RatingError(f"{refusal} {cure}")


class RatedMeter:
    """Holds any driver to the lower of `limit_v` and the range that its meter reports."""

    def __init__(self, meter: Meter, limit_v: float | None) -> None:
        self._meter = meter
        self._limit_v = limit_v or math.inf

    @property
    def info(self) -> MeterInfo:
        info = self._meter.info
        lowest_v, highest_v = info.voltage_range_v
        return replace(info, voltage_range_v=(lowest_v, min(highest_v, self._limit_v)))

    def measure(
        self,
        channels: int,
        excitation: Excitation,
        on_progress: Callable[[Progress], None] | None = None,
        stop: Event | None = None,
    ) -> list[Spectrum]:
        def watch(progress: Progress) -> None:
            self._check(progress.spectra)  # ends a long sweep at its first reading
            if on_progress:
                on_progress(progress)

        spectra = self._meter.measure(channels, excitation, watch, stop)
        self._check(spectra)
        return spectra

    def close(self) -> None:
        self._meter.close()

    def _check(self, spectra: Sequence[Spectrum]) -> None:
        limit_v = self.info.voltage_range_v[1]
        for channel, spectrum in enumerate(spectra, 1):
            if spectrum.voltage_v is not None and abs(spectrum.voltage_v) > limit_v:
                raise meter_error("over-range", channel, limit_v=limit_v)
