"""Conditions and labels from a table with one row per file, measurement or battery."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from eisdiag.errors import InputError
from eisdiag.formats.cells import appearance, unprotect
from eisdiag.formats.conditions import Conditions
from eisdiag.formats.labels import LABELS, parse_labels
from eisdiag.formats.sheets import is_workbook, read_sheets
from eisdiag.formats.table import Table, find_table, likely_headings
from eisdiag.formats.text import decode_text, read_bytes
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

MAX_BYTES = 50_000_000
_IDS = ("battery_id", "measurement_id")
_FILE = ("file", "file_name", "filename", "path", "datei", "dateiname")
_SYNONYMS = dict.fromkeys(_FILE, "file")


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
    key = next(name for name in ("file", *reversed(_IDS)) if name in table.headings)
    columns = [table.column(heading) for heading in LABELS if heading in table.headings]
    rows = list(table.rows())
    if not rows or len(columns) <= (key != "file"):
        message = _("{path}: gives no conditions. It needs rows, and headings among: {known}.")
        known = [name for name in LABELS if name not in ("sweep_number", "table_version")]
        raise InputError(message.format(path=path, known=", ".join(known)))
    distinct: dict[tuple[str, ...], int] = {}
    first = [distinct.setdefault(tuple(row[at] for at in columns), line) for line, row in rows]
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
    data = read_bytes(path, MAX_BYTES)
    sheets = read_sheets(data, path) if is_workbook(data) else None
    texts = [decode_text(data, path)] if sheets is None else [sheet.text for sheet in sheets]
    for text in texts:
        tables = [find_table(text, path, (key,)) for key in (*_IDS, *_FILE)]
        # A title may hold the word "file"; the headings are the line with most known words.
        if table := max(filter(None, tables), key=_known_headings, default=None):
            return replace(table, headings=[_SYNONYMS.get(it, it) for it in table.headings])
    message = _(
        "{path}: a table of conditions needs a column file, measurement_id or battery_id. "
        "Found: {found}."
    )
    raise InputError(message.format(path=path, found=", ".join(likely_headings("".join(texts)))))


def _known_headings(table: Table) -> int:
    return sum(heading in (*LABELS, *_FILE) for heading in table.headings)


def _parts(cell: str) -> list[str]:
    parts = _folded(cell).replace("\\", "/").split("/")
    return [part for part in parts if part not in ("", ".", "..")] or [cell]


def _folded(name: str) -> str:
    return appearance(name).casefold()


def _fits(entry: Entry, spectrum: Spectrum, field: str) -> bool:
    value = entry.values.get(field)
    return value is None or appearance(value) == appearance(getattr(spectrum, field) or "")
