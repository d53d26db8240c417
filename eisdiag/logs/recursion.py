"""First-order recursions over a whole log at once."""

import numpy as np
from numpy.typing import ArrayLike

from eisdiag.arrays import FloatArray


def linear_recursion(a: ArrayLike, b: ArrayLike, start: ArrayLike = 0.0) -> FloatArray:
    """x[n] = a[n]*x[n-1] + b[n] along the first axis, where x[-1] is `start`.

    `b` may have columns. They share a one-dimensional `a`, or each has its own column of it.
    """
    factors, values = np.asarray(a, dtype=float), np.array(b, dtype=float, order="C")
    if values.size == 0:
        return values
    if factors.ndim < 2:
        factors = np.broadcast_to(factors, len(values)).reshape(-1, *[1] * (values.ndim - 1))
    values[0] += factors[0] * np.asarray(start, dtype=float)
    _solve_in_place(factors, values)
    return values


def _solve_in_place(factors: FloatArray, values: FloatArray) -> None:
    """Two steps in a row are one step of a recursion half as long, so the work stays linear."""
    if len(values) < 2:
        return
    values[1::2] += factors[1::2] * values[:-1:2]
    _solve_in_place(factors[1::2] * factors[:-1:2], values[1::2])
    values[2::2] += factors[2::2] * values[1:-1:2]


def steps_s(time_s: FloatArray) -> FloatArray:
    """The time since the row before; zero in the first row."""
    return np.diff(time_s, prepend=time_s[:1])


def pair_voltages_v(
    time_s: FloatArray,
    current_a: FloatArray,
    pair_ohm: FloatArray,
    tau_s: FloatArray,
    start_v: ArrayLike = 0.0,
) -> FloatArray:
    """The drop across each RC pair, a column per pair. Exact for a current held over each step."""
    charged = -np.expm1(-steps_s(time_s)[:, None] / tau_s)
    return linear_recursion(1 - charged, charged * pair_ohm * current_a[:, None], start_v)
