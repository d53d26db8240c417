"""Capacity from each discharge to the cut-off that follows a full charge."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray
from eisdiag.language import _
from eisdiag.logs import capacity_doubts as doubts
from eisdiag.logs.charge import gaps
from eisdiag.logs.chemistry import Chemistry, chemistry_of
from eisdiag.logs.log import Log
from eisdiag.logs.phases import (
    REST_SHARE,
    runs,
    steps_ah,
    stretches,
    usual_current_a,
    without_strays,
)
from eisdiag.logs.recursion import steps_s

_PEAK = 1.5  # times the usual current: a dip under more than this is not yet the end
_CLEAR_LOAD = 0.2  # of the usual current: noise at rest stays below this
_LAST_SHARE = 0.03  # of the charge: here any current may end the discharge
_REACHED = 1.005  # a tester may switch off between two rows
_SHORTEST_S = 120.0


@dataclass(frozen=True, kw_only=True)
class Discharge:
    """One discharge. Its charge is the battery's capacity unless `refusal` says why not."""

    start_s: float
    end_s: float
    charge_ah: float
    current_a: float  # half of the charge flowed at less
    steady: bool
    tail_end_a: float | None  # where the cut-off voltage was held while the current fell
    cutoff_v: float
    temperature_c: float | None
    full_charge_logged: bool
    doubtful_ah: float = 0.0  # counted, though the voltage shows no load
    refusal: str | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Discharges:
    chemistry: Chemistry
    found: tuple[Discharge, ...]
    strays: int

    @property
    def counted(self) -> list[Discharge]:
        return [each for each in self.found if each.refusal is None]


@dataclass(frozen=True)
class _Rows:
    """The rows from one charge to the next."""

    log: Log
    step_ah: FloatArray
    after_gap: BoolArray

    def __getitem__(self, rows: slice) -> "_Rows":
        return _Rows(self.log.select(rows), self.step_ah[rows], self.after_gap[rows])


def find_discharges(
    log: Log,
    *,
    assume_full: bool = False,
    cutoff_v: float | None = None,
    charge_v: float | None = None,
) -> Discharges:
    log, strays = without_strays(log)
    chemistry = chemistry_of(log.voltage_v, cutoff_v, charge_v)
    rows = _Rows(log, steps_ah(log), gaps(log))
    found = [
        _judged(part, chemistry, stretch.after_full_charge and number == 0, assume_full)
        for stretch in stretches(log, rows.step_ah, chemistry)
        for number, part in enumerate(_parts(rows[stretch.start : stretch.stop], chemistry))
    ]
    return Discharges(chemistry, tuple(found), strays)


def _parts(rows: _Rows, chemistry: Chemistry) -> Iterator[_Rows]:
    """Splits where an empty battery is suddenly full again: its charge was not logged."""
    current_a, voltage_v = rows.log.current_a, rows.log.voltage_v
    usual_a = usual_current_a(current_a, rows.step_ah)
    loaded = np.flatnonzero((current_a > 0.1 * usual_a) & (current_a <= _PEAK * usual_a))
    if not len(loaded):
        return
    loaded_v = voltage_v[loaded]
    empty = loaded_v[:-1] <= _REACHED * chemistry.cutoff_range_v[1]
    refilled = loaded_v[1:] >= 0.97 * np.percentile(loaded_v, 98)
    paused = np.diff(rows.log.time_s[loaded]) > 600
    start = 0
    for before in np.flatnonzero(empty & refilled & paused):
        row = loaded[before + 1]
        # After a heavy pulse, a full battery recovers at once and by itself.
        soon_s = rows.log.time_s[loaded[before]] + 300
        soon = np.searchsorted(rows.log.time_s, soon_s, "right") - 1
        if voltage_v[soon] < 0.97 * voltage_v[row]:
            yield rows[start:row]
            start = row
    yield rows[start:]


