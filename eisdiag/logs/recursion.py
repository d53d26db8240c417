"""First-order recursions over a whole log at once."""

import numpy as np
from numpy.typing import ArrayLike

from eisdiag.arrays import FloatArray


def linear_recursion(a: ArrayLike, b: ArrayLike, start: ArrayLike = 0.0) -> FloatArray:
    """x[n] = a[n]*x[n-1] + b[n] along the first axis, where x[-1] is `start`.

    `b` may have columns. They share a one-dimensional `a`, or each has its own column of it.
    """
    from scipy.linalg.lapack import dtbtrs

    factors, inputs = np.asarray(a, dtype=float), np.array(b, dtype=float, order="F")
    if inputs.size == 0:
        return inputs
    if factors.ndim == 2:
        starts = np.broadcast_to(start, inputs.shape[1:])
        for column, first in enumerate(starts):
            inputs[:, column] = linear_recursion(factors[:, column], inputs[:, column], first)
        return inputs
    factors = np.broadcast_to(factors, len(inputs))
    inputs[0] += factors[0] * np.asarray(start, dtype=float)
    # The recursion is a bidiagonal system, which LAPACK solves in one compiled pass.
    band = np.zeros((2, len(inputs)), order="F")
    band[1, :-1] = -factors[1:]
    columns = inputs.reshape(len(inputs), -1, order="F")
    solved, _info = dtbtrs(band, columns, uplo="L", diag="U", overwrite_b=True)
    return np.asarray(solved).reshape(inputs.shape, order="F")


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
