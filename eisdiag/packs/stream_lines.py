"""Lines from a pipe as soon as they are whole, and a steady time for their rows."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from eisdiag.formats import limits
from eisdiag.language import _

_LINE_END = re.compile(r"\r\n?|\n")
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_LEAP = 100  # usual steps; a longer one may be a garbled time


class Line(NamedTuple):
    number: int
    text: str
    is_ended: bool = True


def whole_lines(chunks: Iterable[bytes]) -> Iterator[list[Line]]:
    """The lines that each chunk completes. Bytes that are not UTF-8 are kept as surrogates."""
    rest, count, after_return = "", 0, False
    for text in filter(None, _decoded(chunks)):
        fresh = text.removeprefix("\n") if after_return else text
        after_return = text.endswith("\r")
        *texts, rest = _LINE_END.split(rest + fresh)
        rest = rest[: limits.MAX_LINE_CHARACTERS + 1]
        yield [Line(number, line) for number, line in enumerate(texts, count + 1)]
        count += len(texts)
    if rest.strip("\x1a"):
        yield [Line(count + 1, rest.strip("\x1a"), is_ended=False)]


def _decoded(chunks: Iterable[bytes]) -> Iterator[str]:
    chunks, start = iter(chunks), b""
    while len(start) < 2 and (chunk := next(chunks, None)) is not None:
        start += chunk
    if start.startswith(_UTF16_MARKS):  # as Windows PowerShell writes
        decoder = codecs.getincrementaldecoder("utf-16")("replace")
    else:
        decoder = codecs.getincrementaldecoder("utf-8-sig")("surrogateescape")
    yield decoder.decode(start)
    yield from map(decoder.decode, chunks)


@dataclass
class SteadyClock:
    """A row whose time falls or leaps waits for the next, which shows whether it is true."""

    complain: Callable[[int, str], None]  # with a line's number
    last_s: float | None = None  # as the logger wrote it
    step_s: float = 0.0
    shift_s: float = 0.0
    waiting: list[tuple[int, float, list[float]]] = field(default_factory=list)

    def admit(self, line: int, time_s: float, values: list[float]) -> Iterator[list[float]]:
        """The rows that are now sure, each as its time and its values."""
        if self.waiting and self.last_s is not None:
            odd_line, odd_s, _values = self.waiting[0]
            is_back_on_track = self.last_s <= time_s and not self.last_s < odd_s <= time_s
            if is_back_on_track or time_s < odd_s:
                self.waiting.clear()
                self.complain(odd_line, _("The time is out of order. The line is left out."))
            yield from self.release()
        step_s = 0.0 if self.last_s is None else time_s - self.last_s
        if step_s < 0 or step_s > _LEAP * self.step_s > 0:
            self.waiting.append((line, time_s, values))
        else:
            yield self._take(time_s, values)

    def release(self) -> Iterator[list[float]]:
        if self.waiting and self.last_s is not None:
            line, time_s, values = self.waiting.pop()
            if time_s < self.last_s:
                self.complain(line, _("The clock was set back; the time goes on from before."))
                pause_s = abs(time_s) if abs(time_s) <= 2 * self.step_s else self.step_s
                self.shift_s += self.last_s + pause_s - time_s
            yield self._take(time_s, values)

    def _take(self, time_s: float, values: list[float]) -> list[float]:
        if self.last_s is not None and time_s > self.last_s:
            self.step_s = time_s - self.last_s
        self.last_s = time_s
        return [time_s + self.shift_s, *values]
