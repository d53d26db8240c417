"""Writes a log again, with columns added."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from eisdiag.files import replacing
from eisdiag.logs.log import Log


def write_with_columns(log: Log, columns: Mapping[str, NDArray[Any]], path: str | Path) -> None:
    """Each column has a number, flag or word for each row of `log`."""
    import pandas as pd

    own = {"time_s": log.time_s, "current_a": log.current_a, "voltage_v": log.voltage_v}
    with replacing(path) as scratch:
        pd.DataFrame(own | dict(columns)).to_csv(scratch, index=False)
