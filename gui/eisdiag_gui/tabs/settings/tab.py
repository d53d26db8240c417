"""The Settings tab. Every change is saved at once."""

from PySide6.QtWidgets import QWidget

from eisdiag.errors import InputError
from eisdiag.language import LANGUAGES, _, decimal
from eisdiag.readiness.battery_type import LOWEST_SOH_LIMIT_PERCENT
from eisdiag_gui import widgets as w
from eisdiag_gui.app import App, Tab
from eisdiag_gui.tabs.settings.meter import MeterForm
from eisdiag_gui.tabs.settings.profiles import ProfileEditor

LONGEST_INTERVAL_DAYS = 3650


class SettingsTab(Tab):
    def __init__(self, app: App) -> None:
        super().__init__(app)
        self._profiles = ProfileEditor(app)
        self._language_chosen = False

    def build(self) -> QWidget:
        app, settings = self.app, self.app.settings
        self._language = w.Choice(LANGUAGES, settings.language, self._set_language, name="language")
        self._name = w.saving_entry("workshop", self._set_name)
        self._interval = w.saving_entry("interval", self._set_interval)
        self._limit = w.saving_entry("soh-limit", self._set_limit)
        self._limit.setPlaceholderText(_("as the battery type says"))
        self._meter = MeterForm(app)
        folder = w.entry(str(app.folder))
        folder.setReadOnly(True)
        show = w.button(_("Open"), self._show_folder, name="show-folder")
        general = w.card(
            w.label(_("Workshop"), "heading"),
            w.field(_("Language"), self._language),
            w.field(_("Workshop's name, printed on reports"), self._name),
            w.field(_("A test is overdue after (days)"), self._interval),
            w.field(_("SoH limit (%)"), self._limit),
            w.field(_("Folder of the records and settings"), w.row((folder, 1), show)),
            self._meter.widget,
            w.STRETCH,
            w.label(_("Changes are saved at once."), "muted"),
        )
        scrolled = w.scrolled(general)
        scrolled.setFixedWidth(420)
        return w.row(scrolled, (self._profiles.build(), 1), gap=12)

    def refresh(self) -> None:
        self._meter.show()
        self._show_values()
        if self._language_chosen:  # the button that had the focus is gone with its language
            self._language_chosen = False
            self._language.buttons[self.app.settings.language].setFocus()

    def _show_values(self) -> None:
        settings = self.app.settings
        self._name.setText(settings.name)
        self._interval.setText(str(settings.test_interval_days))
        limit = settings.soh_limit_percent
        self._limit.setText("" if limit is None else decimal(limit))

    def _show_folder(self) -> None:
        self.app.folder.mkdir(parents=True, exist_ok=True)
        self.app.dialogs.show_file(self.app.folder)

    def _set_language(self, language: str) -> None:
        self._language_chosen = True
        self.app.change_settings(language=language)

    def _set_name(self, text: str) -> None:
        self.app.change_settings(name=text.strip())

    def _set_interval(self, text: str) -> None:
        self._show_values()  # a refused value must not stay on show
        days = w.number_from(text, _("A test is overdue after (days)"))
        if days is None or days % 1 or not 1 <= days <= LONGEST_INTERVAL_DAYS:
            message = _("Give the days as a whole number from 1 to {most}.")
            raise InputError(message.format(most=LONGEST_INTERVAL_DAYS))
        self.app.change_settings(test_interval_days=int(days))
        self._show_values()

    def _set_limit(self, text: str) -> None:
        self._show_values()
        limit = w.number_from(text, _("SoH limit (%)"))
        if limit is not None and not LOWEST_SOH_LIMIT_PERCENT <= limit <= 100:
            raise InputError(_("Give the SoH limit in percent, between 10 and 100."))
        self.app.change_settings(soh_limit_percent=limit)
        self._show_values()
