"""Work in the background. Its results reach the widgets in the window's own thread."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from threading import Event, Thread
from typing import Any, TypeVar

Result = TypeVar("Result")
CLOSING_WAIT_S = 15.0


class Job:
    """What the work may use: `stop` to see whether it should end, `report` to say how far it is."""

    def __init__(self) -> None:
        self.stop = Event()
        self._latest: deque[Any] = deque(maxlen=1)
        self._ending: Callable[[], object] | None = None

    def report(self, progress: object) -> None:
        """Never waits: a report that the window has not fetched gives way to the next."""
        self._latest.append(progress)


class Jobs:
    def __init__(self, on_error: Callable[[Exception], object]) -> None:
        self._on_error = on_error
        self._running: dict[Job, tuple[Thread, Callable[[Any], object] | None]] = {}

    def start(
        self,
        work: Callable[[Job], Result],
        on_done: Callable[[Result], object],
        *,
        on_progress: Callable[[Any], object] | None = None,
        on_error: Callable[[Exception], object] | None = None,
    ) -> Job:
        """`work` must touch no widget. Without `on_error`, its error goes to the banner."""
        job = Job()

        def run() -> None:
            try:
                job._ending = partial(on_done, work(job))
            except Exception as error:
                job._ending = partial(on_error or self._on_error, error)

        thread = Thread(target=run, name="job", daemon=True)
        self._running[job] = (thread, on_progress)
        thread.start()
        return job

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def watch_running(self) -> Callable[[], bool]:
        """A check, for any thread, of whether a job that runs now is still at work."""
        threads = [thread for thread, _on_progress in self._running.values()]
        return lambda: any(thread.is_alive() for thread in threads)

    def deliver(self) -> None:
        """Call back for whatever has happened since the last time."""
        for job, (_thread, on_progress) in list(self._running.items()):
            ending = job._ending
            if job._latest and on_progress:
                self._call(partial(on_progress, job._latest.pop()))
            if ending and self._running.pop(job, None):
                self._call(ending)

    def close(self) -> None:
        """Ask every job to stop, and give it time to switch off and to finish writing."""
        for job in self._running:
            job.stop.set()
        deadline = time.monotonic() + CLOSING_WAIT_S
        for thread, _on_progress in self._running.values():
            thread.join(max(deadline - time.monotonic(), 0))
        self._running.clear()

    def _call(self, callback: Callable[[], object]) -> None:
        try:
            callback()
        except Exception as error:
            self._on_error(error)
