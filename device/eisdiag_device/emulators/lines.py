"""What the emulators of instruments that speak in lines have in common."""

from abc import ABC, abstractmethod


class LineDevice(ABC):
    terminator = "\n"

    def __init__(self) -> None:
        self._unfinished = b""

    @property
    def output_on(self) -> bool:
        return False

    @abstractmethod
    def answer(self, command: str, now_s: float) -> str | None:
        """The reply to one command, if it has one."""

    def receive(self, data: bytes, now_s: float) -> bytes:
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        commands = (line.decode("ascii", errors="replace").strip() for line in lines)
        replies = (self.answer(command, now_s) for command in commands if command)
        return "".join(reply + self.terminator for reply in replies if reply is not None).encode()

    def advance(self, now_s: float, link_free: bool) -> bytes:
        return b""
