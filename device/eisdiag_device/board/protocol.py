"""The bytes of the open board protocol, as docs/board-protocol.md defines them."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

VERSION = 1
BAUD_RATE = 2_000_000
CONVERSIONS_PER_S = 8000
MAX_CHANNELS = 4
MAX_DIVIDER = 800
MAX_PAYLOAD_BYTES = 2048
TABLE_ENTRIES = 8000
TABLE_FULL_SCALE = 32767
WATCHDOG_S = 2.0

SYNC = b"\xa5\x5a"
HEADER = struct.Struct("<2sBBH")  # sync, kind, tag, payload length
CHECKSUM = struct.Struct("<I")
IDENTITY = struct.Struct("<BBBiiII16s16s16s")
SETTINGS = struct.Struct("<BHHIiII")
LOAD_HEADER = struct.Struct("<H")  # first table entry
SAMPLES_HEADER = struct.Struct("<IB")  # first sample's index, clipping bits
DONE = struct.Struct("<I")  # samples sent
FAULT = struct.Struct("<BB")  # code, channel
SIMULATED_FLAG = 1


class Kind(IntEnum):
    """Below 0x80 from the host, from 0x80 on from the board."""

    IDENTIFY = 0x01
    LOAD = 0x02
    CONFIGURE = 0x03
    START = 0x04
    KEEP_ALIVE = 0x05
    ABORT = 0x06
    OK = 0x80
    IDENTITY = 0x81
    SAMPLES = 0x82
    DONE = 0x83
    FAULT = 0x84
    BOOTED = 0x85


class Fault(IntEnum):
    UNKNOWN_COMMAND = 1
    BAD_SETTING = 2
    WRONG_STATE = 3
    WATCHDOG = 4
    OVERRUN = 5
    OVER_RANGE = 6
    UNDER_RANGE = 7
    REVERSED = 8
    OPEN_LEAD = 9
    NO_CURRENT = 10
    OVERHEATED = 11


class Identity(NamedTuple):
    version: int
    flags: int
    channels: int
    min_voltage_uv: int
    max_voltage_uv: int
    max_current_ua: int
    max_duration_s: int
    model: bytes
    serial_number: bytes
    firmware: bytes


class Settings(NamedTuple):
    channels: int
    table_entries: int
    divider: int
    amplitude_ua: int
    offset_ua: int
    rest_samples: int
    excited_samples: int

    @property
    def samples(self) -> int:
        return self.rest_samples + self.excited_samples

    @property
    def samples_per_s(self) -> float:
        return CONVERSIONS_PER_S / self.divider


class Frame(NamedTuple):
    kind: int
    tag: int
    payload: bytes = b""

    def encode(self) -> bytes:
        body = HEADER.pack(SYNC, self.kind, self.tag, len(self.payload)) + self.payload
        return body + CHECKSUM.pack(zlib.crc32(body[len(SYNC) :]))


class Decoder:
    """Finds the frames in a stream of bytes, however it is cut up."""

    def __init__(self) -> None:
        self._pending = bytearray()

    def feed(self, data: bytes) -> list[Frame | None]:
        """The frames that `data` completes, with None wherever bytes had to be thrown away."""
        self._pending += data
        found: list[Frame | None] = []
        while len(self._pending) >= HEADER.size:
            sync, kind, tag, length = HEADER.unpack_from(self._pending)
            end = HEADER.size + length
            plausible = sync == SYNC and length <= MAX_PAYLOAD_BYTES
            if plausible and len(self._pending) < end + CHECKSUM.size:
                break
            if plausible and self._checksum_holds(end):
                found.append(Frame(kind, tag, bytes(self._pending[HEADER.size : end])))
                del self._pending[: end + CHECKSUM.size]
            else:
                found.append(None)
                self._skip_to_next_sync()
        return found

    def flush(self) -> list[Frame | None]:
        """Give up on a frame that was cut short, and return what came behind it."""
        return self.feed(bytes(MAX_PAYLOAD_BYTES + CHECKSUM.size))

    def _checksum_holds(self, end: int) -> bool:
        stated: int = CHECKSUM.unpack_from(self._pending, end)[0]
        return stated == zlib.crc32(self._pending[len(SYNC) : end])

    def _skip_to_next_sync(self) -> None:
        start = self._pending.find(SYNC, 1)
        del self._pending[: start if start > 0 else -1]  # the last byte may be half a sync
