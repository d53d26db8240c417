"""Fitted spectra in one figure: Nyquist, Bode, residuals and relaxation times."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from eisdiag.analysis.fits import Fitted, Sample
from eisdiag.language import _
from eisdiag.reports.figures import GREY, drawing, faint_grid

_MOST_NAMED = 10
_CURVE_POINTS = 200
_LONGEST_NAME = 36
_WIDE_RANGE = 10  # of |Z|; beyond it the Bode axis is logarithmic


class _Unit(NamedTuple):
    symbol: str
    ohm: float


_UNITS = (_Unit("GΩ", 1e9), _Unit("MΩ", 1e6), _Unit("kΩ", 1e3), _Unit("Ω", 1), _Unit("mΩ", 1e-3))


def plot_fits(sample: Sample, path: Path) -> None:
    results = sample.kept
    with_drt = any(each.drt for each in results)
    layout = [["nyquist", "modulus"], ["nyquist", "phase"]]
    layout.append(["drt" if with_drt else "nyquist", "residuals"])
    moduli = np.abs(np.concatenate([each.spectrum.impedance_ohm for each in results]))
    unit = next((each for each in _UNITS if moduli.max() >= each.ohm), _UNITS[-1])
    with drawing(path, 12, 8.5) as figure:
        panels = figure.subplot_mosaic(layout, width_ratios=[1.2, 1])  # type: ignore[arg-type]
        colours = _colours(len(results))
        for result, colour in zip(results, colours, strict=True):
            _draw_fit(panels, result, colour, unit)
            if result.drt:
                _draw_drt(panels["drt"], result, colour, unit, labelled=len(results) == 1)
        _label(panels, unit.symbol)
        if moduli.max() > _WIDE_RANGE * moduli.min():
            panels["modulus"].set_yscale("log")
            panels["modulus"].yaxis.set_major_formatter("{x:g}")
            panels["modulus"].tick_params(axis="y", which="minor", labelleft=False)
        figure.suptitle(_title(sample), weight="bold")
        figure.legend(
            handles=_legend(results, colours), loc="outside lower center", ncols=2, fontsize=8
        )


def _colours(count: int) -> list[Any]:
    if count <= _MOST_NAMED:
        return [colormaps["tab10"](index) for index in range(count)]
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def _draw_fit(panels: dict[Any, Axes], result: Fitted, colour: Any, unit: _Unit) -> None:
    assert result.circuit
    spectrum = result.spectrum.select(np.argsort(result.spectrum.frequency_hz))
    hertz, measured = spectrum.frequency_hz, spectrum.impedance_ohm
    grid_hz = np.geomspace(*spectrum.band_hz, _CURVE_POINTS)
    style = {"color": colour, "markersize": 3, "linewidth": 1, "fillstyle": "none"}
    for at_hz, ohms, mark in (
        (hertz, measured, "o"),
        (grid_hz, result.circuit.impedance(grid_hz), "-"),
    ):
        panels["nyquist"].plot(ohms.real / unit.ohm, -ohms.imag / unit.ohm, mark, **style)
        panels["modulus"].semilogx(at_hz, np.abs(ohms) / unit.ohm, mark, **style)
        panels["phase"].semilogx(at_hz, np.angle(ohms, deg=True), mark, **style)
    percent = 100 * (measured - result.circuit.impedance(hertz)) / np.abs(measured)
    panels["residuals"].semilogx(hertz, percent.real, "-", hertz, percent.imag, "--", **style)


def _draw_drt(axes: Axes, result: Fitted, colour: Any, unit: _Unit, labelled: bool) -> None:
    assert result.drt
    drt = result.drt
    tau_s, gamma_ohm = drt.curve()
    gamma = gamma_ohm / unit.ohm
    axes.semilogx(tau_s, gamma, color=colour, linewidth=1)
    for peak in drt.peaks:
        top = (peak.tau_s, float(np.interp(peak.tau_s, tau_s, gamma)))
        axes.plot(*top, "v", color=colour, markersize=4)
        if labelled:
            words = f"{peak.resistance_ohm / unit.ohm:.4g} {unit.symbol}"
            axes.annotate(words, top, (0, 5), textcoords="offset points", ha="center", size=8)


def _label(panels: dict[Any, Axes], unit: str) -> None:
    labels = {
        "nyquist": (f"Re Z ({unit})", f"−Im Z ({unit})"),
        "modulus": ("", f"|Z| ({unit})"),
        "phase": ("", _("Phase (°)")),
        "residuals": (_("Frequency (Hz)"), _("Residual (%)")),
        "drt": (_("Relaxation time (s)"), _("{unit} per ln τ").format(unit=unit)),
    }
    for name, axes in panels.items():
        axes.set(xlabel=labels[name][0], ylabel=labels[name][1])
        faint_grid(axes)
        if name not in ("nyquist", "modulus", "phase"):
            axes.margins(y=0.2)
        if name != "nyquist":  # the default writes its powers as mathematics, which is off
            axes.xaxis.set_major_formatter("{x:g}")
            axes.tick_params(axis="x", which="minor", labelbottom=False)
    if "drt" in panels:
        panels["drt"].set_ylim(bottom=0)
    panels["nyquist"].set_aspect("equal", adjustable="datalim")
    parts = [Line2D([], [], color=GREY, linestyle=style) for style in ("-", "--")]
    panels["residuals"].legend(parts, ["Re", "Im"], ncols=2, loc="upper left")


def _title(sample: Sample) -> str:
    parts = [_("Measured points and fitted circuits")]
    if len(sample.kept) < sample.seen:
        message = _("({drawn} of {all} spectra)")
        parts.append(message.format(drawn=len(sample.kept), all=sample.seen))
    if any(each.spectrum.simulated for each in sample.kept):
        parts.append(_("(simulated)"))
    return " ".join(parts)


def _legend(results: Sequence[Fitted], colours: Sequence[Any]) -> list[Line2D]:
    """Of many, a few from the first to the last, which explain the run of colours."""
    named = np.unique(np.linspace(0, len(results) - 1, _MOST_NAMED).round().astype(int))
    return [Line2D([], [], color=colours[i], marker="o", label=_name(results[i])) for i in named]


def _name(result: Fitted) -> str:
    assert result.circuit
    name = "".join(filter(str.isprintable, result.spectrum.name))
    name = name if len(name) <= _LONGEST_NAME else "…" + name[-_LONGEST_NAME:]
    marks = [_("(simulated)")] * result.spectrum.simulated
    marks += [_("(with warnings)")] * bool(result.warnings)
    # The leading space keeps matplotlib from hiding a name that starts with an underscore.
    return " ".join([f" {name}:", result.circuit.circuit[:70], *marks])
