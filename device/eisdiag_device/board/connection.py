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
ATTEMPT_S = 0.5
ATTEMPTS = 3
GREETING_ATTEMPTS = 6  # opening a port restarts some boards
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
        self._insist(Kind.ABORT, Kind.OK, GREETING_ATTEMPTS)
        return self._identity(self._insist(Kind.IDENTIFY, Kind.IDENTITY, ATTEMPTS))

    def abort(self) -> None:
        """Returns once the board has confirmed that its output is off."""
        self._insist(Kind.ABORT, Kind.OK, ATTEMPTS)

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

    def _insist(self, question: Kind, answer: Kind, attempts: int) -> bytes:
        """Ask until the answer comes, ignoring all else. For commands that are safe to repeat."""
        heard_something = False
        tags = []  # over a slow link, the answer to an earlier attempt is as good
        self._frames.clear()
        for _attempt in range(attempts):
            self._decoder = Decoder()
            self._ask(question)
            tags.append(self._tag)
            deadline = time.monotonic() + ATTEMPT_S
            while time.monotonic() < deadline:
                data = self._link.read(STREAM_READ_BYTES)
                heard_something |= bool(data)
                for frame in self._decoder.feed(data):
                    if frame and frame.kind == answer and frame.tag in tags:
                        return frame.payload
        raise meter_error("wrong-device" if heard_something else "silence", port=self._link.port)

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
                raise self._interruption("checksum", frame)
            if frame.tag == self._tag:
                self._heard_at = time.monotonic()
                if frame.kind == Kind.FAULT:
                    raise self._reported_fault(frame.payload)
                return frame
        if time.monotonic() - self._heard_at > SILENCE_S:
            raise self._interruption("silence")
        return None

    def _interruption(self, fault: str, frame: Frame | None = None) -> MeterError:
        """A restart cuts a frame short, so damage or silence may have BOOTED hidden behind it."""
        frames = (frame, *self._frames, *self._decoder.flush())
        restarted = any(f and f.kind == Kind.BOOTED for f in frames)
        return meter_error("reset" if restarted else fault, port=self._link.port)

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
