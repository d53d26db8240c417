"""Repeated readings, the only guard against a changed digit on a link without a checksum."""

from collections.abc import Iterable, Mapping
from datetime import datetime

import numpy as np

from eisdiag.errors import InputError, MeterError
from eisdiag.language import _
from eisdiag.meter import MeterInfo
from eisdiag.spectrum import Spectrum
from eisdiag_device.meters.driver import Setting

Pair = tuple[complex, complex]

AGREEMENT = Setting("1", "How far two readings of one point may differ, in percent of |Z|")
AGREEMENT_FLOOR_OHM = 1e-5  # a short circuit has no percent to agree within


def positive_setting(settings: Mapping[str, str], name: str) -> float:
    if (value := float(settings[name])) <= 0:
        message = _("The meter setting {name} must be above 0, not {value:g}.")
        raise InputError(message.format(name=name, value=value))
    return value


def agreeing_pair(
    newest: complex, earlier: Iterable[complex], share: float, floor: float
) -> Pair | None:
    """The newest reading and the nearest earlier one, if they are close enough."""
    nearest = min(earlier, key=lambda reading: abs(reading - newest), default=None)
    if nearest is None or abs(nearest - newest) > max(share * abs(newest), floor):
        return None
    return nearest, newest


def unsteady_error() -> MeterError:
    message = _(
        "Repeated readings do not agree. Check the clamps and the meter's cable, take off "
        "chargers and loads, and measure again."
    )
    return MeterError(message, "unsteady")


def require_one_channel(channels: int) -> None:
    if channels != 1:
        message = _("This meter measures one battery at a time, not {channels}.")
        raise InputError(message.format(channels=channels))


def spectrum_of(pairs: Mapping[float, Pair], info: MeterInfo, started_at: datetime) -> Spectrum:
    """The mean of each pair, lowest frequency first. Two readings give no fair uncertainty."""
    frequency_hz = sorted(pairs)
    return Spectrum(
        np.array(frequency_hz),
        np.array([sum(pairs[hz]) / 2 for hz in frequency_hz]),
        measured_at=started_at,
        simulated=info.simulated,
        source=info.model,
    )
