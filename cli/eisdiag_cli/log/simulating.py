"""`eisdiag log simulate`: the voltage that a model predicts for a log's current."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.log import shared
from eisdiag_cli.output import print_json, printable, tell

if TYPE_CHECKING:
    from eisdiag.arrays import FloatArray
    from eisdiag.logs.log import Log

MOSTLY = 0.9

Model = Annotated[
    Path, Option("--model", metavar="MODEL", help="From `eisdiag log fit` or `log learn`.")
]
Output = Annotated[
    Path | None,
    Option("--output", metavar="FILE.csv", help="The log, with predicted_voltage_v in each row."),
]
Soc = Annotated[
    float | None,
    Option(min=0, max=100, metavar="P", help="Charge in % at the start; else from its voltage."),
]
Temperature = Annotated[
    float | None,
    Option(min=-60, max=100, metavar="C", help="In °C, in place of the log's temperature."),
]


@shared.with_log_flags
def simulate(
    path: shared.LogPath,
    model: Model,
    output: Output = None,
    soc: Soc = None,
    temperature: Temperature = None,
    reading: shared.LogReading = shared.AS_LOGGED,
    plot: shared.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Predict the voltage from current and temperature, with a circuit or a hybrid model."""
    from dataclasses import replace

    import numpy as np

    from eisdiag.logs import simulation, validity
    from eisdiag.logs.hybrid.model import HybridModel
    from eisdiag.logs.storage import load_either
    from eisdiag.logs.writing import write_with_columns

    shared.check_outputs([path, model], output, plot)
    loaded = load_either(model)
    circuit = loaded.circuit if isinstance(loaded, HybridModel) else loaded
    log = reading.read(path, needs_voltage=False)
    log = replace(log, simulated=log.simulated or loaded.simulated)
    if temperature is not None:
        log = replace(log, temperature_c=np.full(len(log), temperature))
    if validity.is_other_battery(circuit, log):
        message = _("{path}: {volts:.3g} V cannot be the battery of {model}. Check both files.")
        raise InputError(message.format(path=path, volts=log.voltage_v[0], model=model))
    run = simulation.simulate(circuit, log, None if soc is None else 1 - soc / 100)
    outside, warnings = validity.outside_range(circuit, log, run.d)
    predicted_v, weight = run.voltage_v, None
    if isinstance(loaded, HybridModel):
        correction = loaded.correction(log, run.d)
        predicted_v, weight = predicted_v + correction.voltage_v, correction.weight
        if loaded.lacks_temperature(log):
            warnings.append(_("Without a temperature there is no correction. Give --temperature."))
        elif weight.mean() < MOSTLY:
            warnings.append(_("Where it is unlike the training logs, the circuit predicts alone."))
    if output:
        guard = {} if weight is None else {"guard_weight": weight}
        write_with_columns(log, {"predicted_voltage_v": predicted_v} | guard, output)
    if plot:
        _plot(plot, log, predicted_v, run.d, weight)
    record = _record(log, predicted_v, run.voltage_v, run.d) | {
        "outside_share": float(outside.mean()),
        "corrected_share": None if weight is None else float(weight.mean()),
        "warnings": warnings,
    }
    for warning in warnings:
        tell(f"{path.name}: {warning}")
    if as_json:
        print_json([record])
    else:
        _show(record)


def _record(
    log: "Log", predicted_v: "FloatArray", circuit_v: "FloatArray", d: "FloatArray"
) -> dict[str, Any]:
    from eisdiag.logs.validity import LOW_CHARGE_DEPTH, voltage_error

    error, of_circuit = voltage_error(predicted_v, log), voltage_error(circuit_v, log)
    charged = voltage_error(predicted_v, log, d < LOW_CHARGE_DEPTH)
    return {
        "source": log.source,
        "rows": len(log),
        "start_soc_percent": float(100 * (1 - d[0])),
        "end_soc_percent": float(100 * (1 - d[-1])),
        "lowest_voltage_v": float(predicted_v.min()),
        "rms_error_v": error and error.rms_v,
        "mean_error_v": error and error.mean_v,
        "largest_error_v": error and error.largest_v,
        "rms_error_above_20_percent_v": charged and charged.rms_v,
        "circuit_rms_error_v": of_circuit and of_circuit.rms_v,
        "simulated": log.simulated,
    }


def _show(record: dict[str, Any]) -> None:
    line = _(
        "{source}: charge from {start_soc_percent:.0f} to {end_soc_percent:.0f} %, "
        "lowest predicted voltage {lowest_voltage_v:.3f} V"
    ).format(**record)
    print(printable(f"{line} {_('(simulated)')}" if record["simulated"] else line))
    errors = {
        _("RMS error"): "rms_error_v",
        _("RMS error above 20 % charge"): "rms_error_above_20_percent_v",
        _("Mean error (predicted - measured)"): "mean_error_v",
        _("Largest error"): "largest_error_v",
    }
    if record["corrected_share"] is not None:
        print(
            _("The guard let through {0:.0%} of the correction.").format(record["corrected_share"])
        )
        errors[_("RMS error of the circuit alone")] = "circuit_rms_error_v"
    for name, key in errors.items():
        if record[key] is not None:
            print(f"{name}: {1000 * record[key]:.1f} mV")


def _plot(
    path: Path, log: "Log", predicted_v: "FloatArray", d: "FloatArray", weight: "FloatArray | None"
) -> None:
    import numpy as np

    from eisdiag.reports.log_plot import Panel, plot_log

    voltages = {_("predicted"): predicted_v}
    panels = [
        Panel(_("Current (A)"), log.time_s, {"": log.current_a}),
        Panel(_("State of charge (%)"), log.time_s, {"": 100 * (1 - d)}),
    ]
    if weight is not None:
        panels.append(
            Panel(_("Guard's weight"), log.time_s, {_("weight"): weight}, {_("withdrawn"): 0})
        )
    if np.isfinite(log.voltage_v[1:]).any():
        voltages = {_("measured"): log.voltage_v} | voltages
        error_mv = 1000 * (predicted_v - log.voltage_v)
        panels.insert(0, Panel(_("Predicted - measured (mV)"), log.time_s, {"": error_mv}))
    panels.insert(0, Panel(_("Voltage (V)"), log.time_s, voltages))
    plot_log(path, Path(log.source).name, panels, log.simulated)
