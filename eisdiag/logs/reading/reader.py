"""Reads a log of current and voltage as a logger wrote it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.formats import units
from eisdiag.formats.cells import shown
from eisdiag.language import _
from eisdiag.logs.charge import gaps
from eisdiag.logs.log import Log, Origin
from eisdiag.logs.reading.columns import LogOptions, LogTable, open_log
from eisdiag.logs.reading.directions import directed_current_a, looks_unsigned
from eisdiag.logs.reading.signs import aligned_counter, discharge_sign
from eisdiag.logs.reading.time import Timeline, read_timeline

__all__ = ["LogOptions", "read_log"]

_LARGEST_V, _LARGEST_A = 1000.0, 2500.0  # beyond these, a column without a unit is in doubt
_TEMPERATURES_C = (-70.0, 150.0)
_OWN_HEADING = "current_a"  # in eisdiag's own files, discharge is positive


def read_log(path: str | Path, options: LogOptions | None = None) -> Log:
    """A CSV file or workbook. `Log.notes` has all that was assumed or left out."""
    options = options or LogOptions()
    needed = ("current", "voltage") if options.needs_voltage else ("current",)
    table = open_log(Path(path), options, needed)
    voltage_v = _voltage_v(table)
    current_a = _current_a(table)
    timeline = read_timeline(table, [current_a, voltage_v])
    directed_a = directed_current_a(table, current_a)
    log = Log(
        time_s=timeline.time_s,
        current_a=(current_a if directed_a is None else directed_a)[timeline.rows],
        voltage_v=voltage_v[timeline.rows],
        temperature_c=read_temperature_c(table, timeline),
        started_at=timeline.started_at,
        simulated=table.is_simulated(),
        source=str(path),
        rows=timeline.rows,
        origin=Origin(table.grid, timeline.stand_ins),
    )
    log = _complete_rows(table, log)
    if directed_a is None:
        log = _discharge_positive(table, log)
    log = _with_counter(table, log)
    _note_gaps(table, log)
    return replace(log, notes=tuple(table.notes))


def read_temperature_c(table: LogTable, timeline: Timeline) -> FloatArray | None:
    """Interpolated where it is missing, since it is often logged more slowly."""
    column = table.column("temperature", any_will_do=True)
    if column is None:
        return None
    values = table.readings(column)[timeline.rows]
    stated = (table.heading(column).unit, *table.options.units)
    spelt = ("°F" if unit == "F" else unit for unit in stated)
    unit = next((unit for unit in spelt if units.base_of(unit) in ("°C", "K", "°F")), None)
    if unit is None and np.isfinite(values).any():
        table.note_assumed(column, "°C")
    zero, hundred = (units.celsius(value, unit or "°C") or 0.0 for value in (0, 100))
    values = zero + values * ((hundred - zero) / 100)
    known = (values > _TEMPERATURES_C[0]) & (values < _TEMPERATURES_C[1])
    if strays := np.isfinite(values).sum() - known.sum():
        note = _("Temperatures that no battery has are left out: {count}.")
        table.notes.append(note.format(count=strays))
    if not known.any():
        return None
    values[~known] = np.interp(timeline.time_s[~known], timeline.time_s[known], values[known])
    return values


def _voltage_v(table: LogTable) -> FloatArray:
    column = table.column("voltage")
    if column is None:
        return np.full(len(table.grid), np.nan)
    voltage_v = table.measured(column, "V", _LARGEST_V)
    if (voltage_v < 0).sum() > (voltage_v > 0).sum():
        table.notes.append(_("The voltage is negative, as with swapped leads, and is reversed."))
        voltage_v = -voltage_v
    if (strays := voltage_v <= 0).any():
        note = _(
            "Voltages of zero or less count as not measured: {count}, the first in line {line}."
        )
        table.notes.append(note.format(count=strays.sum(), line=table.grid.lines[strays][0]))
        voltage_v[strays] = np.nan
    table.require_battery(column, float(np.nanmax(voltage_v, initial=0)))
    return voltage_v


def _current_a(table: LogTable) -> FloatArray:
    column, voltage = table.column("current") or 0, table.column("voltage")
    # A logger that leaves out the m of mV may well leave out that of mA.
    in_doubt = voltage is not None and not table.heading(voltage).unit
    in_doubt = in_doubt and table.stated_size(voltage or 0, "V") not in (None, 1)
    return table.measured(column, "A", 0 if in_doubt else _LARGEST_A)


def _complete_rows(table: LogTable, log: Log) -> Log:
    has_current, has_voltage = np.isfinite(log.current_a), np.isfinite(log.voltage_v)
    if has_current.sum() < 2:
        raise table.error(_("fewer than two rows have a time and a current. Export more of it."))
    if table.options.needs_voltage and (has_voltage & has_current).sum() < 2:
        raise table.error(
            _("fewer than two rows have both a current and a voltage. Export the log with both.")
        )
    if table.options.needs_voltage and not has_voltage.all():
        table.notes.append(_("Rows without a voltage: {count}.").format(count=(~has_voltage).sum()))
    if has_current.all():
        return log
    note = _("Rows without a current are left out: {count}.")
    table.notes.append(note.format(count=(~has_current).sum()))
    return log.select(has_current)


def _discharge_positive(table: LogTable, log: Log) -> Log:
    if looks_unsigned(log):
        problem = _(
            "The current has one sign, but the voltage shows both charge and discharge. Give one "
            "of them a minus, or add a column with the words charge and discharge."
        )
        if not table.options.discharge:
            raise table.error(problem + " " + _("If the signs are right, add --discharge."))
        table.notes.append(problem)
    sign = discharge_sign(log.current_a, log.voltage_v)
    if table.options.discharge:
        stated = 1 if table.options.discharge == "positive" else -1
        if sign == -stated:
            table.notes.append(_("The voltage contradicts --discharge. Check the current's sign."))
        sign = stated
    elif sign == -1:
        table.notes.append(_("Discharge is negative in this log, as the voltage shows."))
    elif sign is None and log.current_a.any():
        problem = _(
            "The voltage does not show which sign a discharge has. "
            "Add --discharge positive or --discharge negative."
        )
        if table.heading(table.column("current") or 0).text.casefold() != _OWN_HEADING:
            raise table.error(problem)
        table.notes.append(problem + " " + _("Positive is assumed."))
        return replace(log, sign_assumed=True)
    return replace(log, current_a=(sign or 1) * log.current_a + 0.0)


def _with_counter(table: LogTable, log: Log) -> Log:
    column = table.column("counter", any_will_do=True)
    sample = [] if column is None else table.grid.sample(column)
    if column is None or not any(cell[-1].isdigit() for cell in sample):
        return log
    size_ah = table.stated_size(column, "Ah")
    counter = table.readings(column)[log.rows]
    counted_ah = aligned_counter(log, counter, (size_ah,) if size_ah else (1, 1e-3))
    if counted_ah is None:
        note = _("The counter {heading} does not follow the current and is not used.")
        table.notes.append(note.format(heading=shown(table.heading(column).text)))
    return replace(log, counted_ah=counted_ah)


def _note_gaps(table: LogTable, log: Log) -> None:
    lengths_s = np.diff(log.time_s)[gaps(log)[1:]]
    if not len(lengths_s):
        return
    if log.counted_ah is None:
        note = _("Gaps: {count}, up to {minutes:.1f} min. The charge in them is estimated.")
    else:
        note = _("Gaps: {count}, up to {minutes:.1f} min. The tester's counter bridges them.")
    table.notes.append(note.format(count=len(lengths_s), minutes=lengths_s.max() / 60))
