"""Results as CSV, XLSX or Parquet, written in blocks so that their number costs no memory."""

import codecs
import csv
import io
import math
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from importlib.util import find_spec
from itertools import islice
from numbers import Real
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from eisdiag.errors import InputError
from eisdiag.files import replacing
from eisdiag.formats import workbook
from eisdiag.formats.cells import protect
from eisdiag.language import _

Rows = Iterable[Mapping[str, object]]

# Names that promise a format which is not written here.
MISLEADING = {
    *(".xls", ".xlsb", ".xlsm", ".ods", ".numbers", ".tsv"),
    *(".pdf", ".doc", ".docx", ".odt", ".rtf", ".htm", ".html", ".xml", ".json", ".toml"),
    *(".png", ".jpg", ".jpeg", ".svg", ".zip", ".gz", ".db", ".sqlite", ".sqlite3"),
}
_BLOCK_ROWS = 5_000


def check_table_name(path: str | Path) -> None:
    suffix = Path(path).suffix.lower()
    if suffix in MISLEADING:
        problem = _("{path}: this format is not written. End the name in .csv, .xlsx or .parquet.")
        raise InputError(problem.format(path=path))
    if suffix == ".parquet" and not find_spec("pyarrow"):
        problem = _('{path}: Parquet needs PyArrow. Install it: pip install "eisdiag[parquet]"')
        raise InputError(problem.format(path=path))


def write_rows(rows: Rows, path: str | Path, last: Sequence[str] = ()) -> None:
    """Write results, one row each, with a column for every key. None is an empty cell.

    A name that ends in .xlsx or .parquet gives that format, any other CSV. The keys in `last`
    stand at the right. The rows are gone through more than once.
    """
    check_table_name(path)
    if isinstance(rows, Iterator):
        rows = list(rows)
    found: dict[str, object] = {}
    for row in rows:
        found.update(row)
    keys = sorted(found, key=lambda key: last.index(key) if key in last else -1)
    suffix = Path(path).suffix.lower()
    write = {".xlsx": _write_workbook, ".parquet": _write_parquet}.get(suffix, _write_csv)
    try:
        with replacing(path) as scratch:
            write(keys, rows, scratch)
    except workbook.TooLargeError as error:
        problem = _("{path}: too many rows or too long a text for Excel. End the name in .csv.")
        raise InputError(problem.format(path=path)) from error


def _blocks(rows: Rows) -> Iterator[list[Mapping[str, object]]]:
    remaining = iter(rows)
    while block := list(islice(remaining, _BLOCK_ROWS)):
        yield block


def _write_csv(keys: list[str], rows: Rows, path: Path) -> None:
    with path.open("wb") as file, TemporaryFile(dir=path.parent) as body:
        is_ascii = _add_lines(body, [[protect(key) for key in keys]])
        for block in _blocks(rows):
            is_ascii &= _add_lines(body, (map(csv_cell, map(row.get, keys)) for row in block))
        file.write(b"" if is_ascii else codecs.BOM_UTF8)  # Excel needs the mark to see UTF-8
        body.seek(0)
        shutil.copyfileobj(body, file)


def _add_lines(file: Any, rows: Iterable[Iterable[str]]) -> bool:
    """Says whether they were all ASCII."""
    lines = io.StringIO(newline="")
    csv.writer(lines).writerows(rows)
    text = lines.getvalue()
    file.write(text.encode("utf-8", "backslashreplace"))
    return text.isascii()


def _write_workbook(keys: list[str], rows: Rows, path: Path) -> None:
    cells = ([_excel_cell(row.get(key)) for key in keys] for row in rows)
    workbook.write_workbook(keys, cells, path)


def _write_parquet(keys: list[str], rows: Rows, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    kinds = defaultdict(set)
    for row in rows:
        for key, value in row.items():
            if value is not None:
                kinds[key].add(type(value))
    schema = pa.schema([(key, _arrow_type(kinds[key])) for key in keys])
    cells = [_arrow_text if column.type == pa.string() else _arrow_cell for column in schema]
    with path.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
        for block in _blocks(rows):
            columns = [
                [cell(row.get(key)) for row in block] for key, cell in zip(keys, cells, strict=True)
            ]
            writer.write_table(pa.table(columns, schema=schema))


def _arrow_type(kinds: set[type]) -> Any:
    import pyarrow as pa

    candidates: list[tuple[Any, Any]] = [
        ((), pa.null()),
        (bool | np.bool_, pa.bool_()),
        (int | np.integer, pa.int64()),
        (Real, pa.float64()),
        (datetime, pa.timestamp("us")),
    ]
    fitting = (kind for base, kind in candidates if all(issubclass(it, base) for it in kinds))
    return next(fitting, pa.string())


def _arrow_cell(value: object) -> object:
    if isinstance(value, datetime):  # local time, as in a workbook
        return (value.astimezone() if value.tzinfo else value).replace(tzinfo=None)
    return None if value is None else _excel_cell(value)


def _arrow_text(value: object) -> str | None:
    return None if value is None else _encodable(_text(value))


def csv_cell(value: object) -> str:
    if value is None:
        return ""
    if type(value) is float:
        return repr(value) if math.isfinite(value) else ""
    if type(value) is str:
        return protect(value)
    text = _text(value)
    return text if isinstance(value, Real) else protect(text)


def _excel_cell(value: object) -> workbook.Cell:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return None
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime) and value.year > 1970:  # Excel and Windows fail on older dates
        return value
    return _encodable(_text(value))


def _encodable(text: str) -> str:
    return text.encode("utf-8", "backslashreplace").decode("utf-8")


def _text(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return "; ".join(map(_text, value))
    return str(value)
