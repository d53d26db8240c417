"""Dates and times in their usual spellings."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from eisdiag.formats.cells import CellError, shown
from eisdiag.language import _

_MONTHS = (
    "jan", "feb", "mar|mär|mrz", "apr", "may|mai", "jun",
    "jul", "aug", "sep", "oct|okt", "nov", "dec|dez",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:t|,?\s)(?P<hour>\d\d?):(?P<rest>\d\d(?::\d\d(?:[.,]\d+)?)?)\s?(?:(?P<half>[ap])\.?m\.?)?"
    r"\s?(?:utc|gmt|z)??(?P<zone>utc|gmt|z|[+-]\d\d(?::?\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b")
_DAY_NAME = re.compile(r"(?P<day>\d\d?)[-. ]*(?P<name>[^\W\d]{3,9})[-., ]*(?P<year>\d{4}|\d\d)")
_NAME_DAY = re.compile(r"(?P<name>[^\W\d]{3,9})[. ]+(?P<day>\d\d?),? (?P<year>\d{4})")


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether a file's dates such as 03/04/2024 begin with the day; None if it does not show."""
    matches = [match for cell in cells if (match := _YEAR_LAST.match(cell.strip()))]
    day_first = any(int(match[1]) > 12 for match in matches)
    month_first = any(int(match[3]) > 12 for match in matches)
    return None if day_first == month_first else day_first


def parse_time(cell: str, day_first: bool | None) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(cell.strip())
    text = " ".join(cell.casefold().split())
    clock = _CLOCK.search(text)
    try:
        year, month, day = _date(text[: clock.start()] if clock else text, day_first)
        if year < 100:
            year += 2000 if year < 69 else 1900  # as POSIX has it
        return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{_time(clock)}")
    except ValueError as error:
        raise CellError(
            _("{value} is not a date. Write it like 2024-03-25 14:30.").format(value=shown(cell))
        ) from error


def _date(text: str, day_first: bool | None) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3])
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if match[2] == "." or first > 12 or first == second:
            return year, second, first
        if second > 12 or day_first is False:
            return year, first, second
        if day_first:
            return year, second, first
        raise CellError(
            _(
                "{value} could begin with the day or with the month. Write it like 2024-03-25."
            ).format(value=shown(text))
        )
    if match := _DAY_NAME.fullmatch(text) or _NAME_DAY.fullmatch(text):
        for month, spellings in enumerate(_MONTHS, 1):
            if re.match(spellings, match["name"]):
                return int(match["year"]), month, int(match["day"])
    raise ValueError(text)


def _time(clock: re.Match[str] | None) -> str:
    if clock is None:
        return "00:00"
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    zone = clock["zone"] or ""
    return f"{hour:02}:{clock['rest']}{'Z' if zone.isalpha() else zone}"
