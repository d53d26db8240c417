"""A fitted circuit: its rest voltage, its maps, and how it follows the logs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from eisdiag.arrays import FloatArray
from eisdiag.language import _
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel
from eisdiag.reports.figures import BLUE, GREEN, GREY, ORANGE, drawing

MOST_LOGS = 8
_COLOURS = ("#111827", BLUE, ORANGE, GREEN)


def plot_circuit(
    path: Path, title: str, model: CircuitModel, fits: Sequence[tuple[Log, FloatArray]]
) -> None:
    """`fits` holds logs with their predicted voltages. The first few are drawn."""
    shown = fits[:MOST_LOGS]
    rows = 1 + (len(shown) + 1) // 2
    with drawing(path, 10, 1.2 + 2.5 * rows) as figure:
        _draw_rest(figure.add_subplot(rows, 2, 1), model)
        _draw_maps(figure.add_subplot(rows, 2, 2), model)
        for place, (log, predicted_v) in enumerate(shown, start=3):
            _draw_fit(figure.add_subplot(rows, 2, place), log, predicted_v)
        figure.suptitle(f"{title} {_('(simulated)')}" if model.simulated else title, weight="bold")


def _draw_rest(axes: Axes, model: CircuitModel) -> None:
    axes.plot(100 * (1 - model.rest_depths), model.rest_voltages_v, color=BLUE)
    axes.set(title=_("Rest voltage"), xlabel=_("State of charge (%)"), ylabel="V")


def _draw_maps(axes: Axes, model: CircuitModel) -> None:
    d = np.linspace(0, 1, 101)
    names = ["R0", *(f"R{n}, {tau_s:.4g} s" for n, tau_s in enumerate(model.taus_s, start=1))]
    styles = {"-": model.usual_temperature_c}
    if model.temperature_range_c and len(model.temperatures_c) > 1:
        styles[":"] = max(model.temperature_range_c, key=lambda it: abs(it - styles["-"]))
    for style, temperature_c in styles.items():
        ohm = np.column_stack(model.parameters(d, temperature_c)[:2])
        for name, colour, each_ohm in zip(names, _COLOURS, ohm.T, strict=False):
            label = name if style == "-" else None
            axes.semilogy(100 * (1 - d), 1000 * each_ohm, style, color=colour, label=label)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
    title = _("Resistances")
    if len(styles) > 1:
        title = _("Resistances at {0:.0f} °C; dotted at {1:.0f} °C").format(*styles.values())
    axes.set(title=title, xlabel=_("State of charge (%)"), ylabel="mΩ")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_fit(axes: Axes, log: Log, predicted_v: FloatArray) -> None:
    hours = (log.time_s - log.time_s[0]) / 3600
    known = np.isfinite(log.voltage_v)
    axes.plot(hours[known], log.voltage_v[known], color=GREY, lw=1.6, label=_("measured"))
    axes.plot(hours, predicted_v, color=ORANGE, lw=0.7, label=_("predicted"))
    axes.set(title=Path(log.source).name, xlabel=_("Time ({unit})").format(unit="h"), ylabel="V")
    axes.legend(loc="lower left")
