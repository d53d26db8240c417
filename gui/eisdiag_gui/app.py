"""What the tabs share, and what a tab is."""

import logging
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Protocol

from PySide6.QtWidgets import QWidget

from eisdiag.errors import EisdiagError, StoppedError
from eisdiag.language import _
from eisdiag.settings import Settings, load_settings, save_settings
from eisdiag_gui.dialogs import Dialogs
from eisdiag_gui.jobs import Jobs


class Frame(Protocol):
    """The window around the tabs."""

    def show_tab(self, name: str) -> None: ...

    def say(self, message: str, role: str) -> None: ...

    def dismiss(self) -> None: ...

    def refresh(self) -> None: ...


class App:
    def __init__(self, frame: Frame, folder: Path, settings: Settings, demo: bool) -> None:
        self._frame = frame
        self.folder = folder  # of the records and the settings
        self.settings = settings
        self.demo = demo
        self.measurement: int | None = None  # the number, in the records, of the one that is open
        self.openings = 0  # how often one was opened, be it the same one again
        self.sought: str | None = None  # what the history searches for when it is next shown
        self.jobs = Jobs(self.fail)
        self.dialogs = Dialogs()

    def show_tab(self, name: str) -> None:
        self._frame.show_tab(name)

    def open_measurement(self, number: int, tab: str = "spectrum") -> None:
        self.measurement = number
        self.openings += 1
        self.show_tab(tab)

    def refresh(self) -> None:
        """Have the tab in front read the records again. The others do when they are shown."""
        self._frame.refresh()

    def change_settings(self, **changes: object) -> None:
        """They hold for now even if they cannot be saved."""
        values = self.settings.model_dump() | changes
        self.settings = Settings.from_values(values, _("Settings"))
        load_settings(self.folder)  # a faulty or newer file is refused, not overwritten
        save_settings(self.settings, self.folder)

    def tell(self, message: str) -> None:
        """Good news, in the banner."""
        self._frame.say(message, "notice")

    def dismiss(self) -> None:
        """Clear the banner."""
        self._frame.dismiss()

    def fail(self, error: BaseException) -> None:
        """Bad news, in the banner. A callback may also just raise."""
        if isinstance(error, EisdiagError):
            self._frame.say(str(error), "notice" if isinstance(error, StoppedError) else "error")
            return
        logging.getLogger("eisdiag_gui").error("Unexpected error", exc_info=error)
        message = _("This is a fault in eisdiag ({cause}). Try again, and report it if it stays.")
        self._frame.say(message.format(cause=f"{type(error).__name__}: {error}"), "error")


class Tab(ABC):
    """Lives as long as the window. Its widgets do not: a change of language builds them anew."""

    def __init__(self, app: App) -> None:
        self.app = app

    @abstractmethod
    def build(self) -> QWidget:
        """Make the widgets, when the tab is first shown. The window adds the outer margin."""

    @abstractmethod
    def refresh(self) -> None:
        """Fill them: after `build`, and whenever the tab comes to the front."""
