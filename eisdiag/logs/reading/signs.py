"""Which way a log's current and its tester's counter run."""

from dataclasses import replace

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.logs.charge import discharged_ah, gaps
from eisdiag.logs.log import Log

_LAGS = (1, 2, 4, 16, 64)  # rows; some loggers show the voltage's answer late
_STEP_SHARE = 0.15  # of the largest current
_AGREEMENT = 0.5  # three quarters of the evidence on one side
_COUNTER_TOLERANCE = 0.2


def discharge_sign(current_a: FloatArray, voltage_v: FloatArray) -> int | None:
    """1 if discharge is positive, -1 if negative, None if the voltage does not show it.

    More discharge lowers the voltage at once, and a steady discharge lowers it slowly.
    """
    known = np.isfinite(current_a) & np.isfinite(voltage_v)
    current_a, voltage_v = current_a[known], voltage_v[known]
    if len(current_a) < 2:
        return None
    noise_v = float(np.median(np.abs(np.diff(voltage_v, 2)))) if len(voltage_v) > 9 else 0.0
    return _sign_of_steps(current_a, voltage_v) or _sign_of_slope(current_a, voltage_v, noise_v)


def _sign_of_steps(current_a: FloatArray, voltage_v: FloatArray) -> int | None:
    least_a = _STEP_SHARE * np.abs(current_a).max()
    votes, steps = [], 0
    for lag in _LAGS:
        if lag > 4 and steps:  # long lags are for currents that only ramp
            break
        change_a = current_a[lag:] - current_a[:-lag]
        rows = np.flatnonzero(np.abs(change_a) > least_a)
        product = -change_a[rows] * (voltage_v[rows + lag] - voltage_v[rows])
        votes.append(np.sign(product) * np.sqrt(np.abs(product)) / lag)  # no stray row decides
        steps += len(rows)
    total = np.concatenate(votes)
    if abs(total.sum()) <= _AGREEMENT * np.abs(total).sum():
        return None
    return int(np.sign(total.sum()))


def _sign_of_slope(current_a: FloatArray, voltage_v: FloatArray, noise_v: float) -> int | None:
    way = np.sign(np.median(current_a))
    if not way or np.mean(way * current_a > 0.5 * np.median(np.abs(current_a))) < 0.9:
        return None
    parts_v = [np.median(part) for part in np.array_split(voltage_v, min(len(voltage_v), 5))]
    fall_v = parts_v[0] - parts_v[-1]
    is_steady = abs(fall_v) > 0.8 * np.abs(np.diff(parts_v)).sum()
    if not is_steady or abs(fall_v) <= max(noise_v, 2e-4 * parts_v[0]):
        return None
    return int(way * np.sign(fall_v))


def aligned_counter(
    log: Log, counter: FloatArray, sizes_ah: tuple[float, ...]
) -> FloatArray | None:
    """The counter in Ah, rising on discharge and never reset; None if it contradicts the current.

    It may run either way, count both directions upwards, or count one only. Where it says
    nothing, the current is summed. `sizes_ah` are the units that it may be in.
    """
    known = np.isfinite(counter)
    summed_ah = discharged_ah(replace(log, counted_ah=None))
    if known.sum() < 2:
        return None
    in_gap = np.diff(np.cumsum(gaps(log))[known]) > 0
    for size_ah in sizes_ah:
        steps_ah = _counter_steps(counter[known] * size_ah, np.diff(summed_ah[known]), in_gap)
        if steps_ah is not None:
            extra_ah = np.zeros(len(log))
            extra_ah[np.flatnonzero(known)[1:]] = steps_ah - np.diff(summed_ah[known])
            return summed_ah + np.cumsum(extra_ah)
    return None


def _counter_steps(
    count_ah: FloatArray, due_ah: FloatArray, in_gap: np.ndarray
) -> FloatArray | None:
    step_ah = np.diff(count_ah)
    if not step_ah.any():
        return None
    slack_ah = 2 * np.abs(due_ah) + 1.5 * np.abs(step_ah[step_ah != 0]).min()
    is_reset = (np.abs(count_ah[1:]) <= slack_ah) & (np.abs(step_ah) > slack_ah)
    is_reset &= np.abs(count_ah[1:]) < np.abs(count_ah[:-1])
    trusted = ~in_gap & ~is_reset
    ways, weights_ah = [], []  # for discharge, then charge
    for rows in (trusted & (due_ah > 0), trusted & (due_ah < 0)):
        total_ah = due_ah[rows].sum()
        ratio = step_ah[rows].sum() / total_ah if total_ah else 0.0
        ways.append(np.sign(ratio) if abs(abs(ratio) - 1) < _COUNTER_TOLERANCE else 0)
        weights_ah.append(abs(total_ah))
    if not any(ways):
        return None
    main = int(np.argmax(np.abs(ways) * np.array(weights_ah)))
    if ways[0] == ways[1] or weights_ah[1 - main] < 0.01 * weights_ah[main]:
        return np.where(is_reset, due_ah, ways[main] * step_ah)
    way = np.where(due_ah > 0, ways[0], np.where(due_ah < 0, ways[1], 0))
    return np.where(is_reset | (way == 0), due_ah, way * step_ah)
