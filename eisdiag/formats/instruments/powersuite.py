"""PowerSuite's text export: frequency, real and imaginary part, in hertz and ohms."""

import re

from eisdiag.formats.instruments import listing
from eisdiag.formats.instruments.listing import Columns
from eisdiag.formats.source import ReadOptions, Source
from eisdiag.spectrum import Spectrum

_SIGNATURE = re.compile(r"frequency\t(?P<space> ?)zre\t ?zimg[\t ]*[\r\n]")
_COLUMNS = Columns("frequency", "zre", "zimg")


def read(source: Source) -> list[Spectrum] | None:
    signature = _SIGNATURE.match(listing.head(source))
    if signature is None:
        return None
    if not signature["space"] and source.options != ReadOptions():
        return None  # edited or typed by hand, so the user's word on units counts
    lines = listing.lines(source)
    rows = [line for line in lines[1:] if line[1] != lines[0][1]]
    table = listing.listing(source.path, _COLUMNS.point, rows, "\t")
    listing.check_last_number(table, _COLUMNS, source)
    return listing.finished(listing.sweeps_in(table, _COLUMNS), source.path, "PowerSuite")
