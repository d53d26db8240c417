"""Finds the files in a folder that are finished. No format marks its end, so it goes by signs."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from eisdiag.errors import InputError
from eisdiag.files import is_scratch
from eisdiag.formats import read
from eisdiag.language import _
from eisdiag.spectrum import Spectrum
from eisdiag.watching.writers import is_being_written

Stamp = tuple[int, int]  # size, and time of the last change in ns

PATIENCE = 6  # times the settling time, for a file that looks unfinished
PAUSES = 3  # times the longest pause that the writer has made
PERIODS = 10  # of the last frequency, which the next point may take
WHOLE_BAND_HZ = (10.0, 100.0)  # a finished sweep reaches below and above these


@dataclass(frozen=True)
class Arrival:
    path: Path
    stamp: Stamp
    spectra: tuple[Spectrum, ...] = ()
    fault: InputError | None = None


@dataclass
class _Pending:
    stamp: Stamp
    changed_s: float
    longest_pause_s: float = 0.0
    content: Arrival | None = None
    announced: bool = False


class Folder:
    """Reads only: nothing in the folder is moved, changed or added."""

    def __init__(
        self,
        path: Path,
        settle_s: float,
        done: dict[str, Stamp] | None = None,
        on_note: Callable[[str], None] = lambda note: None,
        clock: Callable[[], float] = time.monotonic,
        reader: Callable[[Path], list[Spectrum]] = read,
    ) -> None:
        if not path.is_dir():
            message = _("{path}: is not a folder. Name the one that the instrument exports to.")
            raise InputError(message.format(path=path))
        if not 0 < settle_s < math.inf:
            raise InputError(_("The settling time is a number of seconds above 0."))
        self._path, self._settle_s, self._on_note, self._clock = path, settle_s, on_note, clock
        self._done = dict(done or {})
        self._pending: dict[str, _Pending] = {}
        self._reachable, self._reader = True, reader

    def poll(self) -> Iterator[Arrival]:
        """Each file that is finished by now, oldest first, and again only if it changes."""
        stamps, now_s = self._stamps(), self._clock()
        self._pending = {
            name: self._followed(name, stamp, now_s)
            for name, stamp in sorted(stamps.items(), key=lambda item: (item[1][1], item[0]))
            if self._done.get(name) != stamp
        }
        for name, pending in list(self._pending.items()):
            if arrival := self._finished(self._path / name, pending, now_s - pending.changed_s):
                self._done[name] = self._pending.pop(name).stamp
                yield arrival

    def _followed(self, name: str, stamp: Stamp, now_s: float) -> _Pending:
        before = self._pending.get(name)
        if before is None:
            return _Pending(stamp, now_s)
        if before.stamp == stamp:
            return before
        pause_s = now_s - before.changed_s if before.stamp[0] else 0.0
        return _Pending(stamp, now_s, max(before.longest_pause_s, pause_s), None, before.announced)

    def _finished(self, path: Path, pending: _Pending, quiet_s: float) -> Arrival | None:
        if quiet_s < self._settle_s:
            return None
        if pending.content is None or pending.content.fault:  # a lock may have gone since
            pending.content = _read(path, pending.stamp, self._reader)
        if quiet_s < self._wait_s(pending.content, pending) or is_being_written(path):
            if not pending.announced:
                self._on_note(_("{path}: may not be finished yet. Waiting.").format(path=path))
            pending.announced = True
            return None
        return pending.content if _stamp(path) == pending.stamp else None

    def _wait_s(self, content: Arrival, pending: _Pending) -> float:
        wait_s = self._settle_s * (1 if _looks_whole(content) else PATIENCE)
        if pending.longest_pause_s > 0 and content.spectra:  # it is written point by point
            wait_s = max(wait_s, PERIODS / float(content.spectra[-1].frequency_hz[-1]))
        return max(wait_s, PAUSES * pending.longest_pause_s)

    def _stamps(self) -> dict[str, Stamp]:
        try:
            with os.scandir(self._path) as entries:
                names = [it.name for it in entries if it.is_file() and not is_scratch(it.name)]
        except OSError as error:  # a network drive may come back
            if self._reachable:
                message = _("{path}: cannot be reached ({cause}). Waiting.")
                self._on_note(message.format(path=self._path, cause=error.strerror))
            self._reachable = False
            return {}
        self._reachable = True
        return {name: stamp for name in names if (stamp := _stamp(self._path / name))}


def _stamp(path: Path) -> Stamp | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def _read(path: Path, stamp: Stamp, reader: Callable[[Path], list[Spectrum]]) -> Arrival:
    try:
        return Arrival(path, stamp, tuple(reader(path)))
    except InputError as error:
        return Arrival(path, stamp, fault=error)


def _looks_whole(content: Arrival) -> bool:
    if not content.spectra:
        return False
    low_hz, high_hz = content.spectra[-1].band_hz
    return low_hz <= WHOLE_BAND_HZ[0] and high_hz >= WHOLE_BAND_HZ[1] and _ends_a_line(content.path)


def _ends_a_line(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        return file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
    return False
