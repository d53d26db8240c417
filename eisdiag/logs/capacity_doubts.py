"""What may be wrong with a discharge. `first` and `last` are its first and last rows under load."""

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray
from eisdiag.language import _
from eisdiag.logs.chemistry import Chemistry
from eisdiag.logs.log import Log
from eisdiag.logs.phases import REST_SHARE

MOST_UNSURE = 0.01  # of the capacity
_WORTH_A_NOTE = 0.005
_JUMP = 0.015  # of the voltage, from one row to the next
_FIRST_DROP = 0.92  # of the rest voltage: a load does not begin below this
_SIDE = 3  # rows that must agree on either side of a jump


def gap(log: Log, after_gap: BoolArray, first: int, last: int, charge_ah: float) -> str | None:
    """A gap is harmless if a counter bridges it, or if little can have flowed in it."""
    rows = np.flatnonzero(after_gap[1 : last + 1]) + 1
    if log.counted_ah is not None:
        rows = rows[~np.isfinite(log.counted_ah[rows] - log.counted_ah[rows - 1])]
    hours = (log.time_s[rows] - log.time_s[rows - 1]) / 3600
    before_a, after_a = np.abs(log.current_a[rows - 1]), np.abs(log.current_a[rows])
    open_ah = hours * np.maximum(before_a, after_a)
    # A resting battery recovers, so one that has sagged has been under load.
    sagged = log.voltage_v[rows] < 0.997 * log.voltage_v[rows - 1]
    at_rest = np.maximum(before_a, after_a) <= REST_SHARE * np.max(log.current_a[first : last + 1])
    open_ah[at_rest] = np.where(sagged, charge_ah, 0)[at_rest]
    # Before the load, surface charge fades anyway, and a log may well resume as the load begins.
    dropped = log.voltage_v[rows] < _FIRST_DROP * log.voltage_v[rows - 1]
    open_ah[rows <= first] = np.where(dropped, charge_ah, 0)[rows <= first]
    if open_ah.sum() <= MOST_UNSURE * charge_ah:
        return None
    worst = int(np.argmax(open_ah))
    message = _("the log has a gap of {minutes:.0f} min at {time:.0f} s, and no counter bridges it")
    return message.format(minutes=60 * hours[worst], time=log.time_s[rows[worst] - 1])


def rising_voltage(log: Log, first: int, last: int) -> str | None:
    fifth = max((last - first) // 5, 1)
    voltage_v = log.voltage_v[first : last + 1]
    if np.median(voltage_v[-fifth:]) <= 1.02 * np.median(voltage_v[:fifth]):
        return None
    return _("its voltage rises, so the current may have the other sign (--discharge)")


def contradictions(log: Log, step_ah: FloatArray, first: int, last: int) -> tuple[float, list[str]]:
    """A voltage that jumps under a steady current: the charge in doubt, and what to say."""
    if last - first <= 2 * _SIDE:
        return 0.0, []
    windows_v, windows_a = (
        np.lib.stride_tricks.sliding_window_view(it[first : last + 1], 2 * _SIDE)
        for it in (log.voltage_v, log.current_a)
    )
    change_v = np.diff(windows_v, axis=1)
    jump_v = change_v[:, _SIDE - 1]
    others_v = np.abs(change_v).sum(axis=1) - np.abs(jump_v)
    sudden = (np.abs(jump_v) > _JUMP * windows_v[:, 0]) & (np.abs(jump_v) > others_v)
    sudden &= np.ptp(windows_a, axis=1) < 0.05 * windows_a[:, 0]
    if not sudden.any():
        return 0.0, []
    row = first + _SIDE + int(np.argmax(sudden))
    unmoved = first > 0 and log.voltage_v[row - 1] > 0.995 * log.voltage_v[first - 1]
    if unmoved and log.voltage_v[row] < log.voltage_v[row - 1]:
        doubtful_ah = float(step_ah[first:row].sum())
        message = _(
            "The current begins at {start:.0f} s, but the voltage first drops at {time:.0f} s. "
            "If the load began only then, the capacity is {charge:.3g} Ah less."
        )
        times = {"start": log.time_s[first], "time": log.time_s[row]}
        return doubtful_ah, [message.format(charge=doubtful_ah, **times)]
    message = _(
        "At {time:.0f} s the voltage jumps by {jump:+.2f} V while the current stays the same. "
        "Check the current's sensor, the contacts and the cells."
    )
    return 0.0, [message.format(time=log.time_s[row], jump=jump_v[np.argmax(sudden)])]


def offset(offset_a: float, load_s: float, charge_ah: float) -> str | None:
    error_ah = offset_a * load_s / 3600
    if abs(error_ah) <= MOST_UNSURE * charge_ah:
        return None
    message = _(
        "The current reads {offset:.2g} A at rest, which is not counted. If the sensor is as far "
        "off under load, the capacity is {charge:.4g} Ah."
    )
    return message.format(offset=offset_a, charge=charge_ah - error_ah)


def left_over(later_ah: float, charge_ah: float) -> str | None:
    if later_ah <= _WORTH_A_NOTE * charge_ah:
        return None
    message = _("A further {charge:.3g} Ah came after the cut-off and is not counted.")
    return message.format(charge=later_ah)


def not_full(log: Log, first: int, chemistry: Chemistry) -> str | None:
    """A rest voltage that belies the assumption of a full battery."""
    least_v = chemistry.charge_v * (0.905 if chemistry.lead_acid else 0.94)
    if first == 0 or not log.voltage_v[first - 1] < least_v < np.inf:
        return None
    message = _("It rested at only {voltage:.2f} V before, so it was hardly full.")
    return message.format(voltage=log.voltage_v[first - 1])
