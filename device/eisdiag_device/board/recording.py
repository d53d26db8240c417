"""Checks the samples of a measurement as they arrive, and makes spectra of them."""

from datetime import datetime

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.meter import MeterInfo
from eisdiag.spectrum import Spectrum
from eisdiag_device.board.demodulation import Demodulator, level_and_slope
from eisdiag_device.board.multisine import waveform
from eisdiag_device.board.plan import Run
from eisdiag_device.board.protocol import DONE, SAMPLES_HEADER
from eisdiag_device.faults import meter_error

NO_BATTERY_V = 0.5
DEAD_INPUT_OHM = 1e-6
MIN_SIGNAL_TO_NOISE = 3
MIN_CURRENT_SHARE = 0.25  # of a tone as asked for; leaves room for the board's own filters


class Recording:
    """One measurement, of one run or several."""

    def __init__(self, info: MeterInfo, source: str) -> None:
        self._info = info
        self._source = source
        self._measured_at = datetime.now().astimezone()
        self._rest: list[FloatArray] = []
        self._demodulators: list[Demodulator] = []
        self.seconds = 0.0
        self.spectra: tuple[Spectrum, ...] = ()

    def begin_run(self, run: Run) -> None:
        self._settings = run.settings
        self._received = 0
        self._demodulators.append(Demodulator(run.multisine, run.settings.channels))
        wave = waveform(run.multisine)
        share = np.abs(np.fft.rfft(wave)[list(run.multisine.harmonics)]) * 2 / len(wave)
        self._least_current_a = MIN_CURRENT_SHARE * share * run.settings.amplitude_ua / 1e6

    def add(self, payload: bytes) -> None:
        """Take in the payload of a SAMPLES frame."""
        samples = self._unpack(payload)
        resting = max(0, self._settings.rest_samples - self._received)
        self._received += len(samples)
        self.seconds += len(samples) / self._settings.samples_per_s
        if resting:
            self._rest.append(samples[:resting, 1:])
            if resting <= len(samples):
                self._voltage_v, self._drift_v_per_s = level_and_slope(
                    np.concatenate(self._rest), self._settings.samples_per_s
                )
        demodulator = self._demodulators[-1]
        windows = demodulator.windows
        demodulator.add(samples[resting:])
        if demodulator.windows > windows:
            if (demodulator.current_a < self._least_current_a).any():
                raise meter_error("no-current")
            self.spectra = tuple(map(self._spectrum, range(self._settings.channels)))

    def end_run(self, payload: bytes) -> None:
        """Take in the payload of a DONE frame."""
        if self._received != self._settings.samples or payload != DONE.pack(self._received):
            raise meter_error("lost-frames")
        for channel, spectrum in enumerate(self.spectra, start=1):
            _check_response(spectrum, channel)

    def _unpack(self, payload: bytes) -> FloatArray:
        columns = 1 + self._settings.channels
        rows, left_over = divmod(len(payload) - SAMPLES_HEADER.size, 4 * columns)
        if rows < 1 or left_over or self._received + rows > self._settings.samples:
            raise meter_error("protocol")
        first, clipping = SAMPLES_HEADER.unpack_from(payload)
        if first != self._received:
            raise meter_error("lost-frames")
        counts = np.frombuffer(payload, "<i4", offset=SAMPLES_HEADER.size)
        samples: FloatArray = counts.reshape(rows, columns) / 1e6
        self._check_voltages(samples[:, 1:])
        for column in range(columns):
            if clipping >> column & 1:
                raise meter_error("clipping", column or None)
        return samples

    def _check_voltages(self, voltage_v: FloatArray) -> None:
        """The board should report these faults itself, but a verdict must not depend on that."""
        range_v = self._info.voltage_range_v
        extremes = zip(voltage_v.min(axis=0), voltage_v.max(axis=0), strict=True)
        for channel, (lowest, highest) in enumerate(extremes, start=1):
            if highest < -NO_BATTERY_V:
                raise meter_error("reversed", channel)
            if lowest < NO_BATTERY_V:
                raise meter_error("open-lead", channel)
            if lowest <= range_v[0]:
                raise meter_error("under-range", channel, limit_v=range_v[0])
            if highest >= range_v[1]:
                raise meter_error("over-range", channel, limit_v=range_v[1])

    def _spectrum(self, column: int) -> Spectrum:
        parts = [part for part in reversed(self._demodulators) if part.windows]
        errors = [error[:, column] for p in parts if (error := p.uncertainty_ohm) is not None]
        return Spectrum(
            np.concatenate([part.multisine.frequency_hz for part in parts]),
            np.concatenate([part.impedance_ohm[:, column] for part in parts]),
            uncertainty_ohm=np.concatenate(errors) if len(errors) == len(parts) else None,
            voltage_v=float(self._voltage_v[column]),
            voltage_drift_v_per_min=60 * float(self._drift_v_per_s[column]),
            measured_at=self._measured_at,
            simulated=self._info.simulated,
            source=self._source,
        )


def _check_response(spectrum: Spectrum, channel: int) -> None:
    """Sense leads can sit well on a battery that the current misses, or passes backwards."""
    noise_ohm = 0 if spectrum.uncertainty_ohm is None else np.median(spectrum.uncertainty_ohm)
    size_ohm = np.median(np.abs(spectrum.impedance_ohm))
    if size_ohm <= max(MIN_SIGNAL_TO_NOISE * noise_ohm, DEAD_INPUT_OHM):
        raise meter_error("no-response", channel)
    if np.median(spectrum.impedance_ohm.real) < 0:
        raise meter_error("reversed", channel)
