"""How far a prediction is off, and where a log leaves what the model has seen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray
from eisdiag.language import _
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel

LOW_CHARGE_DEPTH = 0.8
_DEPTH_MARGIN = 0.05
TEMPERATURE_MARGIN_K = 5.0
_CURRENT_MARGIN = 0.25  # of the largest current fitted
_VOLTAGE_MARGIN = 0.25


@dataclass(frozen=True)
class VoltageError:
    """Predicted minus measured. Each row counts once."""

    rms_v: float
    mean_v: float
    largest_v: float


def voltage_error(
    predicted_v: FloatArray, log: Log, rows: BoolArray | None = None
) -> VoltageError | None:
    """None where only the first row was measured, which has set the start."""
    errors_v = np.where(True if rows is None else rows, predicted_v - log.voltage_v, np.nan)[1:]
    errors_v = errors_v[np.isfinite(errors_v)]
    if not errors_v.size:
        return None
    rms_v = float(np.sqrt(np.mean(errors_v**2)))
    return VoltageError(rms_v, float(errors_v.mean()), float(np.abs(errors_v).max()))


def outside_range(model: CircuitModel, log: Log, d: FloatArray) -> tuple[BoolArray, list[str]]:
    """The rows for which the model has no data, and a warning for each cause."""
    outside, warnings = np.zeros(len(log), bool), []
    for rows, message in _causes(model, log, d):
        if rows.any():
            outside |= rows
            share = _("In {rows} of {all} rows").format(rows=int(rows.sum()), all=len(log))
            warnings.append(f"{share} {message}")
    if len(model.temperatures_c) > 1 and not _has_temperature(log):
        message = _("The log has no temperature, so {usual:.0f} °C is assumed.")
        warnings.append(message.format(usual=model.usual_temperature_c))
    return outside, warnings


def is_other_battery(model: CircuitModel, log: Log) -> bool:
    """Whether the first voltage is far from any that this battery could show."""
    low_v, high_v = model.rest_voltages_v[[-1, 0]]
    series_ohm = float(model.resistances_ohm.sum(axis=-1).max())
    slack_v = _VOLTAGE_MARGIN * high_v + min(abs(log.current_a[0]) * series_ohm, low_v / 4)
    return bool(log.voltage_v[0] < low_v - slack_v or log.voltage_v[0] > high_v + slack_v)


def _has_temperature(log: Log) -> bool:
    return log.temperature_c is not None and bool(np.isfinite(log.temperature_c).any())


def _causes(model: CircuitModel, log: Log, d: FloatArray) -> Iterator[tuple[BoolArray, str]]:
    low, high = model.depth_range
    message = _("the charge is outside the fitted {0:.0f} to {1:.0f} %.")
    yield beyond(d, low, high, _DEPTH_MARGIN), message.format(100 * (1 - high), 100 * (1 - low))
    if model.temperature_range_c and log.temperature_c is not None:
        message = _("the temperature is outside the fitted {0:.0f} to {1:.0f} °C.")
        rows = beyond(log.temperature_c, *model.temperature_range_c, TEMPERATURE_MARGIN_K)
        yield rows, message.format(*model.temperature_range_c)
    if model.current_range_a:
        message = _("the current is outside the fitted {0:.3g} to {1:.3g} A (discharge positive).")
        margin_a = _CURRENT_MARGIN * max(map(abs, model.current_range_a))
        rows = beyond(log.current_a, *model.current_range_a, margin_a)
        yield rows, message.format(*model.current_range_a)


def beyond(values: FloatArray, low: float, high: float, margin: float) -> BoolArray:
    return np.asarray((values < low - margin) | (values > high + margin))
