"""Writes a pack's log as a table that `read_pack_log` reads."""

from pathlib import Path

import numpy as np

from eisdiag.logs.writing import write_columns
from eisdiag.packs.log import PackLog
from eisdiag.packs.reading import CELL_COLUMNS, PACK_COLUMN


def write_pack_log(log: PackLog, path: str | Path) -> None:
    """As CSV, XLSX or Parquet, whole or not at all."""
    own = ("time_s", "current_a", "voltage_v", "temperature_c")
    columns = {name: values for name in own if (values := getattr(log, name)) is not None}
    for field, stem in ({"block_v": "v"} | CELL_COLUMNS).items():
        if (values := getattr(log, field)) is not None:
            columns |= {f"{stem}{number}": each for number, each in enumerate(values.T, 1)}
    if log.simulated:
        columns["simulated"] = np.ones(len(log), bool)
    if log.pack_file:
        columns[PACK_COLUMN] = np.full(len(log), log.pack_file)
    write_columns(columns, path)
