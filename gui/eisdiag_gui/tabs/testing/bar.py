"""The Test tab's bottom bar: the meter, how far the test is, and Start or Stop."""

import math
from collections.abc import Callable

from eisdiag.language import _
from eisdiag_device.ports import list_ports
from eisdiag_gui import widgets as w
from eisdiag_gui.app import App
from eisdiag_gui.tabs.testing.bay import TypedSelect
from eisdiag_gui.tabs.testing.state import Bench, Options

Action = Callable[[], object]


class PortSelect(TypedSelect):
    """Looks for ports whenever it is opened, so a meter may be plugged in at any time."""

    def search(self, wanted: str) -> None:
        ports = {port: f"{port}  {words}".strip() for port, words in list_ports().items()}
        # Among several, a guess could send the greeting to some other instrument.
        self.offer(ports, wanted or (next(iter(ports)) if len(ports) == 1 else ""))

    def showPopup(self) -> None:
        w.guarded(lambda: self.search(self.chosen))()
        super().showPopup()


class Bar:
    def __init__(
        self, app: App, *, start: Action, stop: Action, clear: Action, more: Action, guide: Action
    ) -> None:
        self._app = app
        self.port = PortSelect("port", _("Choose the meter's port"), self.keep_port)
        self.port.setFixedWidth(250)
        self.more = w.button(_("Options"), more, name="more")
        self.more.setCheckable(True)
        self._guide = w.button(_("String (F6)"), guide, name="guide")
        self._status = w.label(role="strong", wrap=True, name="status")
        self._progress = w.progress_bar()
        self._clear = w.button(_("Next batteries (F2)"), clear, name="next")
        self.start = w.button(_("Start (F5)"), start, "start", name="start")
        self.stop = w.button(_("Stop (F8)"), stop, "stop", name="stop")
        for button in (self.start, self.stop):
            button.setMinimumWidth(260)
        self.stop.hide()
        news = w.column(w.STRETCH, self._status, self._progress, w.STRETCH, gap=4)
        self.widget = w.row(
            self.port, self.more, self._guide, (news, 1), self._clear, self.start, self.stop
        )

    def find_ports(self) -> None:
        if self._app.demo:
            self.port.offer({}, _("Emulated board"))
        else:
            self.port.search(self._app.settings.port)

    def keep_port(self) -> None:
        if not self._app.demo and self.port.chosen != self._app.settings.port:
            self._app.change_settings(port=self.port.chosen)

    def show(self, bench: Bench, refused: bool = False) -> None:
        self.port.setEnabled(not (bench.running or self._app.demo))
        self._clear.setEnabled(not bench.running)
        self._guide.setEnabled(not bench.running)
        gone, shown = (self.start, self.stop) if bench.running else (self.stop, self.start)
        gone.hide()  # first: side by side, even for a moment, they would widen the window
        shown.show()
        self.more.setText(_("Options") + ("" if bench.options == Options() else " •"))
        self._progress.setVisible(bench.running)
        self._progress.setValue(round(1000 * bench.progress.fraction) if bench.progress else 0)
        self._status.setText(_status(bench, refused))


def _status(bench: Bench, refused: bool) -> str:
    if bench.running:
        if bench.progress is None:
            return _("Connecting to the meter …")
        if bench.progress.fraction >= 1:
            return _("Storing and judging …")
        minutes, seconds = divmod(math.ceil(bench.progress.seconds_left), 60)
        return _("Measuring: {time} left").format(time=f"{minutes}:{seconds:02}")
    if refused:
        return _("Do not clamp the batteries on.")
    if any(bay.judged for bay in bench.bays):
        return _("Done. Scan the next battery.")
    gap = bench.first_gap()
    return gap[1] if gap else _("Clamp the batteries on and press Start.")
