"""Every sample of a run. Each row also says how far its step had come, to resume from."""

import csv
import io
import math
from dataclasses import dataclass, fields
from pathlib import Path

from eisdiag_device.procedures.journal import append_line, damaged, whole_lines

FILE_NAME = "log.csv"


@dataclass(frozen=True, kw_only=True)
class Row:
    step: str
    time_s: float
    current_a: float = 0.0
    voltage_v: float = math.nan
    temperature_c: float = math.nan
    set_a: float = 0.0  # the most that may flow after this row; 0 once it is known to be off
    step_ah: float = 0.0
    step_s: float = 0.0
    step_mean_c: float = 0.0
    unsure_ah: float = 0.0
    paused_s: float = 0.0


NUMBERS = [field.name for field in fields(Row) if field.name != "step"]
HEADER = ",".join([*NUMBERS, "step", "simulated"])


class Log:
    def __init__(self, folder: Path, simulated: bool) -> None:
        self.path = folder / FILE_NAME
        self._simulated = simulated
        self.latest: dict[str, Row] = {}  # of each step
        number = 0
        for number, line in enumerate(whole_lines(self.path), 1):
            try:
                self._take(line.decode().rstrip("\r\n"), is_header=number == 1)
            except ValueError as error:
                raise damaged(self.path, number) from error
        if number == 0:
            append_line(self.path, HEADER)

    def add(self, row: Row) -> None:
        values = [getattr(row, name) for name in NUMBERS]
        cells = ["" if math.isnan(value) else str(round(value, 6)) for value in values]
        line = io.StringIO()
        csv.writer(line).writerow([*cells, row.step, str(self._simulated).lower()])
        # A simulated battery does not outlive a power cut, so its log need not wait for the disk.
        append_line(self.path, line.getvalue().rstrip("\r\n"), to_disk=not self._simulated)
        self.latest[row.step] = row

    def _take(self, line: str, is_header: bool) -> None:
        if is_header != (line == HEADER):
            raise ValueError(line)
        if not is_header:
            *cells, step, _simulated = next(csv.reader([line]))
            numbers = {name: float(it or "nan") for name, it in zip(NUMBERS, cells, strict=True)}
            self.latest[step] = Row(step=step, **numbers)
