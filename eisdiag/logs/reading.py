"""Reads a log of current and voltage as a logger wrote it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from eisdiag.logs.log import Log


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """Settles what a log leaves open."""

    discharge: Literal["positive", "negative"] | None = None  # the current's sign in the file
    units: tuple[str, ...] = ()  # such as mA, mV and ms, for columns that name none
    columns: Mapping[str, str] = field(default_factory=dict)  # quantity -> the file's heading
    needs_voltage: bool = True  # otherwise it may be absent, or stand in the first row only


def read_log(path: str | Path, options: LogOptions | None = None) -> Log:
    import pandas as pd

    frame = pd.read_csv(path).dropna(axis=1, how="all")
    found = {name: frame[name].to_numpy(float) for name in frame}
    warmth = frame.get("temperature_c")
    return Log(
        time_s=found["time_s"],
        current_a=found["current_a"],
        voltage_v=found.get("voltage_v", found["time_s"] * float("nan")),
        temperature_c=None if warmth is None else warmth.interpolate().bfill().to_numpy(float),
        counted_ah=-found["charge_ah"] if "charge_ah" in found else None,
        source=str(path),
    )
