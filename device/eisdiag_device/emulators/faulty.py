"""Seeded faults, put between any emulated device and its link."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from random import Random
from typing import Protocol, cast

from eisdiag_device.emulators.server import Device, UnpluggedError

SILENT_REPLIES = (1, 3, float("inf"))


class FaultKind(StrEnum):
    SILENCE = "silence"
    PARTIAL = "partial"
    GARBLED = "garbled"
    CHANGED_DIGIT = "changed-digit"
    LATE = "late"
    OVER_RANGE = "over-range"
    CONTACT = "contact"
    UNPLUGGED = "unplugged"
    RESET = "reset"


@dataclass(frozen=True)
class Strike:
    """A fault that has happened, with the reply as it was meant and as it went out."""

    kind: FaultKind
    reply_number: int
    meant: bytes
    sent: bytes


class MeterDevice(Device, Protocol):
    """A device that can also restart and misread."""

    def reset(self) -> None: ...

    def upset(self, kind: str) -> None: ...


class FaultyDevice:
    """Strikes each client once, after `after` sound replies. Without a `kind` it only counts.

    A reply is whatever the device sends in one go, asked or not. Commands always reach the device,
    unless the cable is out. Resets and upsets need a `MeterDevice`.
    """

    def __init__(self, device: Device, kind: FaultKind | None, after: int, seed: int) -> None:
        self.device, self._kind, self._after = device, kind, after
        self._random = Random(seed)
        self.strikes: list[Strike] = []
        self.replies = 0
        self._armed = False
        self._silent_replies = 0.0
        self._held = self._previous = b""

    @property
    def output_on(self) -> bool:
        return self.device.output_on

    def connected(self) -> None:
        self.replies, self._armed, self._silent_replies = 0, True, 0
        self._held = self._previous = b""
        getattr(self.device, "connected", lambda: None)()

    def strike_in(self, replies: int) -> None:
        """Let only so many more sound replies pass."""
        self._after = self.replies + replies

    def receive(self, data: bytes, now_s: float) -> bytes:
        late, self._held = self._held, b""
        return late + self._pass_on(self.device.receive(data, now_s))

    def advance(self, now_s: float, link_free: bool) -> bytes:
        return self._pass_on(self.device.advance(now_s, link_free))

    def _pass_on(self, reply: bytes) -> bytes:
        if not reply:
            return b""
        self.replies += 1
        if self._silent_replies:
            self._silent_replies -= 1
            return b""
        late, self._held = self._held, b""
        sent = reply
        if self._kind and self._armed and self.replies > self._after and self._fits(reply):
            self._armed = False
            sent = self._spoil(self._kind, reply)
            self.strikes.append(Strike(self._kind, self.replies, reply, sent))
            if self._kind == FaultKind.UNPLUGGED:
                raise UnpluggedError
        self._previous = reply
        return late + sent

    def _fits(self, reply: bytes) -> bool:
        return self._kind != FaultKind.CHANGED_DIGIT or bool(re.search(rb"\d", reply))

    def _spoil(self, kind: FaultKind, reply: bytes) -> bytes:
        if kind in _DAMAGE:
            return _DAMAGE[kind](reply, self._random)
        if kind == FaultKind.LATE:
            return self._late(reply)
        if kind == FaultKind.SILENCE:
            self._silent_replies = self._random.choice(SILENT_REPLIES) - 1
            return b""
        if kind == FaultKind.UNPLUGGED:
            return b""
        meter = cast("MeterDevice", self.device)
        if kind == FaultKind.RESET:
            meter.reset()
            # Between two replies, a restart leaves no trace on the link.
            return self._random.choice((reply, _cut_short(reply, self._random)))
        meter.upset(kind.value)
        return reply

    def _late(self, reply: bytes) -> bytes:
        if self._previous and self._random.random() < 0.5:
            return self._previous + reply  # as if an abandoned command were answered only now
        self._held = reply  # until the host gives up and speaks again, or more is sent
        return b""


def _cut_short(reply: bytes, random: Random) -> bytes:
    return reply[: random.randrange(len(reply))]


def _partial(reply: bytes, random: Random) -> bytes:
    """The end, the start or a few bytes in between are missing."""
    place = random.randrange(len(reply))
    gap = reply[:place] + reply[place + random.randint(1, 3) :]
    return random.choice((reply[:place], reply[place + 1 :], gap))


def _garbled(reply: bytes, random: Random) -> bytes:
    """One bit is flipped, or a burst of noise replaces a byte."""
    place = random.randrange(len(reply))
    flipped = bytes([reply[place] ^ 1 << random.randrange(8)])
    noise = random.choice((b"", random.randbytes(random.randint(1, 8))))
    return reply[:place] + flipped + noise + reply[place + 1 :]


def _changed_digit(reply: bytes, random: Random) -> bytes:
    """The reply keeps its form, so no parser can tell."""
    place = random.choice([digit.start() for digit in re.finditer(rb"\d", reply)])
    other = random.choice([digit for digit in b"0123456789" if digit != reply[place]])
    return reply[:place] + bytes([other]) + reply[place + 1 :]


_DAMAGE: dict[FaultKind, Callable[[bytes, Random], bytes]] = {
    FaultKind.PARTIAL: _partial,
    FaultKind.GARBLED: _garbled,
    FaultKind.CHANGED_DIGIT: _changed_digit,
}
