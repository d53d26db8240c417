"""The text export of a Parstat or VersaStat: one line of headings, then every reading."""

from eisdiag.formats.instruments import listing
from eisdiag.formats.instruments.listing import Columns
from eisdiag.formats.source import Source
from eisdiag.spectrum import Spectrum

_COLUMNS = Columns(
    "frequency (hz)",
    "zre (ohms)",
    "zim (ohms)",
    elapsed="elapsed time (s)",
    voltage="potential (v)",
    current="current (a)",
    segment="segment",
)


def read(source: Source) -> list[Spectrum] | None:
    head = listing.head(source)
    if _COLUMNS.imaginary not in head:
        return None
    first_line = head.splitlines()[0]
    separator = max("\t;,", key=first_line.count)
    headings = listing.plain(listing.split(first_line, separator))
    is_export = _COLUMNS.voltage in headings or _COLUMNS.elapsed in headings
    has_own_labels = "_" in first_line  # such as battery_id, which the table reader understands
    if not set(_COLUMNS.point) <= set(headings) or not is_export or has_own_labels:
        return None
    lines = listing.lines(source)
    rows = [line for line in lines[1:] if line[1] != lines[0][1].lstrip("\ufeff")]
    table = listing.listing(source.path, headings, rows, separator)
    listing.check_last_number(table, _COLUMNS, source)
    return listing.finished(listing.sweeps_in(table, _COLUMNS), source.path, "Parstat")
