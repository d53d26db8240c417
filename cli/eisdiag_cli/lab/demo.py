"""`eisdiag lab demo`: from the first capacity test to a verdict, on emulators."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.output import print_json, tell
from eisdiag_cli.records.shared import json_on_fault

if TYPE_CHECKING:
    from eisdiag.spectrum import Spectrum
    from eisdiag_classifiers import SohModel


def demo(
    batteries: Annotated[
        int, Option(metavar="N", min=2, max=200, help="How many go on the bench.")
    ] = 10,
    folder: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the logs, tables and model in a new folder.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Capacity tests, campaigns, labels, training and a verdict, all simulated.

    It needs no set-up and leaves the records alone.
    """
    from eisdiag import workshop
    from eisdiag.readiness import Situation, load_battery_type, load_vehicle
    from eisdiag_cli.verdicts import report
    from eisdiag_device.procedures.campaign_demo import measure_unseen

    with json_on_fault(as_json), _workplace(folder) as place:
        _run_bench(batteries, place, seed)
        model = _train(_label(place), place)
    tell(_("4. Verdict on a simulated battery that the model never saw"))
    spectra, true_soh_percent = measure_unseen(seed)
    situation = Situation(
        battery_type=load_battery_type("agm-12v-70ah"), vehicle=load_vehicle("van-12v")
    )
    diagnoses = workshop.diagnose(spectra, situation, model)
    if as_json:
        print_json(each.to_dict() | {"true_soh_percent": true_soh_percent} for each in diagnoses)
    else:
        report(diagnoses, False, None)
        print(_("Its true SoH in the simulator: {soh:.0f} %.").format(soh=true_soh_percent))
    if folder:
        tell(_("The logs, tables and model are in {folder}.").format(folder=folder))


@contextmanager
def _workplace(folder: Path | None) -> Iterator[Path]:
    from tempfile import TemporaryDirectory

    from eisdiag_device.procedures.journal import file_faults

    if folder is None:
        with TemporaryDirectory(prefix="eisdiag-") as scratch:
            yield Path(scratch)
        return
    with file_faults(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(_("{folder} is not empty. Choose a new one.").format(folder=folder))
    yield folder


def _run_bench(batteries: int, folder: Path, seed: int) -> None:
    from eisdiag.formats import write_rows, write_table
    from eisdiag_device.procedures.campaign_demo import examine_fleet

    tell(_("1. Capacity test, campaign and second test for each simulated battery"))
    line = _("   {name}: SoH {first:.1f} %, {count} spectra, SoH {last:.1f} % (true: {true:.1f} %)")
    fleet = []
    for each in examine_fleet(batteries, folder, seed):
        first, last = (test.soh_percent for test in each.tests)
        name, count, true = each.tests[0].battery_id, len(each.spectra), each.true_soh_percent
        tell(line.format(name=name, first=first, count=count, last=last, true=true))
        fleet.append(each)
    write_rows([test.row() for each in fleet for test in each.tests], folder / "tests.csv")
    write_table([spectrum for each in fleet for spectrum in each.spectra], folder / "spectra.csv")


def _label(folder: Path) -> list["Spectrum"]:
    from eisdiag.formats import read, write_table
    from eisdiag.formats.capacity_tests import read_capacity_tests
    from eisdiag_classifiers.labels import label

    spectra = label(read(folder / "spectra.csv"), read_capacity_tests(folder / "tests.csv")).spectra
    write_table(spectra, folder / "labelled.csv")
    tell(_("2. Labels for {count} simulated spectra").format(count=len(spectra)))
    return spectra


def _train(spectra: list["Spectrum"], folder: Path) -> "SohModel":
    from eisdiag_classifiers import prepare, train
    from eisdiag_classifiers.training import cautions

    tell(_("3. Training"))
    data = prepare(spectra)
    model = train(data)
    model.save(folder / "simulated.model")
    if (scores := model.validation) and scores.mae is not None:
        line = _("   Error on left-out batteries: {mae:.1f} points; guessing: {baseline:.1f}.")
        tell(line.format(mae=scores.mae, baseline=scores.baseline_mae))
    for note in (*data.notes, *cautions(model)):
        tell(f"   {note}")
    return model
