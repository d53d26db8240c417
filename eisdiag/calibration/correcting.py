"""Applying a calibration to spectra, and to all that a meter measures."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import Event

import numpy as np

from eisdiag.calibration.store import Calibrations
from eisdiag.calibration.values import (
    DEFAULT_FIXTURE,
    NONE,
    OUT_OF_BAND,
    Calibration,
    Place,
    is_corrected,
)
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.meter import Excitation, Meter, MeterInfo, Progress
from eisdiag.spectrum import Spectrum


def corrected(spectrum: Spectrum, calibration: Calibration | None) -> Spectrum:
    """Corrected as a whole or not at all, and never twice. Its `calibration` says which."""
    if is_corrected(spectrum):
        return spectrum
    if calibration is None or calibration.place.simulated != spectrum.simulated:
        return replace(spectrum, calibration=NONE)
    if not calibration.covers(spectrum.band_hz):
        return replace(spectrum, calibration=OUT_OF_BAND)
    frequency_hz, short, gain = spectrum.frequency_hz, calibration.short, calibration.gain
    factor = gain.at(frequency_hz) if gain else 1.0
    impedance_ohm = (spectrum.impedance_ohm - short.at(frequency_hz)) / factor
    if spectrum.resistance_only:
        impedance_ohm.imag = 0
    error_ohm = spectrum.uncertainty_ohm
    if error_ohm is not None:
        of_gain_ohm = abs(impedance_ohm) * gain.uncertainty_at(frequency_hz) if gain else 0.0
        of_standards_ohm = np.hypot(short.uncertainty_at(frequency_hz), of_gain_ohm)
        error_ohm = np.hypot(error_ohm, of_standards_ohm) / np.abs(factor)
    return replace(
        spectrum,
        impedance_ohm=impedance_ohm,
        uncertainty_ohm=error_ohm,
        calibration=calibration.label,
    )


def require_fixture(store: Calibrations, place: Place) -> Calibration | None:
    """Only the default fixture may lack a calibration, so that a misspelt name is noticed."""
    calibration = store.find(place)
    if calibration is None and place.fixture != DEFAULT_FIXTURE:
        message = _(
            'The fixture "{fixture}" has no calibration for {meter}, channel {channel}. Choose '
            "another fixture, or run `eisdiag calibrate short`."
        )
        meter = f"{place.driver} {place.serial_number}".strip()
        raise InputError(message.format(fixture=place.fixture, meter=meter, channel=place.channel))
    return calibration


class CalibratedMeter:
    """Any meter, with the calibration of each channel applied. It is looked up before measuring."""

    def __init__(self, meter: Meter, fixture: str | None, store: Calibrations | None = None):
        self._meter, self._fixture, self._store = meter, fixture, store or Calibrations()

    @property
    def info(self) -> MeterInfo:
        return self._meter.info

    def measure(
        self,
        channels: int,
        excitation: Excitation,
        on_progress: Callable[[Progress], None] | None = None,
        stop: Event | None = None,
    ) -> list[Spectrum]:
        info = self.info
        calibrations = [
            require_fixture(self._store, Place.of(info, self._fixture, channel + 1))
            for channel in range(min(channels, info.channels))
        ]

        def correct(spectra: Sequence[Spectrum]) -> list[Spectrum]:
            return list(map(corrected, spectra, calibrations))

        def report(progress: Progress) -> None:
            if on_progress:
                on_progress(replace(progress, spectra=tuple(correct(progress.spectra))))

        spectra = self._meter.measure(channels, excitation, report, stop)
        if Place.of(self.info, self._fixture) != Place.of(info, self._fixture):
            return [corrected(each, None) for each in spectra]  # the meter was exchanged
        return correct(spectra)

    def close(self) -> None:
        self._meter.close()
