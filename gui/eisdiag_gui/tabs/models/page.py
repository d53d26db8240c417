"""Choosing a model, looking at it, and making it the active one."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from eisdiag.language import _
from eisdiag_classifiers.intervals import BATTERIES_TO_CALIBRATE
from eisdiag_gui import widgets as w
from eisdiag_gui.tabs.models.validation import validation
from eisdiag_gui.tabs.models.work import Stock, Trained


class ModelPage:
    def __init__(
        self,
        on_choose: Callable[[Path | None], None],
        on_activate: Callable[[str, Path | None], None],
        on_add: Callable[[], None],
    ) -> None:
        self._on_activate = on_activate
        self._stock: Stock | None = None  # None while another model is being read
        self._files = w.Select({}, on_change=on_choose, name="model-file")
        self._use = w.button(_("Make active"), self._toggle, name="use-model")
        self._use.setEnabled(False)
        add = w.button(_("Add a model file…"), on_add, name="add-model")
        self._body = w.column()
        area = w.scrolled(self._body)
        area.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.widget = w.column(w.row((self._files, 1), self._use, add), (area, 1))

    def wait(self) -> None:
        self._stock = None

    def show(self, stock: Stock, trained: Trained | None) -> None:
        self._stock = stock
        names: dict[Path | None, str] = {} if stock.shown else {None: _("No active model")}
        for path in stock.files:
            names[path] = (
                _("Active: {name}").format(name=path.stem) if path == stock.active else path.stem
            )
        self._files.set_options(names, stock.shown)
        self._files.setEnabled(bool(stock.files))
        is_active = stock.active is not None and stock.shown == stock.active
        self._use.setText(_("Stop using it") if is_active else _("Make active"))
        self._use.setEnabled(is_active or stock.model is not None)
        self._use.setProperty("role", "primary" if stock.model and not is_active else "")
        self._use.style().unpolish(self._use)
        self._use.style().polish(self._use)
        if trained and trained.compared_with != stock.active:
            trained = replace(trained, compared_with=None)
        if stock.model:
            w.clear(self._body, validation(stock.model, trained))
        elif stock.fault:
            w.clear(self._body, w.column(w.label(stock.fault, "warning", wrap=True), w.STRETCH))
        else:
            w.clear(self._body, _first_steps())

    def _toggle(self) -> None:
        if stock := self._stock:
            self._on_activate(
                stock.battery_type, None if stock.shown == stock.active else stock.shown
            )


def _first_steps() -> QWidget:
    steps = (
        _("Measure batteries of this type in the Test tab, or import spectrum files."),
        _("Enter a capacity test for {count} or more of them, from new to worn out.").format(
            count=BATTERIES_TO_CALIBRATE
        ),
        _("Train a model, check its validation and make it active."),
    )
    without = _(
        "Without a model, verdicts rest on voltage and resistance. A model adds the state of "
        "health: how much of its capacity a battery has left."
    )
    return w.column(
        w.label(_("This battery type has no model yet"), "title"),
        w.label(without, wrap=True),
        *(
            w.card(w.row(w.label(str(number), "title"), (w.label(step, wrap=True), 1), gap=16))
            for number, step in enumerate(steps, start=1)
        ),
        w.STRETCH,
        gap=12,
        margin=24,
    )
