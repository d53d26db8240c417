"""From a checked spectrum to a verdict: physics first, then a model where there is one."""

from eisdiag.readiness.battery_type import BatteryType, load_battery_type
from eisdiag.readiness.findings import Verdict
from eisdiag.readiness.situation import Situation
from eisdiag.readiness.vehicle import Vehicle, load_vehicle
from eisdiag.readiness.verdict import Diagnosis

__all__ = [
    "BatteryType",
    "Diagnosis",
    "Situation",
    "Vehicle",
    "Verdict",
    "load_battery_type",
    "load_vehicle",
]
