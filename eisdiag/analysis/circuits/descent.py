"""Levenberg-Marquardt within bounds, on many trials at once, each at its own pace."""

import numpy as np

from eisdiag.analysis.circuits.notation import Circuit
from eisdiag.analysis.circuits.response import Sweeps, linearised
from eisdiag.arrays import FloatArray, IntArray

SIZE_LIMIT = 25.0  # of an element's log size: a short or an open circuit, in effect
SLOWEST = 200.0  # w tau at the lowest frequency; a finite Warburg element is then semi-infinite
FASTEST = 1e-4  # w tau at the highest; it is then a capacitor or a resistor
LONGEST_STEP = 2.0
EXPONENT_STIFFNESS = 16.0  # a step of 0.25 in an exponent counts as one of 1 in a logarithm
# Stays in the cache, and below the size at which NumPy reuses temporaries and so may round
# differently: a trial's path must not depend on how many others there are.
BLOCK_POINTS = 6000


def bounds(circuit: Circuit, sweeps: Sweeps) -> tuple[FloatArray, FloatArray]:
    """The least and the greatest coordinates, a row per spectrum."""
    high = np.full((len(sweeps.z), len(circuit.names)), SIZE_LIMIT)
    low = -high
    for element in circuit.elements:
        shape = element.column + 1
        if element.kind.has_exponent:
            low[:, shape], high[:, shape] = element.kind.least_exponent, 1
        elif element.kind.tanh_power:
            low[:, shape] = np.log(FASTEST) - sweeps.log_w[:, -1]
            high[:, shape] = np.log(SLOWEST) - sweeps.log_w[:, 0]
    return low, high


def descend(
    circuit: Circuit, sweeps: Sweeps, starts: FloatArray, steps: int, tolerance: float
) -> tuple[FloatArray, FloatArray]:
    """The ends of `starts` (spectrum, trial, coordinate), and their sums of squared errors."""
    rows = np.repeat(np.arange(len(starts)), starts.shape[1])
    low, high = (limit[rows] for limit in bounds(circuit, sweeps))
    x = np.clip(starts.reshape(len(rows), -1), low, high)
    stiffness = np.ones(x.shape[1])
    stiffness[[e.column + 1 for e in circuit.elements if e.kind.has_exponent]] = EXPONENT_STIFFNESS
    products = _products(circuit, x, sweeps, rows)
    cost = products[:, -1, -1]  # a view, which follows the products
    damping = np.full(len(x), 0.1)  # in units of the cost, so it fades as the fit gets exact
    live = np.arange(len(x))
    for _step in range(steps):
        before, here = products[live], x[live]
        ridge = (damping[live] * cost[live] + 1e-13 * sweeps.points)[:, None] * stiffness
        trial = _step_from(here, before, ridge, low[live], high[live])
        after = _products(circuit, trial, sweeps, rows[live])
        gain = before[:, -1, -1] - after[:, -1, -1]
        promised = _promised(before, trial - here)
        better = gain > 0
        x[live[better]], products[live[better]] = trial[better], after[better]
        factor = np.where(gain > 0.6 * promised, 0.25, np.where(gain > 0.2 * promised, 1.0, 2.0))
        damping[live] *= np.where(better, factor, 6.0)
        least = tolerance * cost[live] + 1e-22
        live = live[(np.abs(promised) > least) | (np.abs(gain) > least)]
        if not len(live):
            break
    return x.reshape(starts.shape), cost.reshape(starts.shape[:2]).copy()


def _products(circuit: Circuit, x: FloatArray, sweeps: Sweeps, rows: IntArray) -> FloatArray:
    """J'J, bordered by J'r, with r'r in the corner."""
    products = np.empty((len(x), x.shape[1] + 1, x.shape[1] + 1))
    size = max(1, BLOCK_POINTS // sweeps.points)
    for first in range(0, len(x), size):
        block = slice(first, first + size)
        table = linearised(circuit, x[block], sweeps, rows[block])
        np.matmul(table, table.transpose(0, 2, 1), out=products[block])
    return products


def _step_from(
    x: FloatArray, products: FloatArray, ridge: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    gradient, matrix = products[:, :-1, -1], products[:, :-1, :-1].copy()
    held = np.where(gradient > 0, x <= low, x >= high)
    diagonal = np.einsum("nii->ni", matrix)
    diagonal += ridge + 1e-13 * diagonal + 1e30 * held
    step = np.linalg.solve(matrix, -gradient[..., None])[..., 0]
    step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP)
    return np.clip(x + step, low, high)


def _promised(products: FloatArray, step: FloatArray) -> FloatArray:
    """The fall in cost if the errors were linear in the coordinates."""
    curved = (products[:, :-1, :-1] @ step[..., None])[..., 0]
    return np.asarray(-((2 * products[:, :-1, -1] + curved) * step).sum(axis=1))
