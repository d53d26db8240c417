"""The meter drivers by name. Other packages add theirs to the entry-point group `eisdiag.meters`.

An entry names a callable that takes the port and returns an open `eisdiag.meter.Meter`.
"""

from importlib.metadata import EntryPoint, entry_points

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.meter import Meter

__all__ = ["meter_names", "open_meter"]

_GROUP = "eisdiag.meters"
_DRIVERS = {
    "board": "eisdiag_device.meters.board:BoardMeter",
}


def meter_names() -> list[str]:
    return sorted(_drivers())


def open_meter(name: str, port: str) -> Meter:
    """Open and identify the meter at a port such as COM3, /dev/ttyUSB0 or socket://host:port."""
    drivers = _drivers()
    if name not in drivers:
        message = _("There is no meter called {name}. Choose one of: {names}.")
        raise InputError(message.format(name=name, names=", ".join(sorted(drivers))))
    try:
        driver = drivers[name].load()
    except (ImportError, AttributeError) as error:
        message = _("The driver {name} cannot be loaded ({reason}). Install its package again.")
        raise InputError(message.format(name=name, reason=error)) from error
    meter: Meter = driver(port)
    return meter


def _drivers() -> dict[str, EntryPoint]:
    added = {entry.name: entry for entry in entry_points(group=_GROUP)}
    return added | {name: EntryPoint(name, target, _GROUP) for name, target in _DRIVERS.items()}
