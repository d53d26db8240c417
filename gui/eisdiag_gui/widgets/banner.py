"""The strip that says what went wrong, or what was done."""

from PySide6.QtWidgets import QFrame, QHBoxLayout

from eisdiag.language import _
from eisdiag_gui.widgets.controls import button, label
from eisdiag_gui.widgets.verdict import without_flags

LONGEST_MESSAGE = 700


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self._words = label(role="strong", wrap=True)
        self._dismiss = button("", self.dismiss, name="dismiss")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(16, 4, 12, 6)
        layout.addWidget(self._words, 1)
        layout.addWidget(self._dismiss)
        self.hide()

    @property
    def message(self) -> str:
        return self._words.text()

    def say(self, message: str, role: str) -> None:
        """The role is error or notice."""
        if len(message) > LONGEST_MESSAGE:  # the cure stands at the end
            message = f"{message[: LONGEST_MESSAGE // 2]} … {message[-LONGEST_MESSAGE // 2 :]}"
        self._words.setText(without_flags(message))
        self._dismiss.setText(_("OK (Esc)"))
        self.setProperty("role", role)
        self.style().unpolish(self)
        self.style().polish(self)
        self.show()

    def dismiss(self) -> None:
        self._words.clear()
        self.hide()
