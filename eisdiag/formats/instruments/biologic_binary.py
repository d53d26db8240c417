"""BioLogic's .mpr file: a chain of little-endian modules, one of which holds the rows."""

import struct
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.constants import DAY_S
from eisdiag.errors import InputError
from eisdiag.formats import limits
from eisdiag.formats.instruments import biologic, biologic_columns, recording
from eisdiag.formats.instruments.biologic_columns import Layout
from eisdiag.formats.source import Source
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

_MAGIC = b"BIO-LOGIC MODULAR FILE\x1a"
_FIRST_MODULE = 52
_MAX_MODULES = 1000
_OLD_HEADER = struct.Struct("<6s10s25xII8x")  # keyword, name, length, version
_NEW_HEADER = struct.Struct("<6s10s25x4xII12x")  # since EC-Lab 11.50
_NEW_MARK = b"\xff" * 4  # where the old header has its length
# Where the codes begin, their type, and where the rows begin.
_OLD_DATA = {0: (5, "u1", 100), 2: (5, "<u2", 405), 3: (5, "<u2", 406)}
_NEW_DATA = (6, "<u2", 1007)
_START_OFFSETS = (585, 465, 469, 473)  # in the log, by the version of EC-Lab
_DAY_ZERO = datetime(1899, 12, 30)
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class _Module:
    position: int
    version: int
    body: memoryview


@dataclass(frozen=True)
class _Rows:
    body: memoryview
    count: int

    def column(self, offset: int, kind: str) -> FloatArray:
        width = len(self.body) // self.count
        values = np.ndarray((self.count,), np.dtype(kind), self.body, offset, (width,))
        with np.errstate(invalid="ignore"):
            return np.asarray(values, dtype=np.float64)


def read(source: Source) -> list[Spectrum] | None:
    if not source.data.startswith(_MAGIC):
        return None
    modules = _modules(source)
    codes, rows = _contents(source.path, modules[b"data"])
    if biologic.impedance_pair(biologic_columns.headings(codes)) is None:
        raise recording.no_impedance(source.path)
    if not rows.count:
        return []
    layout = _layout(source.path, codes, rows, modules[b"data"].position)
    columns = {name: rows.column(*place) for name, place in layout.items()}
    origin = _started(modules)

    def time_of_row(row: int) -> datetime | None:
        if biologic.TIME in columns:
            return recording.moment(origin, columns[biologic.TIME][row])
        return origin if row == 0 else None

    return biologic.spectra(source.path, columns, time_of_row)


def _modules(source: Source) -> dict[bytes, _Module]:
    """By the last word of their names. A run still going on has no log yet, or part of one."""
    data, position = memoryview(source.data), _FIRST_MODULE
    modules: dict[bytes, _Module] = {}
    for _count in range(_MAX_MODULES):
        header = _NEW_HEADER if data[position + 41 : position + 45] == _NEW_MARK else _OLD_HEADER
        start = position + header.size
        if start > len(data):
            break
        keyword, name, length, version = header.unpack_from(data, position)
        if keyword != b"MODULE" or start + length > len(data):
            break
        module = _Module(position, version, data[start : start + length])
        modules.setdefault(name.strip().rpartition(b" ")[2].lower(), module)
        position = start + length
    if b"data" not in modules:
        raise recording.damaged(source.path, recording.at_byte(position))
    return modules


def _contents(path: Path, module: _Module) -> tuple[list[int], _Rows]:
    body = module.body
    if module.version not in _OLD_DATA:
        message = _(
            "{path}: its data are in a newer form (version {version}) than eisdiag knows. "
            "Export the file as text (.mpt) in EC-Lab."
        )
        raise InputError(message.format(path=path, version=module.version))
    is_new = module.version == 0 and not any(body[5:6])  # the column count has two bytes
    codes_at, kind, rows_at = _NEW_DATA if is_new else _OLD_DATA[module.version]
    if len(body) >= rows_at:
        count, columns = struct.unpack_from("<IB", body)
        if count > limits.MAX_ROWS:
            message = _("{path}: has more than {limit} rows. Export it in parts.")
            raise InputError(message.format(path=path, limit=limits.MAX_ROWS))
        is_whole = not count or (len(body) - rows_at) % count == 0
        if is_whole and codes_at + columns * np.dtype(kind).itemsize <= rows_at:
            codes = np.frombuffer(body, kind, columns, codes_at).tolist()
            return codes, _Rows(body[rows_at:], count)
    raise recording.damaged(path, recording.at_byte(module.position))


def _layout(path: Path, codes: list[int], rows: _Rows, position: int) -> Layout:
    """The columns that lie in the same place in every layout that makes sense of the numbers."""
    unknown = biologic_columns.unknown(codes)
    candidates = biologic_columns.layouts(codes, len(rows.body) // rows.count)
    sample = _sample(rows)
    sound = [layout for layout in candidates if _makes_sense(layout, sample)]
    settled = {
        name: place
        for name, place in (sound[0] if sound else {}).items()
        if all(layout[name] == place for layout in sound)
    }
    if biologic.impedance_pair(settled):
        return settled
    if not unknown:
        raise recording.damaged(path, recording.at_byte(position))
    message = _(
        "{path}: has columns that eisdiag does not know (codes {codes}), so it cannot tell where "
        "the impedance lies. Export the file as text (.mpt) in EC-Lab."
    )
    raise InputError(message.format(path=path, codes=", ".join(map(str, unknown[:20]))))


def _sample(rows: _Rows) -> _Rows:
    """Rows from all over the file, so that trying many layouts stays quick."""
    table = np.frombuffer(rows.body, np.uint8).reshape(rows.count, -1)
    picked = table[:: max(1, rows.count // _SAMPLE_ROWS)]
    return _Rows(memoryview(picked.tobytes()), len(picked))


def _makes_sense(layout: Layout, rows: _Rows) -> bool:
    """Shifted bytes give absurd numbers, and a modulus that is not that of Re and Im."""
    columns = {name: rows.column(*place) for name, place in layout.items()}
    frequency_hz = columns[biologic.FREQUENCY]
    measured = frequency_hz != 0
    pairs = [pair for pair in biologic.PAIRS if set(pair) <= set(columns)]
    first = biologic.impedance(columns, pairs[0])
    with np.errstate(all="ignore"):
        good = (frequency_hz > 1e-7) & (frequency_hz < 1e9) & (abs(first) < 1e15)
        good &= (abs(first) > 1e-10) | (first == 0)
        if "phase(z)/deg" in columns:
            good &= abs(columns["phase(z)/deg"]) <= 360
        if {"re(z)/ohm", "-im(z)/ohm", "|z|/ohm"} <= set(columns):
            good &= abs(abs(first) - columns["|z|/ohm"]) <= 0.01 * abs(first)
        if pairs[0] != biologic.POLAR and biologic.POLAR in pairs:
            good &= abs(biologic.impedance(columns, biologic.POLAR) - first) <= 0.01 * abs(first)
    return bool(good[measured].mean() >= 0.9 if measured.any() else not first.any())


def _started(modules: dict[bytes, _Module]) -> datetime | None:
    """The log's time stamp, in days. Other bytes in its possible places give no recent date."""
    if b"log" not in modules:
        return None
    log = modules[b"log"].body
    for offset in _START_OFFSETS:
        if offset + 8 <= len(log):
            days = struct.unpack_from("<d", log, offset)[0]
            if time := recording.moment(_DAY_ZERO, days * DAY_S):
                return time
    return None
