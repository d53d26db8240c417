"""Reading and editing the battery types and vehicle profiles."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from PySide6.QtGui import QColor, QFont, QSyntaxHighlighter
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from eisdiag.errors import InputError
from eisdiag.files import store_text
from eisdiag.formats import read_text
from eisdiag.home import home_folder
from eisdiag.language import _
from eisdiag.readiness import BatteryType, Vehicle
from eisdiag.readiness.profiles import MAX_PROFILE_BYTES, Profile
from eisdiag_gui import theme
from eisdiag_gui import widgets as w
from eisdiag_gui.app import App


class ProfileEditor:
    def __init__(self, app: App) -> None:
        self._app = app
        self._kind: type[Profile] = BatteryType

    def build(self) -> QWidget:
        kinds = {BatteryType: _("Battery types"), Vehicle: _("Vehicle profiles")}
        kind = w.Choice(kinds, self._kind, self._list, name="profile-kind")
        self._names = w.Select({}, on_change=self._show, name="profile")
        self._text = QPlainTextEdit()
        self._text.setObjectName("profile-text")
        self._text.setTabChangesFocus(True)
        self._highlighter = _Highlighter(self._text.document())
        self._new_name = w.entry(on_enter=self._save, name="profile-name")
        save = w.button(_("Check and save"), self._save, "primary", name="save-profile")
        hint = _(
            "Every threshold is here. To change a line that starts with one #, take the # away. "
            "Save under a new name to add a type or vehicle of your own."
        )
        w.guarded(lambda: self._list(self._kind))()
        return w.card(
            w.row((kind, 1), (self._names, 1)),
            w.label(hint, "muted", wrap=True),
            (self._text, 1),
            w.row(w.label(_("Save under the name")), (self._new_name, 1), save),
        )

    def _list(self, kind: type[Profile], chosen: str | None = None) -> None:
        self._kind = kind
        self._names.set_options({name: name for name in kind.available()}, chosen)
        self._show(self._names.value)

    def _show(self, name: str) -> None:
        path = self._kind.available()[name]
        self._new_name.setText(name)
        self._text.clear()
        if path.is_relative_to(home_folder()):  # as the user wrote it, even if it is faulty
            self._text.setPlainText(read_text(path, MAX_PROFILE_BYTES))
        else:
            # The file's name names the copy.
            explained = self._kind.from_file(path).to_toml()
            self._text.setPlainText(re.sub(r"(?m)^##.*\nname = .*\n\n", "", explained))

    def _save(self) -> None:
        name, text = self._new_name.text().strip().lower(), self._text.toPlainText()
        path, known = self._kind.user_path(name), self._kind.available()
        if name != self._names.value and name in known:
            message = _("{path}: exists already. Edit it, or choose another name.")
            raise InputError(message.format(path=name))
        if name in known and known[name].parent == path.parent:
            path = known[name]  # its letter case may differ
        _check(self._kind, path.name, text)
        store_text(path, text)
        self._list(self._kind, name)
        self._app.tell(_("Saved as {path}.").format(path=path))


def _check(kind: type[Profile], file_name: str, text: str) -> None:
    with TemporaryDirectory() as folder:
        trial = Path(folder) / file_name
        trial.write_text(text, encoding="utf-8")
        try:
            kind.from_file(trial)
        except InputError as error:
            raise InputError(str(error).replace(str(trial), file_name)) from error


class _Highlighter(QSyntaxHighlighter):
    """Explanations recede, and the lines in force stand out."""

    def highlightBlock(self, text: str) -> None:
        if text.startswith("##"):
            self.setFormat(0, len(text), QColor(theme.MUTED))
        elif not text.startswith("#"):
            look = self.format(0)
            look.setFontWeight(QFont.Weight.Bold)
            look.setForeground(QColor(theme.BLUE))
            self.setFormat(0, len(text), look)