def _judged(rows: _Rows, chemistry: Chemistry, logged: bool, assume_full: bool) -> Discharge:
    log = rows.log
    usual_a = usual_current_a(log.current_a, rows.step_ah)
    loaded = log.current_a > REST_SHARE * usual_a
    clearly = int(np.argmax(log.current_a > _CLEAR_LOAD * usual_a))
    first = runs(loaded[: clearly + 1])[-1][0]
    loaded[:first] = False
    last, cutoff_v, reached = _end(rows, loaded, usual_a, chemistry)
    step_s = steps_s(log.time_s)
    resting = np.abs(log.current_a) <= REST_SHARE * usual_a
    offset_a = _offset_a(log.current_a, resting, first, last)
    step_ah = (rows.step_ah - offset_a * step_s / 3600 * (resting & ~rows.after_gap))[: last + 1]
    step_ah[:first] *= step_ah[:first].sum() > 0  # a standby drain counts, a trickle does not
    during = slice(first, last + 1)
    charge_ah, load_s = float(step_ah.sum()), float(step_s[during][loaded[during]].sum())
    doubtful_ah, contradictions = doubts.contradictions(log, rows.step_ah, first, last)
    refusals = [
        None if logged or assume_full else _("no full charge is logged before it (--assume-full)"),
        None
        if reached
        else _broken_off(log.voltage_v[max(first, last - 2) : last + 1].min(), cutoff_v),
        doubts.gap(log, rows.after_gap, first, last, charge_ah),
        doubts.rising_voltage(log, first, last),
        None if load_s >= _SHORTEST_S else _("it is too short: a load test, or a dead battery"),
    ]
    notes = [
        *contradictions,
        doubts.offset(offset_a, load_s, charge_ah),
        doubts.left_over(float(rows.step_ah[last + 1 :][loaded[last + 1 :]].sum()), charge_ah),
        None if logged else doubts.not_full(log, first, chemistry),
    ]
    tail = _tail(log, last, cutoff_v, usual_a)
    near = np.abs(log.current_a[: last + 1] - usual_a) <= 0.1 * usual_a
    body = slice(0, tail or last + 1)
    return Discharge(
        start_s=float(log.time_s[first]),
        end_s=float(log.time_s[last]),
        charge_ah=charge_ah,
        current_a=usual_a,
        steady=bool(
            step_ah[body][near[body]].sum() >= 0.9 * step_ah[body].sum()
            and load_s >= 0.9 * (log.time_s[last] - log.time_s[first])
        ),
        tail_end_a=float(log.current_a[last]) if tail else None,
        cutoff_v=cutoff_v,
        temperature_c=_mean_c(log.select(during)),
        full_charge_logged=logged,
        doubtful_ah=doubtful_ah,
        refusal="; ".join(filter(None, refusals)) or None,
        notes=tuple(filter(None, notes)),
    )


def _broken_off(end_v: float, cutoff_v: float) -> str:
    message = _("it was broken off at {end:.2f} V, above the cut-off of {cutoff:g} V (--cutoff)")
    return message.format(end=end_v, cutoff=cutoff_v)


def _end(
    rows: _Rows, loaded: BoolArray, usual_a: float, chemistry: Chemistry
) -> tuple[int, float, bool]:
    """The last row that counts, the cut-off, and whether it was reached."""
    current_a, voltage_v = rows.log.current_a, rows.log.voltage_v
    taken_ah = np.cumsum(rows.step_ah * (loaded | rows.after_gap))
    late = taken_ah >= (1 - _LAST_SHARE) * taken_ah[-1]
    may_end = loaded & (late | (current_a <= _PEAK * usual_a))
    lowest_v = float(voltage_v[may_end].min())
    testers_v = chemistry.cutoff_near(lowest_v)
    cutoff_v = testers_v or chemistry.cutoff_v
    if testers_v is None and lowest_v > _REACHED * cutoff_v:
        return int(np.flatnonzero(loaded)[-1]), cutoff_v, False
    touches = np.flatnonzero(may_end & (voltage_v <= max(lowest_v, cutoff_v) * 1.001))
    row = int(touches[0])
    recent = slice(np.searchsorted(rows.log.time_s, rows.log.time_s[row] - _SHORTEST_S), row + 1)
    if testers_v and not loaded[recent].all():  # pulses, which a tester may well carry on with
        row = int(touches[-1])
    # The tester's own end is the end of its load. A cut-off that it passed is not.
    goes_on = loaded.copy() if testers_v else np.zeros_like(loaded)
    held = np.abs(voltage_v - cutoff_v) <= (_REACHED - 1) * cutoff_v
    goes_on |= held & (current_a > 0) & (current_a < 0.95 * usual_a)
    falling = np.append(np.diff(current_a) < 0, False)
    goes_on |= held & loaded & (falling | (voltage_v >= cutoff_v))
    goes_on[row] = True
    return row + runs(goes_on[row:])[0][1] - 1, cutoff_v, True


def _tail(log: Log, last: int, cutoff_v: float, usual_a: float) -> int | None:
    """The row from which the cut-off voltage was held, if it was."""
    held = np.abs(log.voltage_v[: last + 1] - cutoff_v) <= 0.01 * cutoff_v
    if not held[last] or log.current_a[last] > usual_a / 2:
        return None
    start = runs(held)[-1][0]
    return start if last - start >= 3 and log.current_a[start] > 2 * log.current_a[last] else None


def _offset_a(current_a: FloatArray, resting: BoolArray, first: int, last: int) -> float:
    """The smaller of what the sensor reads before and after: the other may be a real drain."""
    sides = (slice(0, first), slice(last + 1, None))
    read_a = [np.median(current_a[it][resting[it]]) for it in sides if resting[it].sum() >= 3]
    return float(min(read_a, key=abs, default=0.0))


def _mean_c(log: Log) -> float | None:
    if log.temperature_c is None or not np.isfinite(log.temperature_c).any():
        return None
    return float(np.nanmean(log.temperature_c))
