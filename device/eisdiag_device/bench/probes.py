"""The battery's own temperature, from any thermometer that prints it or writes it to a file."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

from eisdiag.errors import MeterError
from eisdiag_device.bench.description import ProbeTable
from eisdiag_device.bench.faults import bench_error
from eisdiag_device.bench.session import Connect
from eisdiag_device.lines import ByteLink, LineLink

LEAST_C, MOST_C = -50.0, 80.0  # common sensors say 85 or -127 when they fail
AGREEING_K = 0.5
MOST_READINGS = 5
CHUNK_BYTES = 4096
MOST_CHUNKS = 1000
_READING = re.compile(r"([+-]?\d+(?:[.,]\d+)?)\s*(?:\W{0,2}C)?", re.IGNORECASE)


class _Probe:
    _between_s = 0.0

    def __init__(self, table: ProbeTable, connect: Connect, time_scale: float = 1.0) -> None:
        self._table, self._connect, self._time_scale = table, connect, time_scale
        self._last_c: float | None = None

    def temperature_c(self) -> float:
        """A jump counts only once the next reading confirms it."""
        text = ""
        for reading in range(MOST_READINGS):
            if reading:
                time.sleep(self._between_s * self._time_scale)
            text = self._fresh_line().replace("\N{MINUS SIGN}", "-").strip()
            if (match := _READING.fullmatch(text)) is None:
                continue
            now_c = float(match[1].replace(",", "."))
            if LEAST_C <= now_c <= MOST_C:
                last_c, self._last_c = self._last_c, now_c
                if last_c is not None and abs(now_c - last_c) <= AGREEING_K:
                    return now_c
        raise self._error("no-temperature", text=text[:40], low=LEAST_C, high=MOST_C)

    def close(self) -> None:
        self._last_c = None

    def _fresh_line(self) -> str:
        raise NotImplementedError

    def _error(self, fault: str, **details: object) -> MeterError:
        seconds = self._table.stale_after_s
        return bench_error(fault, "probe", self._table.port, seconds=seconds, **details)


class LineProbe(_Probe):
    """It prints unasked, and is never sent anything."""

    _link: ByteLink | None = None

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            with suppress(OSError):
                link.close()

    def _fresh_line(self) -> str:
        table, opening = self._table, self._link is None
        try:
            link = self._link = self._link or self._connect(table.port, table.baud_rate)
            lines = LineLink(table.port, table.baud_rate, time_scale=self._time_scale, link=link)
            if _drop_backlog(link) or opening:
                lines.read_line(table.stale_after_s)  # it may be the end of a line only
            return lines.read_line(table.stale_after_s)
        except MeterError as error:
            self.close()
            fault = "stale" if error.fault == "silence" else error.fault
            raise self._error(fault, reason=error) from error


class FileProbe(_Probe):
    """Another program rewrites the file, or adds a line to it."""

    _between_s = 0.1  # so that a half-written line does not confirm itself

    def _fresh_line(self) -> str:
        for _attempt in range(MOST_READINGS):
            with suppress(OSError):
                if lines := self._tail().strip().splitlines():
                    return lines[-1]
            time.sleep(0.1 * self._time_scale)  # the writer may be just replacing it
        raise self._error("stale")

    def _tail(self) -> str:
        with Path(self._table.port).open("rb") as file:
            status = os.fstat(file.fileno())
            if abs(time.time() - status.st_mtime) > self._table.stale_after_s:
                raise self._error("stale")
            utf_16 = file.read(2) == b"\xff\xfe"  # as Windows PowerShell writes
            file.seek(max(status.st_size - CHUNK_BYTES, 0))
            tail = file.read(CHUNK_BYTES).decode("utf-16-le" if utf_16 else "utf-8", "replace")
        return tail.lstrip("\ufeff")


def _drop_backlog(link: ByteLink) -> bool:
    """Lines of unknown age. Says whether they ended in the middle of one."""
    last = b"\n"
    for _chunk in range(MOST_CHUNKS):
        chunk = link.read(CHUNK_BYTES)
        last = chunk[-1:] or last
        if len(chunk) < CHUNK_BYTES:
            break
    return last != b"\n"


PROBES: dict[str, type[_Probe]] = {"file": FileProbe, "lines": LineProbe}
