"""Conditions and labels from a table with one row per file, measurement or battery."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from eisdiag.errors import InputError
from eisdiag.formats.cells import appearance, unprotect
from eisdiag.formats.conditions import Conditions
from eisdiag.formats.finding import Recognisers, find_tables, headings_found
from eisdiag.formats.further_columns import RECOGNISERS, converted_cells
from eisdiag.formats.headings import Heading, called
from eisdiag.formats.labels import LABELS, parse_labels
from eisdiag.formats.source import Source
from eisdiag.formats.table import Row, Table, normalise
from eisdiag.formats.text import read_bytes
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

MAX_BYTES = 50_000_000
_IDS = ("battery_id", "measurement_id")
_KEYS = ("file", "measurement_id", "battery_id")


def _is_spelt(name: str, heading: Heading) -> bool:
    return normalise(heading.text) == name


_EXACT: Recognisers = {name: partial(_is_spelt, name) for name in LABELS} | {
    "file": called("file(name)?|path|datei(name)?")
}
_RECOGNISERS: Recognisers = {**_EXACT} | {
    name: partial(lambda own, other, it: own(it) or other(it), _EXACT[name], other)
    for name, other in RECOGNISERS.items()
}
_WITH_CONDITIONS = [
    (known, [(key, name) for name in LABELS if name != key])
    for known in (_EXACT, _RECOGNISERS)
    for key in _KEYS
]
_KEY_ALONE = [(_RECOGNISERS, [(key,) for key in _KEYS])]


class Entry(NamedTuple):
    line: int
    folders: tuple[str, ...]  # those that the row names above the file
    values: Conditions


@dataclass(frozen=True)
class SideTable:
    path: Path
    key: str  # file, measurement_id or battery_id: the first of these that the table has
    entries: Mapping[str, Sequence[Entry]]
    ignored: tuple[str, ...]  # headings that mean nothing here

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker reads the table once, instead of being sent it with every chunk."""
        return _read_once, (self.path, self.path.resolve(), self.path.stat().st_mtime_ns)

    def conditions(self, spectrum: Spectrum, path: Path) -> Conditions:
        entries = self._of_file(path) if self.key == "file" else self._of_ids(spectrum)
        if self.key == "file" and len({it.values.get("measurement_id") for it in entries}) > 1:
            entries = [it for it in entries if _fits(it, spectrum, "measurement_id")]
        if not entries:
            message = _("{path}: {table} has no row for {name}. Add one, or correct its {key}.")
            name = spectrum.name if self.key != "file" else f"{path.name} ({spectrum.name})"
            raise InputError(message.format(path=path, table=self.path, name=name, key=self.key))
        return self._merged(entries, path)

    def _of_file(self, path: Path) -> list[Entry]:
        above = tuple(map(_folded, path.absolute().parts[:-1]))
        names = dict.fromkeys(map(_folded, (path.name, path.stem)))
        entries = [entry for name in names for entry in self.entries.get(name, ())]
        return [it for it in entries if not it.folders or above[-len(it.folders) :] == it.folders]

    def _of_ids(self, spectrum: Spectrum) -> Sequence[Entry]:
        own = appearance(getattr(spectrum, self.key) or "")
        if self.key == "battery_id" or spectrum.battery_id is None:
            return self.entries.get(own, ())
        names = (f"{own}\n{appearance(spectrum.battery_id)}", f"{own}\n")
        return [entry for name in names for entry in self.entries.get(name, ())]

    def _merged(self, entries: Sequence[Entry], path: Path) -> Conditions:
        known: dict[str, Entry] = {}
        for entry in entries:
            for field, value in entry.values.items():
                first = known.setdefault(field, entry)
                if first.values[field] != value:
                    message = _(
                        "{path}: lines {first} and {second} of {table} both fit, but differ in "
                        "{field}. Correct or delete one."
                    )
                    lines = {"first": first.line, "second": entry.line}
                    raise InputError(
                        message.format(path=path, table=self.path, field=field, **lines)
                    )
        return {field: entry.values[field] for field, entry in known.items()}


