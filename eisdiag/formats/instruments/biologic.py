"""From the columns of a BioLogic file, text or binary, to its sweeps.

Columns go by EC-Lab's headings, in lower case and without spaces.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from eisdiag.arrays import ComplexArray, FloatArray, IntArray
from eisdiag.formats import sweeps
from eisdiag.formats.instruments import recording
from eisdiag.formats.instruments.recording import believed
from eisdiag.spectrum import Spectrum

Columns = Mapping[str, FloatArray]

FREQUENCY = "freq/hz"
TIME = "time/s"
TEMPERATURE = "temperature/°c"
POLAR = ("|z|/ohm", "phase(z)/deg")
# Each in order of preference.
PAIRS = (
    ("re(z)/ohm", "-im(z)/ohm"),
    POLAR,
    ("re(z)/ohm", "im(z)/ohm"),  # not EC-Lab's own heading: it may have lost its minus
    ("re(zstack)/ohm", "-im(zstack)/ohm"),
    ("|zstack|/ohm", "phase(zstack)/deg"),
)
_VOLTAGES = ("<estack>/v", "estack/v", "ecell/v", "<ecell>/v", "<ewe>/v", "<ewe/v>", "ewe/v")
_CURRENTS = ("<i>/ma", "i/ma")
_COUNTERS = ("zcycle", "cyclenumber")
CONDITIONS = (TIME, TEMPERATURE, *_VOLTAGES, *_CURRENTS, *_COUNTERS)


def impedance_pair(headings: Collection[str]) -> tuple[str, str] | None:
    """The two columns that give the impedance, if there is a frequency to go with them."""
    pairs = (pair for pair in PAIRS if all(name in headings for name in (FREQUENCY, *pair)))
    return next(pairs, None)


def impedance(columns: Columns, pair: tuple[str, str]) -> ComplexArray:
    first, second = columns[pair[0]], columns[pair[1]]
    if pair[1].startswith("phase"):
        return recording.polar(first, np.radians(second))
    with np.errstate(invalid="ignore"):
        return np.asarray(first + (-1j if pair[1].startswith("-") else 1j) * second)


def spectra(
    path: Path, columns: Columns, time_of_row: Callable[[int], datetime | None]
) -> list[Spectrum]:
    pair = impedance_pair(columns)
    if pair is None:
        raise recording.no_impedance(path)
    frequency_hz, impedance_ohm = columns[FREQUENCY], impedance(columns, pair)
    # Modulo Bat logs its direct-current steps in the same table, with zeros in these columns.
    points = np.flatnonzero((frequency_hz != 0) & (impedance_ohm != 0))
    if len(frequency_hz) and not len(points):
        raise recording.no_impedance(path)
    recording.check_points(path, frequency_hz[points], impedance_ohm[points])
    runs = list(_sweeps(columns, points))
    recording.check_lengths(path, [len(rows) for rows in runs])
    found = [
        Spectrum(
            frequency_hz[rows],
            impedance_ohm[rows],
            voltage_v=_voltage_v(columns, rows, impedance_ohm[rows]),
            temperature_c=_temperature_c(columns, rows[0]),
            measured_at=time_of_row(int(rows[0])),
            source=str(path),
        )
        for rows in runs
    ]
    return sweeps.named(found, path)


def _sweeps(columns: Columns, points: IntArray) -> Iterator[IntArray]:
    if not len(points):
        return
    frequency_hz = columns[FREQUENCY]
    ends = np.diff(points) > 1
    if (counter := _first(columns, _COUNTERS)) is not None:
        # The counter may also step within a sweep: between its bands, or as the current reverses.
        direction = np.sign(np.diff(frequency_hz[points]))
        goes_on = (direction == np.concatenate([direction[:1], direction[:-1]])) & (direction != 0)
        ends |= (counter[points[1:]] != counter[points[:-1]]) & ~goes_on
    for rows in np.split(points, np.flatnonzero(ends) + 1):
        for start, end in pairwise([0, *sweeps.restarts(frequency_hz[rows]), len(rows)]):
            yield rows[start:end]


def _first(columns: Columns, names: tuple[str, ...]) -> FloatArray | None:
    return next((columns[name] for name in names if name in columns), None)


def _voltage_v(columns: Columns, rows: IntArray, impedance_ohm: ComplexArray) -> float | None:
    """The end of the rest before the sweep, or else the mean voltage of its first point."""
    voltage_v, current_ma = _first(columns, _VOLTAGES), _first(columns, _CURRENTS)
    if voltage_v is None:
        return None
    if current_ma is None:
        return recording.rest_voltage_v(voltage_v[rows[0]], None, impedance_ohm)
    before = rows[0] - 1
    if before >= 0 and columns[FREQUENCY][before] == 0 and current_ma[before] == 0:
        return recording.rest_voltage_v(voltage_v[before], 0, impedance_ohm)
    median_ma = np.sort(current_ma[rows])[len(rows) // 2]
    return recording.rest_voltage_v(voltage_v[rows[0]], median_ma / 1000, impedance_ohm)


def _temperature_c(columns: Columns, row: int) -> float | None:
    """A channel without a probe logs zero."""
    if TEMPERATURE not in columns:
        return None
    return believed("temperature_c", columns[TEMPERATURE][row])
