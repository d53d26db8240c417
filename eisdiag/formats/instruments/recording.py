"""What the readers of potentiostat files share once they hold a file's numbers."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from eisdiag.arrays import ComplexArray, FloatArray
from eisdiag.errors import InputError
from eisdiag.formats import limits
from eisdiag.formats.cells import CellError
from eisdiag.formats.conditions import plausible
from eisdiag.language import _

_REST_CURRENT_A = 0.02  # above a potentiostat's offset, below a float charge
_REST_DROP_V = 1e-3  # what that current may move the voltage of a small cell by
_YEARS = range(1985, 2100)


def damaged(path: Path, place: str) -> InputError:
    message = _(
        "{path}: is damaged or cut short ({place}). Copy the file again once the measurement "
        "has ended, or export it as text."
    )
    return InputError(message.format(path=path, place=place))


def at_byte(position: int) -> str:
    return _("byte {position}").format(position=position)


def no_impedance(path: Path) -> InputError:
    message = _("{path}: holds another technique than impedance. Choose the file of an EIS run.")
    return InputError(message.format(path=path))


def check_points(path: Path, frequency_hz: FloatArray, impedance_ohm: ComplexArray) -> None:
    sound = np.isfinite(frequency_hz) & (frequency_hz > 0) & np.isfinite(impedance_ohm)
    if not sound.all():
        raise damaged(path, _("point {number}").format(number=int(np.argmin(sound)) + 1))


def check_lengths(path: Path, points: Sequence[int]) -> None:
    """`points` has the length of each sweep."""
    if len(points) > limits.MAX_SPECTRA or max(points, default=0) > limits.MAX_POINTS:
        message = _(
            "{path}: has more than {spectra} spectra, or one of more than {points} points. "
            "Export it in parts."
        )
        raise InputError(
            message.format(path=path, spectra=limits.MAX_SPECTRA, points=limits.MAX_POINTS)
        )


def polar(modulus: FloatArray, phase_rad: FloatArray) -> ComplexArray:
    with np.errstate(all="ignore"):  # check_points names a damaged number
        return np.asarray(np.where(modulus < 0, np.nan, modulus) * np.exp(1j * phase_rad))


def believed(name: str, value: float | None) -> float | None:
    """None for the zero or the absurd value that an input without a connection reports."""
    with suppress(CellError):
        return plausible(name, float(value)) if value else None
    return None


def rest_voltage_v(
    voltage_v: float | None, direct_current_a: float | None, impedance_ohm: ComplexArray
) -> float | None:
    """Under charge or load, the voltage would give a wrong state of charge."""
    current_a = abs(float(direct_current_a or 0))
    drop_v = current_a * float(np.abs(impedance_ohm.real).max(initial=0))
    is_idle = current_a <= _REST_CURRENT_A and drop_v <= _REST_DROP_V
    return believed("voltage_v", voltage_v) if is_idle else None


def moment(origin: datetime | None, seconds: float) -> datetime | None:
    """None for the dates of a clock that was never set."""
    try:
        time = origin + timedelta(seconds=seconds) if origin else None
    except (OverflowError, ValueError):
        return None
    return time if time and time.year in _YEARS else None
