"""The operator's values for a driver's settings, checked before the port is opened."""

import math
import re
from collections.abc import Mapping

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag_device.meters.driver import Driver, Setting

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def complete_settings(meter: str, driver: Driver, given: Mapping[str, str]) -> dict[str, str]:
    """A value for every setting, spelled as the driver expects it."""
    values = {name: setting.default for name, setting in driver.settings.items()}
    known = {folded(name): name for name in values}
    for typed, text in given.items():
        name = known.get(folded(typed), typed)
        if name not in values:
            message = _("The meter {meter} has no setting {name}. It has: {names}.")
            names = ", ".join(values) or _("no settings")
            raise InputError(message.format(meter=meter, name=name, names=names))
        setting, text = driver.settings[name], text.strip()
        values[name] = text if text == setting.default else _checked(name, setting, text)
    return values


def folded(name: str) -> str:
    return name.casefold().replace("_", "-")


def _checked(name: str, setting: Setting, text: str) -> str:
    if setting.choices:
        for choice in setting.choices:
            if choice.casefold() == text.casefold():
                return choice
        message = _("The meter setting {name} is one of {choices}, not '{text}'.")
        raise InputError(message.format(name=name, choices=", ".join(setting.choices), text=text))
    # No comma: in 9,600 it could be either mark.
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return text
    message = _("The meter setting {name} is a number such as 9600 or 0.5, not '{text}'.")
    raise InputError(message.format(name=name, text=text))
