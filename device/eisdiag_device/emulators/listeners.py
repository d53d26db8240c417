"""The far ends of the links that an emulator is served on. No call here blocks for long."""

import os
import select
import socket
import sys
import time
from typing import Protocol

from eisdiag.errors import InputError
from eisdiag.language import _

LOOPBACK = "127.0.0.1"
READ_BYTES = 65536


class Listener(Protocol):
    port: str
    clients: int  # how many have come so far

    def exchange(self, outgoing: bytearray, wait_s: float) -> bytes:
        """Send what the link takes from the front of `outgoing`, and return what has come."""
        ...

    def unplug(self) -> None: ...

    def close(self) -> None: ...


class TcpListener:
    """One client at a time; the next waits. Without one, output is lost as on a pulled cable."""

    def __init__(self, tcp_port: int) -> None:
        try:
            self._server = socket.create_server((LOOPBACK, tcp_port))
        except (OSError, OverflowError) as error:
            message = _("TCP port {port} is taken or not allowed. Choose another, or 0 for any.")
            raise InputError(message.format(port=tcp_port)) from error
        self._server.setblocking(False)
        self._client: socket.socket | None = None
        self.clients = 0
        self.port = f"socket://{LOOPBACK}:{self._server.getsockname()[1]}"

    def exchange(self, outgoing: bytearray, wait_s: float) -> bytes:
        try:
            if self._client is not None:
                return self._talk(self._client, outgoing, wait_s)
            outgoing.clear()
            if select.select([self._server], [], [], wait_s)[0]:
                self._client = self._server.accept()[0]
                self.clients += 1
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except BlockingIOError:
            pass
        except OSError:
            self.unplug()
        return b""

    def _talk(self, client: socket.socket, outgoing: bytearray, wait_s: float) -> bytes:
        readable, writable = select.select([client], [client] if outgoing else [], [], wait_s)[:2]
        if readable:  # before sending, which would fail and lose a parting ABORT
            if not (data := client.recv(READ_BYTES)):
                self.unplug()
            return data
        if writable:
            del outgoing[: client.send(outgoing)]
        return b""

    def unplug(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client = None

    def close(self) -> None:
        self.unplug()
        self._server.close()


class PtyListener:
    """A pseudo-terminal, which programs open like a serial port. It cannot tell them apart."""

    port: str
    clients = 1
    _plugged = True
    _master: int
    _terminal: int  # held open, so that the pty outlives each client

    def __init__(self) -> None:
        message = _("This system offers no pseudo-terminal. Use the TCP link.")
        if sys.platform == "win32":
            raise InputError(message)
        else:  # noqa: RET506 (mypy needs the branch)
            import tty

            try:
                self._master, self._terminal = os.openpty()
            except OSError as error:
                raise InputError(message) from error
            tty.setraw(self._terminal)
            os.set_blocking(self._master, False)
            self.port = os.ttyname(self._terminal)

    def exchange(self, outgoing: bytearray, wait_s: float) -> bytes:
        if not self._plugged:
            outgoing.clear()
            time.sleep(wait_s)
            return b""
        ends = [self._master]
        readable, writable = select.select(ends, ends if outgoing else [], [], wait_s)[:2]
        try:
            if writable:
                del outgoing[: os.write(self._master, outgoing)]
            return os.read(self._master, READ_BYTES) if readable else b""
        except BlockingIOError:
            return b""

    def unplug(self) -> None:
        if self._plugged:
            os.close(self._master)
            os.close(self._terminal)
        self._plugged = False

    def close(self) -> None:
        self.unplug()
