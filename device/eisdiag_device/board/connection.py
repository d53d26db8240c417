"""Frames to and from a board, each answer matched to its question and awaited in bounded time."""

import secrets
import struct
import time
from collections import deque
from typing import Any

from eisdiag.errors import MeterError
from eisdiag_device.board import protocol
from eisdiag_device.board.protocol import Decoder, Fault, Frame, Identity, Kind
from eisdiag_device.faults import meter_error
from eisdiag_device.link import Link

SILENCE_S = 3.0  # longer than the watchdog, so that its report is heard
GREETINGS = 5  # opening a port restarts some boards
GREETING_S = 0.6
KEEP_ALIVE_S = 0.25
STREAM_READ_BYTES = 16384


class Connection:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._decoder = Decoder()
        self._frames: deque[Frame | None] = deque()
        self._tag = secrets.randbelow(255)  # unlike the one of a program that crashed before us
        self._sent_at = self._heard_at = time.monotonic()
        self._range_v = (0.0, 0.0)

    def greet(self) -> Identity:
        """Stop whatever the board is doing, skip all that is stale, and ask who it is."""
        heard_something = False
        for _attempt in range(GREETINGS):
            self._decoder = Decoder()
            self._frames.clear()
            self.abort()
            self._ask(Kind.IDENTIFY)
            deadline = time.monotonic() + GREETING_S
            while time.monotonic() < deadline:
                data = self._link.read(STREAM_READ_BYTES)
                heard_something |= bool(data)
                for frame in self._decoder.feed(data):
                    if frame and (frame.kind, frame.tag) == (Kind.IDENTITY, self._tag):
                        return self._identity(frame.payload)
        raise meter_error("wrong-device" if heard_something else "silence", port=self._link.port)

    def command(self, kind: Kind, payload: bytes = b"") -> None:
        self._ask(kind, payload)
        while (frame := self._next_frame(protocol.HEADER.size + protocol.CHECKSUM.size)) is None:
            pass
        if frame.kind != Kind.OK:
            raise meter_error("protocol")

    def poll(self) -> Frame | None:
        """The next frame of the run, or None after a short wait. Keeps the watchdog quiet."""
        if time.monotonic() - self._sent_at > KEEP_ALIVE_S:
            self._send(Frame(Kind.KEEP_ALIVE, 0))
        return self._next_frame(STREAM_READ_BYTES)

    def abort(self) -> None:
        self._ask(Kind.ABORT)

    def _ask(self, kind: Kind, payload: bytes = b"") -> None:
        self._tag = self._tag % 255 + 1
        self._send(Frame(kind, self._tag, payload))
        self._heard_at = time.monotonic()

    def _send(self, frame: Frame) -> None:
        self._link.write(frame.encode())
        self._sent_at = time.monotonic()

    def _next_frame(self, read_bytes: int) -> Frame | None:
        if not self._frames:
            self._frames += self._decoder.feed(self._link.read(read_bytes))
        while self._frames:
            frame = self._frames.popleft()
            if frame is None or frame.kind == Kind.BOOTED:
                raise self._interruption(frame)
            if frame.tag == self._tag:
                self._heard_at = time.monotonic()
                if frame.kind == Kind.FAULT:
                    raise self._reported_fault(frame.payload)
                return frame
        if time.monotonic() - self._heard_at > SILENCE_S:
            raise meter_error("silence", port=self._link.port)
        return None

    def _interruption(self, frame: Frame | None) -> MeterError:
        """A restart cuts a frame short, so damage with BOOTED behind it counts as a restart."""
        restarted = any(f and f.kind == Kind.BOOTED for f in (frame, *self._frames))
        return meter_error("reset" if restarted else "checksum")

    def _reported_fault(self, payload: bytes) -> MeterError:
        code, channel = _unpack(protocol.FAULT, payload)
        if code not in list(Fault) or code <= Fault.WRONG_STATE:
            return meter_error("refused", channel or None, code=code)
        limit_v = self._range_v[1] if code == Fault.OVER_RANGE else self._range_v[0]
        name = Fault(code).name.lower().replace("_", "-")
        return meter_error(name, channel or None, limit_v=limit_v)

    def _identity(self, payload: bytes) -> Identity:
        if payload and payload[0] != protocol.VERSION:
            raise meter_error("version", theirs=payload[0], ours=protocol.VERSION)
        identity = Identity(*_unpack(protocol.IDENTITY, payload))
        if not 1 <= identity.channels <= protocol.MAX_CHANNELS:
            raise meter_error("protocol")
        self._range_v = (identity.min_voltage_uv / 1e6, identity.max_voltage_uv / 1e6)
        return identity


def _unpack(layout: struct.Struct, payload: bytes) -> tuple[Any, ...]:
    if len(payload) != layout.size:
        raise meter_error("protocol")
    return layout.unpack(payload)
