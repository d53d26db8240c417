"""The Spectrum tab's views that fit a model: an equivalent circuit, and relaxation times."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from eisdiag.analysis.circuits import CircuitFit, fit_circuit
from eisdiag.analysis.drt import Distribution, relaxation_times
from eisdiag.errors import InputError
from eisdiag.language import _, decimal
from eisdiag.readiness.wording import resistance_only_note
from eisdiag.spectrum import Spectrum
from eisdiag_gui import theme
from eisdiag_gui import widgets as w
from eisdiag_gui.app import App
from eisdiag_gui.tabs.spectrum.data import Inspection

MILLI = 1000
FITTED_POINTS = 200
Result = TypeVar("Result", CircuitFit, Distribution)


class _FitView(ABC, Generic[Result]):
    """Fits the points that the quality check kept, in the background."""

    def __init__(self, app: App, head: QWidget, plot: w.Plot, table: w.Table) -> None:
        self._app, self._plot, self._table = app, plot, table
        self._request = 0
        self._inspection: Inspection | None = None
        self._residuals = w.Plot(
            _("Frequency (Hz)"), _("Residual (%)"), log_x=True, name="fit-residuals"
        )
        self._residuals.plotItem.legend.setColumnCount(2)
        self._residuals.plotItem.legend.setOffset((4, 1))
        for each in (plot, self._residuals):
            each.getAxis("left").setWidth(52)
        table.verticalHeader().setDefaultSectionSize(26)
        self._summary = w.label(role="strong", wrap=True, name="fit-summary")
        self._warnings = w.label(role="warning", wrap=True, name="fit-warnings")
        self._status = w.label(role="heading", wrap=True, name="fit-status")
        self._status.setAlignment(Qt.AlignmentFlag.AlignCenter)
        plots = w.column((plot, 2), (self._residuals, 1), gap=4)
        figures = w.column(self._summary, (table, 1), gap=6)
        self._body = w.column((w.row((plots, 5), (figures, 4)), 1), self._warnings, gap=6)
        self.widget: QWidget = w.card(head, (self._body, 1), (self._status, 1), margin=8, gap=6)

    @abstractmethod
    def _work(self, spectrum: Spectrum) -> Callable[[], Result]:
        """What the background is to do; it must touch no widget."""

    @abstractmethod
    def _draw(self, spectrum: Spectrum, result: Result) -> None:
        """Fill the plot, the table and the summary."""

    def show(self, inspection: Inspection) -> None:
        if inspection is not self._inspection:
            self._inspection = inspection
            self._start()

    def _start(self) -> None:
        assert self._inspection
        self._request = request = self._request + 1
        spectrum = self._inspection.report.spectrum
        if spectrum.resistance_only:
            self._say(resistance_only_note(spectrum))
            return

        def done(result: Result) -> None:
            if request == self._request:  # a slow answer must not replace a later one
                self._present(spectrum, result)

        def fail(error: Exception) -> None:
            if request == self._request:
                self._say(w.without_flags(str(error)) if isinstance(error, InputError) else "")
            if not isinstance(error, InputError):
                self._app.fail(error)

        self._say(_("Fitting …"))  # or the last fit would pass for this spectrum's
        work = self._work(spectrum)
        self._app.jobs.start(lambda _job: work(), done, on_error=fail)

    def _say(self, words: str) -> None:
        self._status.setText(words)
        self._body.hide()
        self._status.show()

    def _present(self, spectrum: Spectrum, result: Result) -> None:
        self._plot.clear()
        self._draw(spectrum, result)
        hertz, ohms = spectrum.frequency_hz, spectrum.impedance_ohm
        self._residuals.draw_residuals(hertz, (ohms - result.impedance(hertz)) / np.abs(ohms))
        self._warnings.setText("\n".join(result.warnings))
        self._warnings.setVisible(bool(result.warnings))
        self._status.hide()
        self._body.show()


class CircuitView(_FitView[CircuitFit]):
    def __init__(self, app: App) -> None:
        hint = _("Empty: chosen for you. Or type one, such as L0-R0-p(R1,CPE1)")
        self._circuit = w.entry(placeholder=hint, on_enter=self._start, name="circuit")
        self._circuit.setAccessibleName(_("Circuit"))
        head = w.row((self._circuit, 1), w.button(_("Fit"), self._start, name="fit-circuit"))
        plot = w.Plot("Re Z (mΩ)", "−Im Z (mΩ)", equal_axes=True, name="circuit-nyquist")
        plot.plotItem.legend.setOffset((-8, -8))  # under the arc
        table = w.Table([_("Parameter"), _("Value"), _("Standard error")], name="parameters")
        super().__init__(app, head, plot, table)

    def _work(self, spectrum: Spectrum) -> Callable[[], CircuitFit]:
        return partial(fit_circuit, spectrum, self._circuit.text().strip() or None)

    def _draw(self, spectrum: Spectrum, result: CircuitFit) -> None:
        fitted = MILLI * result.impedance(np.geomspace(*spectrum.band_hz, FITTED_POINTS))
        points = MILLI * spectrum.impedance_ohm
        self._plot.draw(fitted.real, -fitted.imag, theme.INK, _("Circuit"))
        self._plot.draw(
            points.real, -points.imag, theme.BLUE, _("Measured points"), line=False, points=True
        )
        self._summary.setText(f"{result.circuit}\n{_residual(result)}")
        self._table.set_rows(_parameter_row(result, name) for name in result.parameters)


class RelaxationView(_FitView[Distribution]):
    def __init__(self, app: App) -> None:
        meaning = _("Each peak is a process in the battery. Its area is that process's resistance.")
        plot = w.Plot(_("Relaxation time (s)"), _("mΩ per ln τ"), log_x=True, name="distribution")
        table = w.Table(["τ (s)", _("Frequency (Hz)"), "R (mΩ)"], name="peaks")
        super().__init__(app, w.label(meaning, "muted", wrap=True), plot, table)

    def _work(self, spectrum: Spectrum) -> Callable[[], Distribution]:
        return partial(relaxation_times, spectrum)

    def _draw(self, spectrum: Spectrum, result: Distribution) -> None:
        tau_s, gamma_ohm = result.curve()
        milliohm = MILLI * gamma_ohm
        self._plot.draw(tau_s, milliohm)
        self._plot.setYRange(0, 1.05 * float(milliohm.max()))
        if tops_s := [peak.tau_s for peak in result.peaks]:
            heights = np.interp(tops_s, tau_s, milliohm)
            self._plot.draw(tops_s, heights, theme.INK, line=False, points=True)
        none = [] if result.peaks else [_("No peak lies inside the measured band.")]
        self._summary.setText("\n".join([_residual(result), *none]))
        self._table.set_rows(
            [decimal(v, ".4g") for v in (it.tau_s, it.frequency_hz, MILLI * it.resistance_ohm)]
            for it in result.peaks
        )


def _residual(result: CircuitFit | Distribution) -> str:
    return _("Residual: {:.2f} %").format(100 * result.relative_residual)


def _parameter_row(fit: CircuitFit, name: str) -> tuple[str, str, str]:
    if name in fit.undetermined:
        return name, "–", _("not determined")
    value = fit.parameters[name]
    error = decimal(100 * fit.standard_errors[name] / value, ".2g")
    return name, f"{decimal(value, '.4g')} {fit.units[name]}", f"± {error} %"
