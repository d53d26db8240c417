"""The command that judges spectra from files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from eisdiag_cli import options
from eisdiag_cli.batch import check_result_table, spectra_from

if TYPE_CHECKING:
    from eisdiag.health import HealthModel
    from eisdiag.readiness import Situation
    from eisdiag.spectrum import Spectrum


def diagnose(
    paths: options.Paths,
    model: options.Model = None,
    battery_type: options.BatteryType = None,
    vehicle: options.Vehicle = None,
    soc: options.Soc = None,
    temperature: options.Temperature = None,
    voltage: options.Voltage = None,
    soh_limit: options.SohLimit = None,
    parallel: options.Parallel = None,
    recently_charged: options.RecentlyCharged = False,
    clamps_checked: options.ClampsChecked = False,
    average: options.Average = False,
    history: options.History = None,
    output: options.ResultTable = None,
    details: Annotated[bool, Option("--details", help="Give every spectrum's reasons.")] = False,
    as_json: options.Json = False,
) -> None:
    """Give a readiness verdict for each spectrum in the files."""
    from eisdiag import workshop
    from eisdiag_cli.verdicts import report

    check_result_table(output, [*paths, model])
    situation = situation_from(
        battery_type, vehicle, soh_limit, parallel, recently_charged, clamps_checked
    )
    stated = workshop.Stated(soc_percent=soc, temperature_c=temperature, voltage_v=voltage)
    health_model, earlier = model_from(model), history_from(history)
    with spectra_from(paths, as_json) as spectra:
        spectra = [stated.applied_to(spectrum) for spectrum in spectra]
        diagnoses = workshop.diagnose(
            spectra, situation, health_model, average=average, history=earlier
        )
        report(diagnoses, as_json, output, details)


def situation_from(
    battery_type: str | None,
    vehicle: str | None,
    soh_limit: float | None,
    parallel: int | None,
    recently_charged: bool,
    clamps_checked: bool,
) -> "Situation":
    from eisdiag.readiness import Situation, load_battery_type, load_vehicle

    return Situation(
        battery_type=None if battery_type is None else load_battery_type(battery_type),
        vehicle=None if vehicle is None else load_vehicle(vehicle),
        soh_limit_percent=soh_limit_from(soh_limit),
        parallel_blocks=parallel,
        recently_charged=recently_charged,
        clamps_checked=clamps_checked,
    )


def soh_limit_from(given: float | None) -> float | None:
    from eisdiag.settings import load_settings

    return load_settings().soh_limit_percent if given is None else given


def model_from(path: Path | None) -> "HealthModel | None":
    return None if path is None else model_at(path)


def model_at(path: Path) -> "HealthModel":
    from eisdiag_classifiers import load_model

    return load_model(path)


def history_from(paths: list[Path] | None) -> list["Spectrum"]:
    from eisdiag.formats import read

    return [spectrum for path in paths or [] for spectrum in read(path)]
