"""Tables as CSV or XLSX files that are safe to open in a spreadsheet."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from numbers import Real
from pathlib import Path

import numpy as np

from eisdiag.errors import InputError
from eisdiag.files import replacing
from eisdiag.formats import limits, workbook
from eisdiag.formats.cells import CellError, appearance, protect
from eisdiag.formats.conditions import PERCENTAGES, RANGES, looks_like_fraction, plausible
from eisdiag.formats.native import REQUIRED, UNCERTAINTY
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

# Names that promise a format which is not written here.
_MISLEADING = {
    *(".xls", ".xlsb", ".xlsm", ".ods", ".numbers", ".tsv", ".parquet"),
    *(".pdf", ".doc", ".docx", ".odt", ".rtf", ".htm", ".html", ".xml", ".json", ".toml"),
    *(".png", ".jpg", ".jpeg", ".svg", ".zip", ".gz", ".db", ".sqlite", ".sqlite3"),
}
_OPTIONAL = ("voltage_drift_v_per_min", "calibration", "soh_extrapolated")
_ALWAYS = (
    "battery_id",
    "measurement_id",
    *(name for name in RANGES if name not in _OPTIONAL),
    "measured_at",
    "simulated",
)


def write_table(spectra: Iterable[Spectrum], path: str | Path) -> None:
    """Write the spectrum table, whole or not at all. `read` gives the same spectra back."""
    if Path(path).suffix.lower() in {*_MISLEADING, ".xlsx"}:
        problem = _("{path}: spectra are written as CSV. End the name in .csv.")
        raise InputError(problem.format(path=path))
    spectra = list(spectra)
    _check_readable(spectra, path)
    labels = _labels(spectra)
    uncertain = any(spectrum.uncertainty_ohm is not None for spectrum in spectra)
    headings = [*REQUIRED, *labels[0], *([UNCERTAINTY] if uncertain else [])]
    rows = (
        row
        for spectrum, label in zip(spectra, labels, strict=True)
        for row in _rows(spectrum, list(label.values()), uncertain)
    )
    is_ascii = all(cell.isascii() for label in labels for cell in label.values())
    with replacing(path) as scratch:
        _write(scratch, headings, rows, is_ascii)
        if scratch.stat().st_size > limits.MAX_BYTES:
            problem = _("{path}: would be larger than {megabytes:g} MB. Write fewer spectra to it.")
            raise InputError(problem.format(path=path, megabytes=limits.MAX_BYTES / 1e6))


def write_rows(rows: Sequence[Mapping[str, object]], path: str | Path) -> None:
    """Write results, one row each, with a column for every key. None is an empty cell.

    A name that ends in .xlsx gives an Excel workbook, any other CSV.
    """
    suffix = Path(path).suffix.lower()
    if suffix in _MISLEADING:
        problem = _("{path}: a table is written as CSV or XLSX. End the name in .csv or .xlsx.")
        raise InputError(problem.format(path=path))
    keys = list(dict.fromkeys(key for row in rows for key in row))
    (_write_workbook if suffix == ".xlsx" else _write_csv)(keys, rows, path)


def _write_workbook(
    keys: list[str], rows: Sequence[Mapping[str, object]], path: str | Path
) -> None:
    cells = [[_typed_cell(row.get(key)) for key in keys] for row in rows]
    if not workbook.fits(keys, cells):
        problem = _("{path}: too many rows or too long a text for Excel. End the name in .csv.")
        raise InputError(problem.format(path=path))
    with replacing(path) as scratch:
        scratch.write_bytes(workbook.workbook_bytes(keys, cells))


def _write_csv(keys: list[str], rows: Sequence[Mapping[str, object]], path: str | Path) -> None:
    headings = [protect(key) for key in keys]
    cells = [[_cell(row.get(key)) for key in keys] for row in rows]
    is_ascii = all(cell.isascii() for row in [headings, *cells] for cell in row)
    with replacing(path) as scratch:
        _write(scratch, headings, cells, is_ascii)


def _check_readable(spectra: Sequence[Spectrum], path: str | Path) -> None:
    sizes = [len(spectrum) for spectrum in spectra]
    if not sizes:
        raise InputError(_("{path}: there are no spectra to write.").format(path=path))
    if (
        max(sizes) > limits.MAX_POINTS
        or sum(sizes) > limits.MAX_ROWS
        or len(sizes) > limits.MAX_SPECTRA
    ):
        raise InputError(
            _(
                "{path}: a table holds at most {rows} rows, {spectra} spectra and {points} points "
                "per spectrum. Write fewer to each file."
            ).format(
                path=path,
                rows=limits.MAX_ROWS,
                spectra=limits.MAX_SPECTRA,
                points=limits.MAX_POINTS,
            )
        )
    for spectrum in spectra:
        for name in RANGES:
            try:
                if (value := getattr(spectrum, name)) is not None:
                    plausible(name, value)
            except CellError as error:
                raise InputError(
                    _("{path}: not written, because of {column} of {spectrum}: {problem}").format(
                        path=path, column=name, spectrum=spectrum.name, problem=error
                    )
                ) from error


def _labels(spectra: Sequence[Spectrum]) -> list[dict[str, str]]:
    used = [name for name in _OPTIONAL if any(getattr(it, name) is not None for it in spectra)]
    names = [*_ALWAYS, *used]
    if any(spectrum.resistance_only for spectrum in spectra):
        names = [*names, "resistance_only"]
    labels = [{name: _cell(getattr(spectrum, name)) for name in names} for spectrum in spectra]
    for name in PERCENTAGES:
        if looks_like_fraction(max(getattr(spectrum, name) or 0 for spectrum in spectra)):
            for label in labels:
                label[name] += " %" if label[name] else ""
    ids = {(appearance(row["battery_id"]), appearance(row["measurement_id"])) for row in labels}
    named = all(label["measurement_id"] for label in labels)
    if not named or len(ids) < len(labels) or min(map(len, spectra)) == 1:
        for number, label in enumerate(labels, 1):
            label["sweep_number"] = str(number)
    return labels


def _rows(spectrum: Spectrum, label: list[str], uncertain: bool) -> Iterator[list[object]]:
    impedance_ohm, uncertainty_ohm = spectrum.impedance_ohm, spectrum.uncertainty_ohm
    points = np.column_stack([spectrum.frequency_hz, impedance_ohm.real, impedance_ohm.imag])
    for index, point in enumerate(points.tolist()):
        row = [*point, *label]
        if uncertain:
            row.append("" if uncertainty_ohm is None else float(uncertainty_ohm[index]))
        yield row


def _cell(value: object) -> str:
    text = _text(value)
    return text if isinstance(value, Real) else protect(text)


def _typed_cell(value: object) -> workbook.Cell:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime) and value.year > 1970:  # Excel and Windows fail on older dates
        return value
    return _text(value).encode("utf-8", "backslashreplace").decode("utf-8")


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


def _write(
    path: Path, headings: list[str], rows: Iterable[Sequence[object]], is_ascii: bool
) -> None:
    encoding = "utf-8" if is_ascii else "utf-8-sig"  # Excel needs the mark to see UTF-8
    with path.open("w", encoding=encoding, errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(headings)
        writer.writerows(rows)
