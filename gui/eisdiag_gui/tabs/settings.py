"""The Settings tab."""

from PySide6.QtWidgets import QWidget

from eisdiag_gui.app import Tab
from eisdiag_gui.widgets import card, label


class SettingsTab(Tab):
    def build(self) -> QWidget:
        self._folder = label()
        return card(self._folder)

    def refresh(self) -> None:
        self._folder.setText(str(self.app.folder))
