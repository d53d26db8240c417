"""The frame around every unattended run: one at a time, and everything off before and after."""

import hashlib
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from eisdiag.errors import EisdiagError, InputError, MeterError
from eisdiag.home import home_folder
from eisdiag.language import _
from eisdiag_device.procedures.journal import Journal, file_faults
from eisdiag_device.procedures.runner import Runner

if TYPE_CHECKING:
    from eisdiag_device.bench import Bench, BenchDescription

STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def claimed(folder: Path) -> AbstractContextManager[None]:
    """Take this before opening the bench, which would switch off the run that is under way."""
    message = _("{folder} is in use by another run. Wait for its end, or stop it.")
    return _locked(folder / ".lock", message.format(folder=folder))


def claimed_bench(description: "BenchDescription") -> AbstractContextManager[None]:
    """Keeps a run in another folder off the same supply. An emulated bench is nobody else's."""
    if description.emulated:
        return nullcontext()
    name = hashlib.sha256(description.supply.port.casefold().encode()).hexdigest()[:16]
    message = _("The bench is in use by another run. Wait for its end, or stop it.")
    return _locked(home_folder() / "locks" / name, message)


@contextmanager
def _locked(path: Path, refusal: str) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    lock = FileLock(path, blocking=False)
    with file_faults(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """Ctrl-C and termination only set the event, so they cannot cut the switching off short."""
    stop, before = threading.Event(), {}
    if threading.current_thread() is threading.main_thread():
        for name in STOP_SIGNALS:
            number = getattr(signal, name, None)
            under_nohup = name == "SIGHUP" and number and signal.getsignal(number) is signal.SIG_IGN
            if number and not under_nohup:
                # From a thread: the interrupted code may hold the event's lock.
                before[number] = signal.signal(
                    number, lambda *_details: threading.Thread(target=stop.set).start()
                )
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def running(
    bench: "Bench", folder: Path, settings: Mapping[str, Any], **options: Any
) -> Iterator[Runner]:
    """`settings` must be the same to resume; `options` are the Runner's. Claim the folder first."""
    bench.switch_off_all()
    try:
        with file_faults(folder):
            folder.mkdir(parents=True, exist_ok=True)
        journal = Journal(folder, {**settings, "simulated": bench.simulated})
        yield Runner(bench, journal, **options)
    except BaseException as cause:
        try:
            bench.switch_off_all()
        except EisdiagError as error:
            lines = dict.fromkeys(f"{cause}\n{error}".strip().splitlines())
            raise MeterError("\n".join(lines), "left-on") from cause
        raise
    bench.switch_off_all()
