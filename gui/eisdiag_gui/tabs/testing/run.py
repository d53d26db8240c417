"""One test from opening the meter to the verdicts. It runs in a job's thread."""

from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from eisdiag import workshop
from eisdiag.calibration import CalibratedMeter, Calibrations
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.meter import Progress
from eisdiag.recording import Judging, Outcome, rescue, situation_for, store_and_judge
from eisdiag.records import Entry, StorageError
from eisdiag.settings import Settings
from eisdiag.spectrum import Spectrum
from eisdiag_device.meters import MeterOptions, open_meter
from eisdiag_device.meters.admission import admit
from eisdiag_gui.jobs import Job
from eisdiag_gui.models import load_model
from eisdiag_gui.tabs.testing.state import Order


@dataclass(frozen=True)
class Result:
    outcome: Outcome | None  # None if judging failed
    error: Exception | None
    unsaved: tuple[Spectrum, ...] = ()
    rescued_to: Path | None = None


def take_spectra(
    order: Order,
    driver: str,
    options: MeterOptions,
    port: str,
    job: Job,
    fixture: str | None = None,
    folder: Path | None = None,
) -> list[Entry]:
    """The port is held only while it measures, so a replugged meter needs no further step."""
    admission = admit(driver, options, [situation_for(each) for each in order.setups.values()])
    opened = open_meter(driver, port, options, admission.battery_v)
    with closing(CalibratedMeter(opened, fixture, Calibrations(folder))) as meter:
        if len(order.setups) > meter.info.channels:
            message = _("This meter has no channel {number}. Clear the id there, and start again.")
            raise InputError(message.format(number=len(order.setups)))
        ids = list(order.setups)
        spectra = workshop.measure(meter, ids, order.excitation, job.report, job.stop)
        job.report(Progress(1.0, 0.0, tuple(spectra)))
        return [
            Entry(spectrum, setup, order.stated, meter.info, order.excitation, order.comment)
            for spectrum, setup in zip(spectra, order.setups.values(), strict=True)
        ]


def keep_and_judge(entries: list[Entry], folder: Path, settings: Settings) -> Result:
    spectra = tuple(entry.stated.applied_to(entry.spectrum) for entry in entries)
    judging = Judging(load_model=load_model, soh_limit_percent=settings.soh_limit_percent)
    try:
        outcome = store_and_judge(folder, entries, judging)
    except Exception as error:  # whether they were stored is unknown, so keep hold of them
        return Result(None, error, spectra)
    pairs = zip(spectra, outcome.judged, strict=True)
    unsaved = tuple(spectrum for spectrum, judged in pairs if judged.number is None)
    rescued_to = None
    if unsaved:
        with suppress(StorageError):  # the window offers to save them in any case
            rescued_to = rescue(unsaved)
    return Result(outcome, outcome.error, unsaved, rescued_to)
