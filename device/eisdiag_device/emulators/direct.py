"""Short cuts past the socket, for runs of many thousand samples."""

from collections.abc import Callable
from dataclasses import replace
from threading import Event

import numpy as np

from eisdiag.errors import StoppedError
from eisdiag.language import _
from eisdiag.meter import Excitation, MeterInfo, Progress
from eisdiag.spectrum import Spectrum
from eisdiag_device.emulators.plant import Plant
from eisdiag_device.emulators.server import Device
from eisdiag_device.faults import meter_error

FREQUENCIES_HZ = np.logspace(-1, 3, 25)


class DirectLink:
    """The same bytes as on a cable, handed over in the caller's thread."""

    def __init__(self, device: Device, port: str, plugged: Callable[[], bool]) -> None:
        self._device, self._port, self._plugged = device, port, plugged
        self._waiting, self._now_s = b"", 0.0

    def write(self, data: bytes) -> None:
        self._require_cable()
        self._waiting += self._device.receive(data, self._now_s)

    def read(self, size: int) -> bytes:
        if not self._waiting:
            self._require_cable()
            self._now_s += 1
            self._waiting = self._device.advance(self._now_s, True)
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def close(self) -> None:
        self._waiting = b""

    def _require_cable(self) -> None:
        if not self._plugged():
            raise meter_error("disconnected", port=self._port)


class DirectMeter:
    """The simulator's noisy spectrum, with no signal processing in between."""

    info = MeterInfo("simulator", "EMULATOR", "SIM-1", "1.0", 1, (0, 16), (0.1, 1000), True)

    def __init__(self, plant: Plant, rng: np.random.Generator) -> None:
        self._plant, self._rng = plant, rng

    def measure(
        self,
        channels: int,
        excitation: Excitation,
        on_progress: Callable[[Progress], None] | None = None,
        stop: Event | None = None,
    ) -> list[Spectrum]:
        if stop and stop.is_set():
            raise StoppedError(_("The measurement was stopped."))
        true = self._plant.battery.spectrum(FREQUENCIES_HZ, self._rng)
        seen = Spectrum(true.frequency_hz, true.impedance_ohm, simulated=True)  # without labels
        return [replace(seen, voltage_v=self._plant.voltage_v)]

    def close(self) -> None:
        """There is no link."""
