"""The demo's bench: three simulated batteries on the emulated board."""

from collections.abc import Callable
from pathlib import Path

from eisdiag.records import Entry, Records
from eisdiag_device.emulators import demo_batteries, start_emulator
from eisdiag_device.meters import MeterOptions
from eisdiag_gui.demo import DEMO_IDS, DEMO_TYPE
from eisdiag_gui.jobs import Job
from eisdiag_gui.tabs.testing.run import take_spectra
from eisdiag_gui.tabs.testing.state import Answers, Bay, Bench, Order

DURATION_S = 5
POLL_S = 0.2


def prefill(bench: Bench) -> None:
    """Types and vehicles come from the demo's records."""
    bench.bays = [Bay(battery_id) for battery_id in DEMO_IDS]
    bench.answers = true_answers()
    bench.options.test, bench.options.duration = "quick", str(DURATION_S)


def true_answers() -> Answers:
    return Answers(f"{demo_batteries()[0].temperature_c:g}", charged=False, parallel=1)


def take_demo_spectra(order: Order, job: Job) -> list[Entry]:
    with start_emulator("board", real_time=True) as emulator:
        return take_spectra(order, "board", MeterOptions(), emulator.port, job)


def await_model(folder: Path, still_coming: Callable[[], bool], job: Job) -> None:
    """Start may be pressed while the demo's model is still being trained."""
    with Records(folder) as records:
        while still_coming() and not records.active_model(DEMO_TYPE):
            if job.stop.wait(POLL_S):
                return
