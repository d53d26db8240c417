"""A long column of dates, times of day or durations, as seconds."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import partial

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.constants import DAY_S as DAY_S
from eisdiag.formats.cells import CellError, shown
from eisdiag.formats.dates import day_comes_first, parse_time
from eisdiag.formats.grid import Grid, Letters, as_letters, as_texts, is_missing
from eisdiag.language import _

EPOCH = datetime(1970, 1, 1)

_DURATION = re.compile(
    r"(?:(?P<days>\d+)(?:\s*(?:days?|d|tage?),?\s*|[ .-]))?(?P<hours>\d+):00(?::00)?(?:[.,]0+)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?|uhr)?"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,? ")
_YEAR_AFTER_CLOCK = re.compile(r"^(\w+ +\d+) ([\d:.]+) (\d{4})$")  # as C's ctime writes it
_SINGLE_DIGIT = re.compile(rb":(\d)(?!\d)")
_COLON, _ZERO = b":0"


@dataclass(frozen=True, eq=False)
class Clock:
    seconds: FloatArray  # NaN where the cell is empty; since 1970 if it has dates
    has_dates: bool = False
    zone: tzinfo | None = None  # without one, dates count in local time
    is_date_sure: bool = True  # 03/04 may be in March or in April
    has_seconds: bool = True  # otherwise the cells read like 14:30


def read_clock(grid: Grid, column: int) -> Clock:
    """Minutes and seconds are read for all rows at once, and each different hour is parsed once."""
    within, numbers = [], []
    hours: dict[bytes, int] = {}
    for rows in grid.blocks():
        letters, seconds = _take_minutes(grid.values(column, rows))
        texts = as_texts(letters)
        changes = np.append(True, texts[1:] != texts[:-1])
        known = [hours.setdefault(text, len(hours)) for text in texts[changes].tolist()]
        numbers.append(np.array(known)[np.cumsum(changes) - 1])
        within.append(seconds)
    number = np.concatenate(numbers)
    cells = [" ".join(text.decode().casefold().lstrip("'").split()) for text in hours]
    parse = partial(_parse_hours, grid, column, cells, number)
    day_first = day_comes_first(cells)
    is_sure = True
    if day_first is None:  # the reading in which the log takes less time is the right one
        readings = [parse(True), parse(False)]
        spans_s = [np.nansum(np.abs(np.diff(s[np.isfinite(s)]))) for s, _first in readings]
        starts_s, first = readings[int(spans_s[1] < spans_s[0])]
        is_sure = spans_s[0] != spans_s[1] or readings[0][1] == readings[1][1]
    else:
        starts_s, first = parse(day_first)
    return Clock(
        starts_s[number] + np.concatenate(within),
        has_dates=first is not None,
        zone=first.tzinfo if first else None,
        is_date_sure=is_sure,
        has_seconds=any(cell.count(":") > 1 for cell in cells),
    )


def _parse_hours(
    grid: Grid, column: int, cells: list[str], number: np.ndarray, day_first: bool
) -> tuple[FloatArray, datetime | None]:
    """Each cell's seconds, and the first date."""
    seconds = np.full(len(cells), np.nan)
    first, kinds = None, set()
    for index, cell in enumerate(cells):
        if is_missing(cell):
            continue
        try:
            if found := _DURATION.fullmatch(cell):
                seconds[index] = _duration_s(found)
                kinds.add("duration")
            else:
                plain = _YEAR_AFTER_CLOCK.sub(r"\1 \3 \2", _WEEKDAY.sub("", cell))
                moment = parse_time(plain.replace("_", " ").removesuffix(" uhr"), day_first)
                seconds[index] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
                first = first or moment
                kinds.add("zoned" if moment.tzinfo else "local")
            if len(kinds) > 1:
                raise CellError
        except CellError as error:
            row = int(np.argmax(number == index))
            written = as_texts(grid.letters(column, slice(row, row + 1)))[0].decode()
            problem = _(
                "{value} is not a time, or not one like those above it. Write all of them "
                "like 2024-03-25 14:30:05, or as seconds."
            )
            raise grid.error(problem.format(value=shown(written)), row, column) from error
    return seconds, first


def _duration_s(found: re.Match[str]) -> float:
    hours = int(found["hours"])
    if found["half"]:
        hours = hours % 12 + (12 if found["half"] == "p" else 0)
    return int(found["days"] or 0) * DAY_S + hours * 3600


def _take_minutes(letters: Letters) -> tuple[Letters, FloatArray]:
    """The cells with zeros for their minutes and seconds, and what those came to."""
    letters = np.pad(letters, ((0, 0), (0, 8)))
    is_colon = letters == _COLON
    if (is_colon[:, :-2] & (letters[:, 2:] - _ZERO > 9)).any():  # 14:3:5
        padded = [_SINGLE_DIGIT.sub(rb":0\1", text) for text in as_texts(letters).tolist()]
        letters = np.pad(as_letters(np.array(padded)), ((0, 0), (0, 8)))
        is_colon = letters == _COLON
    colons = is_colon.argmax(axis=1)
    seconds = np.zeros(len(letters))
    for colon in np.flatnonzero(np.bincount(colons)[1:]) + 1:
        rows = slice(None) if (colons == colon).all() else colons == colon
        tail = np.ascontiguousarray(letters[rows, colon:].T)
        seconds[rows] = _take_from_tail(tail)
        letters[rows, colon:] = tail.T
    return letters, seconds


def _take_from_tail(tail: Letters) -> FloatArray:
    """`tail` has a row for each place of :mm:ss.fff. What is no valid time is left standing."""
    seconds = np.zeros(tail.shape[1])
    ends = np.zeros(tail.shape[1], int)
    going = np.ones(tail.shape[1], bool)
    for place, size_s in ((0, 60.0), (3, 1.0)):
        tens, ones = tail[place + 1] - _ZERO, tail[place + 2] - _ZERO
        going &= (tail[place] == _COLON) & (tens < 6) & (ones < 10)
        seconds += going * (10.0 * tens + ones) * size_s
        tail[place + 1 : place + 3, going] = _ZERO
        ends += 3 * going
    for end, size_s in ((3, 60.0), (6, 1.0)):
        going = (ends == end) & np.isin(tail[end], list(b".,:"))
        tail[end, going] = ord(".")
        for place in range(end + 1, len(tail)):
            going &= tail[place] - _ZERO < 10
            if not going.any():
                break
            digit = (tail[place] - _ZERO) * going
            seconds += digit * (size_s * 10.0 ** (end - place))
            tail[place] -= digit
    return seconds
