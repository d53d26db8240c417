"""VersaStudio's .par: tagged sections of settings, and the readings in `<Segment1>`."""

import re
from collections.abc import Mapping
from datetime import datetime

from eisdiag.formats.instruments import listing
from eisdiag.formats.instruments.listing import Columns, Line
from eisdiag.formats.source import Source
from eisdiag.spectrum import Spectrum

_COLUMNS = Columns(
    "frequency(hz)",
    "z real",
    "z imag",
    elapsed="elapsed time(s)",
    voltage="e(v)",
    current="i(a)",
    segment="segment #",
)
_SIGNATURE = re.compile(r"name=(?:versastudio|v3-?studio)|<action\d+>|<segment\d+>")
_VOLTAGE = re.compile(r"(\S+) ?([mµu]?)V")
_VOLTS = {"": 1.0, "m": 1e-3, "µ": 1e-6, "u": 1e-6}
_WEEKDAY = re.compile(r"^[^\W\d]+,\s*")


def read(source: Source) -> list[Spectrum] | None:
    head = listing.head(source)
    if not (head.startswith("<") and _SIGNATURE.search(head)):
        return None
    settings, segments = _sections(listing.lines(source))
    began, open_circuit_v = _began(settings), _open_circuit_v(settings)
    found: list[tuple[slice, Spectrum]] = []
    for definition, rows in segments:
        headings = listing.plain(re.split(r"[,;\t]", definition))
        if headings[-1].isdigit():  # the definition ends in a number that heads no column
            headings.pop()
        if set(_COLUMNS.point) <= set(headings):
            table = listing.listing(source.path, headings, rows)
            found += listing.sweeps_in(table, _COLUMNS, began, open_circuit_v)
        began = open_circuit_v = None
    return listing.finished(found, source.path, "VersaStudio")


def _sections(lines: list[Line]) -> tuple[dict[str, str], list[tuple[str, list[Line]]]]:
    """The settings, each as first given, and the definition and rows of each segment."""
    settings: dict[str, str] = {}
    segments: list[tuple[str, list[Line]]] = []
    in_rows = False
    for line in lines:
        name, is_setting, value = line[1].strip().partition("=")
        if name.startswith("<"):
            in_rows = False
        elif in_rows:
            segments[-1][1].append(line)
        elif name == "Definition":
            segments.append((value, []))
            in_rows = True
        elif is_setting:
            settings.setdefault(name, value)
    return settings, segments


def _began(settings: Mapping[str, str]) -> datetime | None:
    date = _WEEKDAY.sub("", settings.get("DateAcquired", ""))
    return listing.written_time(f"{date} {settings.get('TimeAcquired', '')}")


def _open_circuit_v(settings: Mapping[str, str]) -> float | None:
    """Measured once as the run starts, unless each action measures it anew and overwrites it."""
    stated = _VOLTAGE.fullmatch(settings.get("Measured Open Circuit", "")[:40])
    again = (value for name, value in settings.items() if name.startswith("Remeasure OC"))
    if stated is None or "Yes" in again:
        return None
    return (listing.setting(stated[1]) or 0.0) * _VOLTS[stated[2]]
