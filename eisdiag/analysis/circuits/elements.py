"""The elements, in the coordinates that the fit works in.

Impedance and angular frequency w are counted in a spectrum's own typical values. An element's
first coordinate is the logarithm of its size at w = 1. Its second, if any, is its exponent or the
logarithm of its time constant. So all coordinates are of order one, whatever the battery.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisdiag.arrays import FloatArray

Values = NDArray[Any]  # real or complex; a row per trial, a column per point or one for all


@dataclass(frozen=True)
class Kind:
    units: tuple[str, ...]
    slope: float  # of log |Z| over log w; times the exponent, where there is one
    least_exponent: float | None = None
    tanh_power: int = 0  # of a finite Warburg element: -1 if open, 1 if short

    @property
    def has_exponent(self) -> bool:
        return self.least_exponent is not None


KINDS = {
    "R": Kind(("Ohm",), 0),
    "C": Kind(("F",), -1),
    "L": Kind(("H",), 1),
    "CPE": Kind(("Ohm^-1 sec^a", ""), -1, least_exponent=0.01),
    "La": Kind(("H sec", ""), 1, least_exponent=0.1),
    "W": Kind(("Ohm sec^-1/2",), -0.5),
    "Wo": Kind(("Ohm", "sec"), -0.5, tanh_power=-1),
    "Ws": Kind(("Ohm", "sec"), -0.5, tanh_power=1),
}


def respond(kind: Kind, own: FloatArray, log_w: FloatArray) -> tuple[Values, Values | None]:
    """Z, and the derivative of log Z by the second coordinate. That by the first is one."""
    size = own[:, :1]
    if not kind.slope:
        return np.exp(size), None
    slope = kind.slope * own[:, 1:] if kind.has_exponent else kind.slope
    z = np.exp(size + slope * log_w) * np.exp(0.5j * np.pi * slope)
    if kind.has_exponent:
        return z, kind.slope * (log_w + 0.5j * np.pi)
    if not kind.tanh_power:
        return z, None
    depth = np.exp(0.5 * (log_w + own[:, 1:] - math.log(2)))  # sqrt(j w tau) is (1 + j) times this
    # By the addition theorem, as real functions are far quicker. Beyond 20, tanh is one.
    hyperbolic, circular = np.tanh(depth), 1j * np.tan(np.minimum(depth, 20))
    tanh = (hyperbolic + circular) / (1 + hyperbolic * circular)
    coth = np.reciprocal(tanh)
    by_time = (coth - tanh) * (depth * (kind.tanh_power * (0.5 + 0.5j)))
    return z * (tanh if kind.tanh_power > 0 else coth), by_time


def published(
    symbol: str, own: list[float], log_ohm: float, log_w: float
) -> tuple[list[float], list[list[float]]]:
    """impedance.py's parameters, and their derivatives by the element's coordinates.

    All but the exponents come as logarithms. `log_ohm` and `log_w` are the typical values.
    """
    size, shape = own[0] + log_ohm, own[-1]
    match symbol:
        case "R":
            return [size], [[1]]
        case "C":
            return [-size - log_w], [[-1]]
        case "L":
            return [size - log_w], [[1]]
        case "W":
            return [size + (log_w - math.log(2)) / 2], [[1]]
        case "CPE":
            return [-size - shape * log_w, shape], [[-1, -log_w], [0, 1]]
        case "La":
            return [size / shape - log_w, shape], [[1 / shape, -size / shape**2], [0, 1]]
        case _:
            return [size + shape / 2, shape - log_w], [[1, 0.5], [0, 1]]


def coordinates(symbol: str, parameters: list[float]) -> list[float]:
    """From impedance.py's parameters, with one ohm and one radian per second as typical values."""
    first, last = math.log(parameters[0]), parameters[-1]
    match symbol:
        case "R" | "L":
            return [first]
        case "C":
            return [-first]
        case "W":
            return [first + math.log(2) / 2]
        case "CPE":
            return [-first, last]
        case "La":
            return [first * last, last]
        case _:
            return [first - math.log(last) / 2, math.log(last)]
