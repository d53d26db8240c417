import re
import socket
import struct
import threading
import zlib
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from serial.urlhandler import protocol_socket

from eisdiag_device.emulators import start_emulator
from eisdiag_device.meters import open_meter

PROTOCOL_PAGE = Path(__file__).resolve().parents[2] / "docs" / "board-protocol.md"


@pytest.fixture(autouse=True)
def no_pause_after_closing(monkeypatch):
    """pyserial sleeps for 0.3 s after closing a socket."""
    monkeypatch.setattr(protocol_socket, "time", SimpleNamespace(sleep=lambda seconds: None))


@pytest.fixture(scope="session")
def documented():
    """The worked examples of the protocol page, by name."""
    text = PROTOCOL_PAGE.read_text(encoding="utf-8")
    examples = re.findall(r"^# ([a-z-]+).*\n[<>] (.+)$", text, re.MULTILINE)
    return {name: bytes.fromhex(digits) for name, digits in examples}


@pytest.fixture
def emulated():
    """Starts an emulator and opens the driver on it."""
    with ExitStack() as stack:

        def start(batteries=None, **options):
            emulator = stack.enter_context(start_emulator("board", batteries, **options))
            return emulator, stack.enter_context(closing(open_meter("board", emulator.port)))

        yield start


class PaperBoard:
    """A board written from the protocol page alone, sharing no code with the product.

    Each channel holds 12.6 V behind 4 mΩ, and the current shows one sample late in the voltage.
    """

    def __init__(self, identity):
        self.identity = identity
        self.edit_rows = lambda rows: None
        self.edit_stream = lambda frames, tag: frames  # None among the frames pulls the cable
        self.edit_reply = lambda reply: reply
        self.kinds = []
        self.table = np.zeros(8000)
        self.server = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self.server.getsockname()[1]}"
        threading.Thread(target=self.serve, daemon=True).start()

    @staticmethod
    def frame(kind, tag, payload=b""):
        body = struct.pack("<BBH", kind, tag, len(payload)) + payload
        return b"\xa5\x5a" + body + struct.pack("<I", zlib.crc32(body))

    def serve(self):
        with suppress(OSError), self.server.accept()[0] as client, client.makefile("rb") as reader:
            while len(header := reader.read(6)) == 6:
                kind, tag, length = struct.unpack("<BBH", header[2:])
                rest = reader.read(length + 4)
                assert header + rest == self.frame(kind, tag, rest[:-4])
                self.kinds.append(kind)
                for reply in self.answer(kind, tag, rest[:-4]):
                    if reply is None:
                        return
                    client.sendall(self.edit_reply(reply))

    def answer(self, kind, tag, payload):
        if kind == 1:
            return [self.frame(0x81, tag, self.identity)]
        if kind == 2:
            first, entries = (
                int.from_bytes(payload[:2], "little"),
                np.frombuffer(payload[2:], "<i2"),
            )
            self.table[first : first + len(entries)] = entries
        if kind == 3:
            self.settings = struct.unpack("<BHHIiII", payload)
        stream = self.edit_stream(self.run(tag), tag) if kind == 4 else []
        return [] if kind == 5 else [self.frame(0x80, tag), *stream]

    def run(self, tag):
        channels, entries, _divider, amplitude, offset, rest, excited = self.settings
        played = offset + amplitude * self.table[np.arange(excited) % entries] / 32767
        current = np.r_[np.zeros(rest), played]
        voltage = 12.6e6 - 0.004 * np.r_[0, current[:-1]]
        rows = np.column_stack([current] + [voltage] * channels)
        self.edit_rows(rows)
        rows = rows.round().astype("<i4")
        frames = [
            self.frame(
                0x82, tag, struct.pack("<IB", first, 0) + rows[first : first + 123].tobytes()
            )
            for first in range(0, len(rows), 123)
        ]
        return [*frames, self.frame(0x83, tag, struct.pack("<I", len(rows)))]


@pytest.fixture
def paper_board(documented):
    board = PaperBoard(documented["identity"][6:-4])
    with board.server:
        yield board
