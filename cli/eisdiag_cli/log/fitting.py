"""`eisdiag log fit`: a circuit from logs or spectra."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.log import shared
from eisdiag_cli.output import figure, print_json, print_table, printable

if TYPE_CHECKING:
    from eisdiag.arrays import FloatArray
    from eisdiag.logs.log import Log
    from eisdiag.logs.model import CircuitModel

Logs = Annotated[
    list[Path] | None,
    Argument(metavar="LOG...", help="Slow discharges, pulse tests or drive cycles of one battery."),
]
Output = Annotated[Path, Option("--output", metavar="MODEL", help="The model file to write.")]
Pairs = Annotated[int, Option(min=1, max=3, metavar="N", help="RC pairs, 1 to 3.")]
Capacity = Annotated[
    float | None, Option(metavar="AH", help="Capacity; else the charge that the logs span.")
]
TopSoc = Annotated[
    float, Option("--soc", min=1, max=100, metavar="P", help="Charge in % at the fullest point.")
]
Spectra = Annotated[
    list[Path] | None,
    Option("--spectrum", metavar="FILE", help="Take the circuit from spectra; may be repeated."),
]
Battery = Annotated[str | None, Option(metavar="ID", help="Use only this battery's spectra.")]


@shared.with_log_flags
def fit(
    output: Output,
    paths: Logs = None,
    pairs: Pairs = 3,
    capacity: Capacity = None,
    soc: TopSoc = 100,
    spectrum: Spectra = None,
    battery: Battery = None,
    battery_type: options.BatteryType = None,
    reading: shared.LogReading = shared.AS_LOGGED,
    plot: shared.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Fit the rest voltage and a circuit of RC pairs, with maps over charge and temperature."""
    paths, spectrum = list(dict.fromkeys(paths or ())), spectrum or []
    if not (paths or (spectrum and battery_type)):
        raise BadParameter(_("Give logs, or --spectrum with logs or with --battery-type."))
    if capacity is not None and not 0 < capacity < float("inf"):
        raise BadParameter(_("--capacity must be above 0 Ah."))
    shared.check_outputs([*paths, *spectrum], output, plot)

    from eisdiag.logs.identification.fitting import fit_model
    from eisdiag.logs.simulation import simulate
    from eisdiag.logs.storage import save_model
    from eisdiag.readiness import load_battery_type

    if battery_type and capacity is None:
        capacity = load_battery_type(battery_type).capacity_ah
    logs = [reading.read(path) for path in paths]
    if spectrum:
        model = _from_spectra(spectrum, battery, logs, battery_type, pairs, capacity, 1 - soc / 100)
    else:
        model = fit_model(logs, pairs, capacity, 1 - soc / 100)
    measured = [_from_first_voltage(log) for log in logs]
    fits = [(log, simulate(model, log).voltage_v) for log in measured]
    save_model(model, output)
    if plot:
        from eisdiag.reports.circuit_plot import plot_circuit

        plot_circuit(plot, output.name, model, fits)
    record = _record(model, fits) | {"model": str(output)}
    if as_json:
        print_json([record])
    else:
        _show(model, record)


def _from_first_voltage(log: "Log") -> "Log":
    import numpy as np

    first = int(np.isfinite(log.voltage_v).argmax())
    return log.select(slice(first, None))


def _from_spectra(
    paths: list[Path],
    battery: str | None,
    logs: list["Log"],
    battery_type: str | None,
    pairs: int,
    capacity_ah: float | None,
    start_d: float,
) -> "CircuitModel":
    from eisdiag.formats import read
    from eisdiag.logs.identification import spectra as fitting
    from eisdiag.readiness import load_battery_type

    spectra = [it for path in paths for it in read(path) if battery in (None, it.battery_id)]
    if not spectra:
        message = _("No spectrum is of battery {battery}. Check --battery.")
        raise InputError(message.format(battery=battery))
    fitting.require_sound(spectra)
    if battery_type and not logs:
        rest = fitting.rest_of_type(load_battery_type(battery_type), capacity_ah)
    else:
        rest = fitting.rest_of_logs(logs, spectra, capacity_ah, start_d)
    return fitting.fit_spectra(spectra, rest, pairs)


def _record(model: "CircuitModel", fits: list[tuple["Log", "FloatArray"]]) -> dict[str, Any]:
    from eisdiag.logs.validity import voltage_error

    soc_percent = list(range(100, -1, -10))
    depths = [1 - soc / 100 for soc in soc_percent]
    series_ohm, pair_ohm, _tau_s = model.parameters(depths)
    errors = [(log.source, voltage_error(predicted_v, log)) for log, predicted_v in fits]
    return {
        "capacity_ah": model.capacity_ah,
        "pairs": model.pairs,
        "tau_s": model.taus_s.tolist(),
        "temperature_c": model.usual_temperature_c if model.temperature_range_c else None,
        "soc_percent": soc_percent,
        "rest_voltage_v": model.rest_voltage_v(depths).tolist(),
        "series_ohm": series_ohm.tolist(),
        "pair_ohm": pair_ohm.tolist(),
        "soc_range_percent": [100 * (1 - d) for d in reversed(model.depth_range)],
        "temperature_range_c": model.temperature_range_c,
        "current_range_a": model.current_range_a,
        "horizon_range_s": model.horizon_range_s,
        "logs": [{"source": source, "rms_error_v": it and it.rms_v} for source, it in errors],
        "notes": list(model.notes),
        "simulated": model.simulated,
    }


def _show(model: "CircuitModel", record: dict[str, Any]) -> None:
    title = _("Saved {model}: {capacity_ah:.4g} Ah").format(**record)
    if record["temperature_c"] is not None:
        title += _(", shown at {temperature_c:.0f} °C").format(**record)
    print(printable(f"{title} {_('(simulated)')}" if model.simulated else title), end="\n\n")
    pairs = [f"R{n} (mΩ), {tau_s:.4g} s" for n, tau_s in enumerate(model.taus_s, start=1)]
    keys = ("soc_percent", "rest_voltage_v", "series_ohm", "pair_ohm")
    print_table(
        [_("Charge (%)"), _("Rest (V)"), "R0 (mΩ)", *pairs],
        (
            [str(soc), f"{rest_v:.3f}", *(f"{1000 * ohm:.2f}" for ohm in (series, *others))]
            for soc, rest_v, series, others in zip(*(record[key] for key in keys), strict=True)
        ),
    )
    if record["logs"]:
        print()
        print_table(
            [_("Fitted log"), _("RMS error over all of it (mV)")],
            ([it["source"], figure(it["rms_error_v"], ".1f", 1000)] for it in record["logs"]),
        )
    print()
    for note in model.notes:
        print(printable(f"- {note}"))
