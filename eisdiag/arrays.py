"""Names for the array types, and the runs in a mask."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Floats = float | FloatArray


def run_edges(mask: BoolArray) -> IntArray:
    """A row for each unbroken run of True: its start and its stop."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
