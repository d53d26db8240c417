"""What the board's converters see while it plays a waveform into simulated batteries."""

from collections.abc import Sequence

import numpy as np

from eisdiag.arrays import ComplexArray, FloatArray
from eisdiag.simulation import Battery
from eisdiag_device.board.protocol import Settings
from eisdiag_device.emulators.setup import Hookup, Imperfections

TIME_CONSTANTS_S = np.logspace(-4, 6, 21)


class Signals:
    """One run's samples: each battery's periodic answer, its settling, and the imperfections."""

    def __init__(
        self,
        hookups: Sequence[Hookup],
        settings: Settings,
        wave: FloatArray,
        imperfections: Imperfections,
        rng: np.random.Generator,
    ) -> None:
        self._settings, self._imperfections, self._rng = settings, imperfections, rng
        batteries = [hookup.battery for hookup in hookups]
        current_a = (settings.amplitude_ua * wave + settings.offset_ua) / 1e6
        lines: ComplexArray = np.fft.rfft(current_a)
        frequency_hz = np.arange(len(lines), dtype=np.float64) * settings.samples_per_s / len(wave)
        fits = [_fit_rungs(battery) for battery in batteries]
        answers_v = [
            np.fft.irfft(-lines * np.r_[fit.sum(), battery.impedance(frequency_hz[1:])], len(wave))
            for battery, fit in zip(batteries, fits, strict=True)
        ]
        self._period = np.column_stack([current_a, *answers_v])
        # The periodic answer takes each RC rung as charged already. From rest it is not.
        rung_current_a = np.fft.irfft(lines * _rung_responses(frequency_hz).T, len(wave))[:, 0]
        self._settling_v = np.column_stack([fit[1:] * rung_current_a for fit in fits])
        self._rest_v = np.array([battery.rest_voltage_v for battery in batteries])
        drifts = [hookup.drift_v_per_min + imperfections.drift_v_per_min for hookup in hookups]
        self._drift_v_per_s = np.array(drifts) / 60
        self._hum_phase = rng.uniform(0, 2 * np.pi, len(hookups))

    def samples(self, first: int, count: int) -> FloatArray:
        """Rows of (current in A, voltage of each channel in V)."""
        index = np.arange(first, first + count)
        rows = np.zeros((count, self._period.shape[1]))
        excited = index >= self._settings.rest_samples
        played = index[excited] - self._settings.rest_samples
        rows[excited] = self._period[played % len(self._period)]
        decay = np.exp(-played[:, None] / self._settings.samples_per_s / TIME_CONSTANTS_S)
        rows[excited, 1:] += decay @ self._settling_v
        time_s = index[:, None] / self._settings.samples_per_s
        rows[:, 1:] += self._rest_v + self._drift_v_per_s * time_s + self._hum_v(time_s)
        return self._convert(rows)

    def _hum_v(self, time_s: FloatArray) -> FloatArray:
        mains_hz = self._imperfections.mains_hz
        left_by_averaging = np.sinc(mains_hz / self._settings.samples_per_s)
        wave = np.sin(2 * np.pi * mains_hz * time_s + self._hum_phase)
        return np.asarray(self._imperfections.hum_v * left_by_averaging * wave)

    def _convert(self, rows: FloatArray) -> FloatArray:
        flaws, divider = self._imperfections, self._settings.divider
        noise = self._rng.standard_normal(rows.shape) / np.sqrt(divider)
        rows[:, 0] += flaws.noise_a * noise[:, 0]
        rows[:, 1:] += flaws.noise_v * noise[:, 1:]
        if step_v := flaws.step_v / divider:  # a mean of several conversions has finer steps
            rows[:, 1:] = np.round(rows[:, 1:] / step_v) * step_v
        return rows


def _rung_responses(frequency_hz: FloatArray) -> ComplexArray:
    return np.asarray(1 / (1 + 2j * np.pi * frequency_hz[:, None] * TIME_CONSTANTS_S))


def _fit_rungs(battery: Battery) -> FloatArray:
    """A series resistance, then one RC rung per time constant, that together match the battery."""
    frequency_hz = np.logspace(-5, 3, 65)
    impedance_ohm = battery.impedance(frequency_hz)
    terms = [np.ones(len(frequency_hz)), _rung_responses(frequency_hz), 1j * frequency_hz]
    relative = np.column_stack(terms) / impedance_ohm[:, None]
    matrix = np.vstack([relative.real, relative.imag])
    scale = np.linalg.norm(matrix, axis=0)
    target = np.repeat([1.0, 0.0], len(frequency_hz))
    solution = np.linalg.lstsq(matrix / scale, target, rcond=1e-6)[0] / scale
    return np.asarray(solution[:-1])  # the inductance has nothing to settle
