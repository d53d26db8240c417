"""Runs an emulated device on a link, in a background thread."""

import time
from threading import Event, Thread
from typing import Protocol, Self

from eisdiag_device.emulators.listeners import Listener

IDLE_WAIT_S = 0.02
BACKLOG_BYTES = 16384


class UnpluggedError(Exception):
    """Raised by a device to have its cable pulled."""


class Device(Protocol):
    """An instrument's firmware without link or clock.

    If it has a method `connected()`, that is called for each new client.
    """

    @property
    def output_on(self) -> bool: ...

    def receive(self, data: bytes, now_s: float) -> bytes:
        """The replies to bytes from the host."""
        ...

    def advance(self, now_s: float, link_free: bool) -> bytes:
        """What it sends unasked. It holds bulk data back until the link is free."""
        ...


class Emulator:
    """Serves at `port` from its making until it is closed or its `with` block ends."""

    def __init__(self, device: Device, listener: Listener) -> None:
        self.port = listener.port
        self.device, self._listener = device, listener
        self._clients = 0
        self._closing = Event()
        self._thread = Thread(target=self._serve, name="emulator", daemon=True)
        self._thread.start()

    @property
    def output_on(self) -> bool:
        """Whether the device may be driving current."""
        return self.device.output_on

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _serve(self) -> None:
        outgoing = bytearray()
        try:
            while not self._closing.is_set():
                try:
                    self._turn(outgoing)
                except UnpluggedError:
                    self._listener.unplug()
        finally:
            self._listener.close()

    def _turn(self, outgoing: bytearray) -> None:
        data = self._listener.exchange(outgoing, IDLE_WAIT_S)
        if self._clients != self._listener.clients:
            self._clients = self._listener.clients
            getattr(self.device, "connected", lambda: None)()
        if data:
            outgoing += self.device.receive(data, time.monotonic())
        while more := self.device.advance(time.monotonic(), len(outgoing) < BACKLOG_BYTES):
            outgoing += more
