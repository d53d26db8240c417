"""An emulated battery ends with its program. This makes it again, so that its test can resume."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from eisdiag.simulation import Battery, Design
from eisdiag_device.procedures.journal import FILE_NAME, read_entries
from eisdiag_device.procedures.log import Log

OHM_AH = 0.28  # resistance times capacity, as of a starter battery


def where_it_stood(folder: Path, nominal_ah: float) -> dict[str, Any]:
    """`battery` and `start_at` for `open_bench`: a new battery, as the log left it."""
    battery = Battery(design=Design(capacity_ah=nominal_ah, resistance_ohm=OHM_AH / nominal_ah))
    started = read_entries(folder / FILE_NAME).get("started_at")
    rows = list(Log(folder, simulated=True).latest.values()) if started else []
    if not (started and rows):
        return {"battery": battery}
    soc_percent = 100.0
    for row in rows:
        moved_percent = 100 * row.step_ah / battery.capacity_ah
        soc_percent += -moved_percent if row.step.endswith("discharge") else moved_percent
        soc_percent = min(max(soc_percent, 0), 100)
    return {
        "battery": replace(battery, soc_percent=soc_percent, temperature_c=rows[-1].temperature_c),
        "start_at": datetime.fromisoformat(started) + timedelta(seconds=rows[-1].time_s),
    }
