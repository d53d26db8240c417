"""The meter's driver, with the rating and the settings that are kept for it."""

from functools import partial

from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QWidget

from eisdiag.calibration import DEFAULT_FIXTURE, Calibrations
from eisdiag.errors import InputError
from eisdiag.language import _, decimal
from eisdiag.settings import Declared, Settings
from eisdiag_device.meters import Driver, MeterOptions, Setting, find_driver, meter_names
from eisdiag_device.meters.rating import assumed_rating_v
from eisdiag_device.meters.settings import complete_settings
from eisdiag_gui import widgets as w
from eisdiag_gui.app import App


def meter_options(settings: Settings) -> MeterOptions:
    declared = settings.meters.get(settings.meter, Declared())
    return MeterOptions(rating_v=declared.rating_v, settings=declared.settings)


class SteadySelect(w.Select):
    """Scrolling the page past it must not turn a current's sign round, or change the fixture."""

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class MeterForm:
    def __init__(self, app: App) -> None:
        self._app = app
        drivers = {name: name for name in meter_names()}
        self._driver = SteadySelect(drivers, on_change=self._choose, name="driver")
        self._details = w.column()
        self.widget = w.column(w.field(_("Meter's driver"), self._driver), self._details)

    def show(self) -> None:
        name = self._app.settings.meter
        self._driver.setCurrentIndex(self._driver.findText(name))
        try:
            driver = find_driver(name)
        except InputError as error:
            w.clear(self._details, w.label(str(error), "warning", wrap=True))
            return
        options = meter_options(self._app.settings)
        fields = [
            self._setting_field(key, setting, options.settings.get(key, setting.default))
            for key, setting in driver.settings.items()
        ]
        if options.settings:
            fields.append(w.button(_("Reset the meter's settings"), self._reset, name="reset"))
        w.clear(
            self._details,
            self._rating_field(driver, options.rating_v),
            self._fixture_field(),
            *fields,
        )

    def _fixture_field(self) -> QWidget:
        app, chosen = self._app, self._app.settings.fixture
        found, faults = Calibrations(app.folder).listing()
        places = [each.place for each in found]
        calibrated = [each.fixture for each in places if each.driver == app.settings.meter]
        names = {
            name: name if name in calibrated else _("{name} (not calibrated)").format(name=name)
            for name in (DEFAULT_FIXTURE, *calibrated, chosen)
        }
        select = SteadySelect(
            names, chosen, lambda it: app.change_settings(fixture=it), name="fixture"
        )
        hint = _("To calibrate the leads, run `eisdiag calibrate short` on the command line.")
        return w.column(
            w.field(_("Fixture (leads and clamps)"), select),
            w.label(hint, "muted", wrap=True),
            *(w.label(str(fault), "warning", wrap=True) for fault in faults),
            gap=3,
        )

    def _rating_field(self, driver: Driver, declared_v: float | None) -> QWidget:
        def typed(text: str) -> None:
            entry.setText(_figure(meter_options(self._app.settings).rating_v))
            rating_v = w.number_from(text, caption)
            if assumed_rating_v(driver, rating_v) < (rating_v or 0):
                message = _("This meter's rating is fixed at {rating_v:g} V and cannot be raised.")
                raise InputError(message.format(rating_v=driver.rating_v))
            self._keep(rating_v=rating_v)
            entry.setText(_figure(rating_v))

        caption = _("Rating of your unit, from its maker (V)")
        entry = w.saving_entry("meter-rating", typed)
        entry.setText(_figure(declared_v))
        entry.setPlaceholderText(_("{rating_v:g} V if left empty").format(rating_v=driver.rating_v))
        return w.field(caption, entry)

    def _setting_field(self, key: str, setting: Setting, value: str) -> QWidget:
        def typed(text: str) -> None:
            try:
                self._set(key, text.strip() or setting.default)
            finally:  # a refused value must not stay on show
                entry.setText(meter_options(self._app.settings).settings.get(key, setting.default))

        name = f"meter-setting-{key}"
        meaning = w.label(_(setting.meaning), "muted", wrap=True)
        if setting.choices:
            choices = {choice: choice for choice in setting.choices}
            select = SteadySelect(choices, value, partial(self._set, key), name=name)
            return w.column(w.field(key, select), meaning, gap=3)
        entry = w.saving_entry(name, typed)
        entry.setText(value)
        return w.column(w.field(key, entry), meaning, gap=3)

    def _choose(self, name: str) -> None:
        try:
            self._app.change_settings(meter=name)
        finally:
            self.show()

    def _set(self, key: str, text: str) -> None:
        settings = self._app.settings
        checked = complete_settings(settings.meter, find_driver(settings.meter), {key: text})
        self._keep(settings={**meter_options(settings).settings, key: checked[key]})

    def _reset(self) -> None:
        self._keep(settings={})
        self.show()

    def _keep(self, **changes: object) -> None:
        settings = self._app.settings
        declared = settings.meters.get(settings.meter, Declared()).model_dump() | changes
        self._app.change_settings(meters={**settings.meters, settings.meter: declared})


def _figure(value: float | None) -> str:
    return "" if value is None else decimal(value)
