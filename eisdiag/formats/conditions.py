"""Which conditions of a measurement can be believed."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from eisdiag.formats.cells import CellError
from eisdiag.language import _

Conditions = dict[str, Any]  # the known ones, by the names of Spectrum's fields


class Range(NamedTuple):
    low: float
    high: float
    wander: float = 0.0  # how far a reading that is logged with each point may move in one sweep


RANGES = {
    "soc_percent": Range(0, 110, wander=1),
    "temperature_c": Range(-80, 150, wander=2),
    "voltage_v": Range(-1000, 1000, wander=0.1),  # negative with reversed clamps
    "voltage_drift_v_per_min": Range(-1000, 1000),
    "nominal_capacity_ah": Range(1e-6, 1e5),
    "capacity_ah": Range(0, 1e5),
    "soh_percent": Range(0, 150),
    "cycle": Range(0, 1e7),
}
PERCENTAGES = ("soc_percent", "soh_percent")
_LONGEST_SWEEP = timedelta(hours=12)


def plausible(name: str, value: float) -> float:
    """The value, if a battery can have it."""
    low, high = RANGES[name][:2]
    if low <= value <= high:
        return value
    if name == "temperature_c" and 200 < value < 400:
        problem = _("{value:g} looks like kelvin. Subtract 273.15 to get degrees Celsius.")
    else:
        problem = _("{value:g} is not between {low:g} and {high:g}. Check the value and its unit.")
    raise CellError(problem.format(value=value, low=low, high=high))


def looks_like_fraction(highest_percent: float) -> bool:
    """Whether a column of percentages seems to count to 1 instead of 100."""
    return 0 < highest_percent <= 1.2


def with_health(conditions: Conditions) -> Conditions:
    """Adds the state of health where only the two capacities are given."""
    if "soh_percent" in conditions or not {"capacity_ah", "nominal_capacity_ah"} <= set(conditions):
        return conditions
    soh_percent = 100 * conditions["capacity_ah"] / conditions["nominal_capacity_ah"]
    if soh_percent > RANGES["soh_percent"].high:
        problem = _("The capacity is {percent:.0f} % of the nominal one. Give both in Ah.")
        raise CellError(problem.format(percent=soh_percent))
    return conditions | {"soh_percent": soh_percent}


def contradiction(known: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """The name of a condition that cannot have both values in one sweep."""
    for name, value in new.items():
        if name in known and not _agree(name, known[name], value):
            return name
    return None


def _agree(name: str, first: Any, second: Any) -> bool:
    if isinstance(first, datetime):
        comparable = (first.tzinfo is None) == (second.tzinfo is None)
        return comparable and abs(first - second) <= _LONGEST_SWEEP
    if name in RANGES:
        return bool(abs(first - second) <= RANGES[name].wander)
    return bool(first == second)
