"""The text export of BioLogic's EC-Lab and BT-Lab (.mpt), with or without its preamble."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from eisdiag.arrays import FloatArray
from eisdiag.errors import InputError
from eisdiag.formats import limits
from eisdiag.formats.cells import CellError, shown
from eisdiag.formats.conditions import RANGES
from eisdiag.formats.dates import parse_time
from eisdiag.formats.instruments import biologic, recording
from eisdiag.formats.instruments.listing import head
from eisdiag.formats.source import Source
from eisdiag.formats.table import LINE_END, Row, Table, normalise
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

_TITLES = ("EC-Lab ASCII FILE", "BT-Lab ASCII FILE")
_FREQUENCY = re.compile(r'(?:^|[\t;,"\r\n]) *(freq/hz) *(?:[\t;,"\r\n]|$)', re.IGNORECASE)
_STARTED = re.compile(r"Acquisition started on ?: ?([\d/.:\- APM]{8,40})")
_FULL_EXPONENT = re.compile(r"E[+-]\d{3}$")
_PREAMBLE_CHARACTERS = 4_000_000  # it has a line for every loop
_BARE_CHARACTERS = 4_000
_LABELS = {"battery_id", "measurement_id", *RANGES}


def read(source: Source) -> list[Spectrum] | None:
    start = head(source)
    is_titled = any(title.lower() in start[:200] for title in _TITLES)
    if not is_titled and not ("freq/hz" in start and "/ohm" in start):
        return None
    # Only the preamble has text in the PC's code page, and none of that is needed.
    is_original = source.data.startswith(tuple(title.encode() for title in _TITLES))
    text = source.data.decode("latin-1") if is_original else source.text
    table = _table(source, text, _PREAMBLE_CHARACTERS if is_titled else _BARE_CHARACTERS)
    pair = biologic.impedance_pair(table.headings) if table else None
    if table is None or pair is None:
        if is_titled and not source.options.columns:
            raise _missing_columns(source, table)
        return None
    if not is_titled and (pair[1] == "im(z)/ohm" or _is_hand_made(source, table)):
        return None
    rows = list(table.rows())
    if not rows:
        return []
    _check_end(table, rows)
    columns = {name: table.numbers(rows, name) for name in (biologic.FREQUENCY, *pair)}
    columns |= _conditions(table, rows)
    started = _STARTED.search(text, 0, _PREAMBLE_CHARACTERS) if is_titled else None
    origin = _time(started[1]) if started else None

    def time_of_row(row: int) -> datetime | None:
        if biologic.TIME in columns:
            return recording.moment(origin, columns[biologic.TIME][row])
        if biologic.TIME in table.headings:  # exported as absolute time
            return _time(rows[row][1][table.column(biologic.TIME)])
        return origin if row == 0 else None

    return biologic.spectra(source.path, columns, time_of_row)


def _table(source: Source, text: str, within: int) -> Table | None:
    """The stated number of header lines is not trusted: it is wrong once a file is edited."""
    found = _FREQUENCY.search(text, 0, within)
    if found is None:
        return None
    *title, start = LINE_END.split(text[: found.start(1)])
    position = found.start(1) - len(start)
    line = LINE_END.split(text[position : position + limits.MAX_LINE_CHARACTERS], maxsplit=1)[0]
    separator = max("\t;,", key=line.count)
    headings: dict[str, None] = {}
    for number, cell in enumerate(line.split(separator)):
        name = "".join(cell.casefold().split()).strip('"')
        if name.startswith("temperature/") and name.endswith("c"):  # whatever became of the °
            name = biologic.TEMPERATURE
        headings[f"{name}#{number}" if name in headings else name] = None  # EC-Lab repeats some
    return Table(source.path, text, separator, [[above] for above in title], list(headings))


def _is_hand_made(source: Source, table: Table) -> bool:
    """Then the general table reader takes it, which knows labels and the reading flags."""
    labels = {name.replace("_", "") for name in _LABELS}
    has_labels = any(normalise(name).replace("_", "") in labels for name in table.headings)
    return has_labels or bool(source.options.columns)


def _missing_columns(source: Source, table: Table | None) -> InputError:
    if table is None:
        message = _(
            "{path}: this EC-Lab export has no column freq/Hz. Export an impedance run, "
            "with freq/Hz, Re(Z)/Ohm and -Im(Z)/Ohm."
        )
        return InputError(message.format(path=source.path))
    problem = _(
        "The impedance is missing. Export again with Re(Z)/Ohm and -Im(Z)/Ohm. Found: {found}."
    )
    found = ", ".join(shown(heading) for heading in table.headings[:40] if heading)
    return table.error(problem.format(found=found), len(table.title) + 1)


def _check_end(table: Table, rows: Sequence[Row]) -> None:
    """EC-Lab ends its last row with no line break, so only the number's form shows a cut."""
    if len(rows) < 2 or table.text[-1].isspace():
        return
    above, last = ("\t".join(cells).rstrip() for _line, cells in rows[-2:])
    if _FULL_EXPONENT.search(above) and not _FULL_EXPONENT.search(last):
        problem = _("The row is cut short. Complete or delete it, or copy the file again.")
        raise table.error(problem, rows[-1][0])


def _conditions(table: Table, rows: Sequence[Row]) -> dict[str, FloatArray]:
    columns = {}
    for name in biologic.CONDITIONS:
        if name in table.headings:
            with suppress(InputError):  # an unreadable condition is unknown
                columns[name] = table.numbers(rows, name)
    return columns


def _time(text: str) -> datetime | None:
    """EC-Lab puts the month first, even with the dots of a German PC."""
    with suppress(CellError):
        return parse_time(re.sub(r"^(\d\d?)\.(\d\d?)\.", r"\1/\2/", text.strip()), day_first=False)
    return None
