"""Commands and replies as lines of text, each with one deadline."""

import time
from threading import Event
from typing import Protocol

from eisdiag.errors import StoppedError
from eisdiag.language import _
from eisdiag_device.faults import meter_error
from eisdiag_device.link import Link

LONGEST_LINE_BYTES = 1024


class ByteLink(Protocol):
    def read(self, size: int) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class LineLink:
    """After an error a late reply may still come, so resynchronise before the next question."""

    def __init__(
        self,
        port: str,
        baud_rate: int,
        terminator: str = "\n",
        time_scale: float = 1.0,
        link: ByteLink | None = None,
    ) -> None:
        self.port = port
        self._link = link or Link(port, baud_rate)
        self._terminator = terminator
        self._time_scale = time_scale

    def send(self, command: str) -> None:
        self._link.write((command + self._terminator).encode("ascii"))

    def ask(self, command: str, timeout_s: float, stop: Event | None = None) -> str:
        self.send(command)
        return self.read_line(timeout_s, stop)

    def read_line(self, timeout_s: float, stop: Event | None = None) -> str:
        """Without its ending. Half a line is never returned."""
        deadline_s, line = time.monotonic() + timeout_s * self._time_scale, bytearray()
        while (byte := self._link.read(1)) != b"\n":
            line += byte
            if stop and stop.is_set():
                raise StoppedError(_("The measurement was stopped."))
            if len(line) > LONGEST_LINE_BYTES:
                raise meter_error("checksum", port=self.port)
            if time.monotonic() > deadline_s:
                raise meter_error("silence", port=self.port)
        return line.decode("ascii", errors="replace").rstrip("\r")

    def pause(self, seconds: float) -> None:
        """A wait that the instrument needs."""
        time.sleep(seconds * self._time_scale)

    def close(self) -> None:
        self._link.close()
