"""The ways of looking at a spectrum. A further one is a class here and a line in `view_table`."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from eisdiag.arrays import ComplexArray, FloatArray
from eisdiag.language import _, decimal
from eisdiag.readiness.wording import resistance_only_note
from eisdiag_gui import theme
from eisdiag_gui import widgets as w
from eisdiag_gui.app import App
from eisdiag_gui.tabs.spectrum.data import Inspection, legend_for
from eisdiag_gui.tabs.spectrum.fits import FITTED_POINTS, MILLI, CircuitView, RelaxationView

MOST_ROWS = 2000
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_OVERLAY_COLOURS = ("#d9730d", "#7b3fa0", "#0f8b8d", "#8a6d1b", "#6b7280")


class View(Protocol):
    widget: QWidget

    def show(self, inspection: Inspection) -> None:
        """Called only while the view is in front. Slow work belongs in one of the app's jobs."""


def view_table() -> dict[str, tuple[Callable[[App], View], str]]:
    return {
        "curves": (Curves, _("Curves")),
        "circuit": (CircuitView, _("Circuit")),
        "drt": (RelaxationView, _("Relaxation times")),
        "numbers": (Numbers, _("Points and coefficients")),
    }


class Curves:
    """Nyquist and Bode, measured against fitted, and what the fits leave over."""

    def __init__(self, app: App) -> None:
        hertz = _("Frequency (Hz)")
        self._nyquist = w.Plot("Re Z (mΩ)", "−Im Z (mΩ)", equal_axes=True, name="nyquist")
        self._modulus = w.Plot("", "|Z| (mΩ)", log_x=True, name="modulus")
        self._phase = w.Plot("", _("Phase (°)"), log_x=True, name="phase")
        self._residuals = w.Plot(hertz, _("Residual (%)"), log_x=True, name="residuals")
        self._nyquist.plotItem.legend.setOffset((-8, -8))  # under the arc
        bode = (self._modulus, self._phase, self._residuals)
        for plot in bode:
            plot.getAxis("left").setWidth(52)
        for plot in bode[:2]:
            plot.getAxis("bottom").showLabel(False)
        self._residuals.plotItem.legend.setColumnCount(2)
        self._residuals.plotItem.legend.setOffset((4, 1))
        fits = {"polynomial": _("Polynomial's residuals"), "kk": _("Kramers-Kronig residuals")}
        self._fit = w.Select(fits, on_change=lambda _fit: self._draw_residuals(), name="fit")
        stack = w.column((bode[0], 4), (bode[1], 4), (bode[2], 5), self._fit, gap=4)
        self._plots = w.row((self._nyquist, 3), (stack, 2))
        self._no_curve = w.label(role="heading", wrap=True, name="no-curve")
        self._no_curve.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._no_curve.hide()
        self.widget: QWidget = w.card((self._plots, 1), (self._no_curve, 1), margin=8)

    def show(self, inspection: Inspection) -> None:
        self._inspection = inspection
        for plot in (self._nyquist, self._modulus, self._phase):
            plot.clear()
        # A point in these plots would claim a reactance that was not measured.
        no_curve = inspection.spectrum.resistance_only
        self._no_curve.setText(resistance_only_note(inspection.spectrum) if no_curve else "")
        self._no_curve.setVisible(no_curve)
        self._plots.setVisible(not no_curve)
        if no_curve:
            return
        sweeps = [each for each in inspection.earlier if not each.resistance_only]
        for each, colour in zip(sweeps, _OVERLAY_COLOURS, strict=False):
            self._draw(each.frequency_hz, each.impedance_ohm, colour, legend_for(each), dashed=True)
        if fit := inspection.report.polynomial:
            grid_hz = np.geomspace(*fit.band_hz, FITTED_POINTS)
            self._draw(grid_hz, fit.impedance_at(grid_hz), theme.INK, _("Polynomial"))
        spectrum, stray = inspection.spectrum, inspection.stray
        for chosen, colour, legend in (
            (~stray, theme.BLUE, _("Measured points")),
            (stray, theme.RED, _("Stray points")),
        ):
            if chosen.any():
                hertz, ohms = spectrum.frequency_hz[chosen], spectrum.impedance_ohm[chosen]
                self._draw(hertz, ohms, colour, legend, line=False, points=True)
        self._draw_residuals()

    def _draw(
        self, hertz: FloatArray, ohms: ComplexArray, colour: str, legend: str, **style: bool
    ) -> None:
        curves = (
            self._nyquist.draw(MILLI * ohms.real, -MILLI * ohms.imag, colour, legend, **style),
            self._modulus.draw(hertz, MILLI * np.abs(ohms), colour, "", **style),
            self._phase.draw(hertz, np.angle(ohms, deg=True), colour, "", **style),
        )
        if colour == theme.RED:  # strays differ in shape too
            for curve in curves:
                curve.setSymbol("x")
                curve.setSymbolSize(14)

    def _draw_residuals(self) -> None:
        self._residuals.clear()
        inspection = self._inspection
        shares = inspection.report.residuals if self._fit.value == "kk" else misfit(inspection)
        if shares is None:
            return
        kept = ~inspection.stray
        self._residuals.draw_residuals(inspection.spectrum.frequency_hz[kept], shares[kept])


