"""The voltage that a circuit predicts from a log's current and temperature."""

from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.logs.charge import discharged_ah, held_current_a
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel
from eisdiag.logs.recursion import pair_voltages_v


@dataclass(frozen=True, eq=False)
class Simulation:
    voltage_v: FloatArray
    d: FloatArray
    pair_v: FloatArray  # a column per pair


def simulate(model: CircuitModel, log: Log, start_d: float | None = None) -> Simulation:
    """Starts relaxed. Of the measured voltages it reads the first at most, for `start_d`."""
    start_d = starting_depth(model, log) if start_d is None else start_d
    d = counted_depth(start_d, discharged_ah(log) / model.capacity_ah)
    series_ohm, pair_ohm, tau_s = model.parameters(d, log.temperature_c)
    pair_v = pair_voltages_v(log.time_s, held_current_a(log), pair_ohm, tau_s)
    voltage_v = model.rest_voltage_v(d) - series_ohm * log.current_a - pair_v.sum(axis=1)
    return Simulation(voltage_v, d, pair_v)


def counted_depth(start: float, discharged: FloatArray) -> FloatArray:
    """Charge that goes into a full battery is lost, so the depth never falls below zero."""
    depth = start + discharged - discharged[0]
    return np.asarray(depth - np.minimum(np.minimum.accumulate(depth), 0))


def starting_depth(model: CircuitModel, log: Log) -> float:
    """The depth at which the relaxed circuit shows the first row's voltage at its current."""
    if np.isnan(log.voltage_v[0]):
        message = _("{path}: the first row has no voltage to tell the charge from. Give --soc.")
        raise InputError(message.format(path=log.source))
    depths = np.union1d(model.rest_depths, np.linspace(0, 1, 201))
    temperature_c = None if log.temperature_c is None else log.temperature_c[0]
    drop_v = model.parameters(depths, temperature_c).series_ohm * log.current_a[0]
    expected_v = np.minimum.accumulate(model.rest_voltage_v(depths) - drop_v)
    return float(np.interp(-log.voltage_v[0], -expected_v, depths))
