"""The clock of a real bench."""

import time
from datetime import datetime, timedelta
from threading import Event

WAKE_S = 0.2  # on Windows, Ctrl-C does not interrupt the wait for an event


class RealClock:
    """The time of day at its making, carried on by a clock that nobody can set."""

    def __init__(self) -> None:
        self._start, self._start_s = datetime.now().astimezone(), time.monotonic()

    def now(self) -> datetime:
        return self._start + timedelta(seconds=time.monotonic() - self._start_s)

    def wait(self, seconds: float, stop: Event | None = None) -> None:
        stop, end_s = stop or Event(), time.monotonic() + seconds
        while (left_s := end_s - time.monotonic()) > 0 and not stop.wait(min(left_s, WAKE_S)):
            pass