class Numbers:
    """Every point, and the polynomials' coefficients."""

    def __init__(self, app: App) -> None:
        parts = ["Re Z (mΩ)", "Im Z (mΩ)"]
        self._points = w.Table([_("Frequency (Hz)"), *parts, ""], name="points")
        self._coefficients = w.Table([_("Term"), *parts], name="coefficients")
        self._count = w.label(role="muted", wrap=True)
        self._meaning = w.label(role="muted", wrap=True)
        points = w.card(w.label(_("Measured points"), "heading"), (self._points, 1), self._count)
        terms = w.card(w.label(_("Polynomial"), "heading"), (self._coefficients, 1), self._meaning)
        self.widget = w.row((points, 5), (terms, 4), gap=12)

    def show(self, inspection: Inspection) -> None:
        spectrum, fit = inspection.spectrum, inspection.report.polynomial
        ohms = spectrum.impedance_ohm[:MOST_ROWS]
        self._points.set_rows(
            (
                decimal(hertz, ".5g"),
                *_milliohms(ohm, spectrum.resistance_only),
                _("left out") if stray else "",
            )
            for hertz, ohm, stray in zip(
                spectrum.frequency_hz, ohms, inspection.stray, strict=False
            )
        )
        listed = _("{listed} of {all} points are listed.")
        self._count.setText(listed.format(listed=len(ohms), all=len(spectrum)))
        terms = fit.real + 1j * fit.imag if fit else ()
        self._coefficients.set_rows(
            (f"x{k}".translate(_RAISED), *_milliohms(ohm)) for k, ohm in enumerate(terms)
        )
        meaning = _("x is log f, scaled to run from -1 at {:g} Hz to 1 at {:g} Hz.")
        self._meaning.setText(meaning.format(*fit.band_hz) if fit else "")


def misfit(inspection: Inspection) -> ComplexArray | None:
    """Measured minus the polynomial, as a share of |Z|, for each point."""
    fit, spectrum = inspection.report.polynomial, inspection.spectrum
    if fit is None:
        return None
    error_ohm = spectrum.impedance_ohm - fit.impedance_at(spectrum.frequency_hz)
    return np.asarray(error_ohm / np.maximum(np.abs(spectrum.impedance_ohm), 1e-12))


def _milliohms(ohm: complex, real_only: bool = False) -> tuple[str, str]:
    return decimal(MILLI * ohm.real, ".5g"), "–" if real_only else decimal(MILLI * ohm.imag, ".5g")
