"""The workshop's records: batteries, vehicles, spectra, verdicts and capacity tests.

`Records` reads and writes them. `eisdiag.recording` holds the workflows that store and judge.
"""

from eisdiag.records.database import StorageError
from eisdiag.records.fleet import BatteryStatus, Standing, VehicleStatus, standing_word
from eisdiag.records.store import Records
from eisdiag.records.trend import Forecast, Trend
from eisdiag.records.values import (
    Battery,
    CapacityTest,
    Correction,
    Entry,
    FleetVehicle,
    LoadTest,
    Measurement,
    ModelStamp,
    Setup,
    StoredVerdict,
    Summary,
)

__all__ = [
    "Battery",
    "BatteryStatus",
    "CapacityTest",
    "Correction",
    "Entry",
    "FleetVehicle",
    "Forecast",
    "LoadTest",
    "Measurement",
    "ModelStamp",
    "Records",
    "Setup",
    "Standing",
    "StorageError",
    "StoredVerdict",
    "Summary",
    "Trend",
    "VehicleStatus",
    "standing_word",
]