def read_side_table(path: str | Path) -> SideTable:
    table = _table(Path(path))
    key = next((name for name in _KEYS if name in table.headings), "")
    rows = list(table.rows())
    columns = [_label_cells(table, rows, name) for name in LABELS if name in table.headings]
    if not key or not rows or len(columns) <= (key != "file"):
        message = _("{path}: gives no conditions. It needs rows, and headings among: {known}.")
        known = [name for name in LABELS if name not in ("sweep_number", "table_version")]
        raise InputError(message.format(path=path, known=", ".join(known)))
    distinct: dict[tuple[str, ...], int] = {}
    first = [
        distinct.setdefault(tuple(cells), row[0])
        for row, *cells in zip(rows, *columns, strict=True)
    ]
    labels, key_column = parse_labels(table, distinct), table.column(key)
    entries = defaultdict(list)
    for (line, cells), label in zip(rows, map(labels.__getitem__, first), strict=True):
        if not (cell := unprotect(cells[key_column])):
            raise table.error(_("The cell is empty. Fill it in or delete the row."), line, key)
        ids = {name: value for name in _IDS if (value := getattr(label.ids, name))}
        *folders, name = _parts(cell) if key == "file" else [appearance(cell)]
        entry = Entry(line, tuple(folders), {**ids, **label.conditions})
        entries[name].append(entry)
        if key == "measurement_id":  # many batteries may use the same measurement id
            entries[f"{name}\n{appearance(ids.get('battery_id', ''))}"].append(entry)
    ignored = tuple(it for it in table.headings if it and it not in (*LABELS, "file"))
    return SideTable(Path(path), key, dict(entries), ignored)


@lru_cache(maxsize=1)
def _read_once(shown: Path, path: Path, _changed_ns: int) -> SideTable:
    return replace(read_side_table(path), path=shown)


def _table(path: Path) -> Table:
    source = Source(path, read_bytes(path, MAX_BYTES))
    # A title may hold words such as "file"; the headings are the line with most known words.
    for searches in (_WITH_CONDITIONS, _KEY_ALONE):
        found = (table for search in searches for table in find_tables(source, *search))
        if table := max(found, key=_known_headings, default=None):
            return replace(table, headings=_names(table))
    message = _(
        "{path}: a table of conditions needs a column file, measurement_id or battery_id. "
        "Found: {found}."
    )
    raise InputError(message.format(path=path, found=headings_found(source.sheets)))


def _names(table: Table) -> list[str]:
    """The spectrum table's own heading wins over another word for it. Two others both lose."""
    exact = [normalise(column.text) for column in table.columns]
    meant = [
        next((name for name, fits in _RECOGNISERS.items() if fits(column)), own)
        for column, own in zip(table.columns, exact, strict=True)
    ]
    return [
        name if name == "file" or meant.count(name) == 1 else own
        for name, own in zip(meant, exact, strict=True)
    ]


def _label_cells(table: Table, rows: Sequence[Row], name: str) -> list[str]:
    at = table.column(name)
    if normalise(table.columns[at].text) == name:
        return [cells[at] for _line, cells in rows]
    return converted_cells(table, rows, name)


def _known_headings(table: Table) -> int:
    return sum(name in _RECOGNISERS for name in _names(table))


def _parts(cell: str) -> list[str]:
    parts = _folded(cell).replace("\\", "/").split("/")
    return [part for part in parts if part not in ("", ".", "..")] or [cell]


def _folded(name: str) -> str:
    return appearance(name).casefold()


def _fits(entry: Entry, spectrum: Spectrum, field: str) -> bool:
    value = entry.values.get(field)
    return value is None or appearance(value) == appearance(getattr(spectrum, field) or "")
