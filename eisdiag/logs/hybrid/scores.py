"""How much of the circuit's error a correction removes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray


@dataclass(frozen=True)
class Gain:
    circuit_rms_v: float
    hybrid_rms_v: float
    removed_share: float | None  # of the squared error; negative where the correction harms
    peak_ratio: float | None  # largest error with the correction over that without

    @classmethod
    def of(cls, error_v: FloatArray, correction_v: FloatArray) -> Self:
        """`error_v` is measured minus the circuit's voltage, NaN where nothing was measured."""
        known = np.isfinite(error_v)
        before, after = error_v[known], (error_v - correction_v)[known]
        circuit_v, hybrid_v = (float(np.sqrt(np.mean(it**2))) for it in (before, after))
        if circuit_v == 0:
            return cls(circuit_v, hybrid_v, None, None)
        peak_ratio = float(np.abs(after).max() / np.abs(before).max())
        return cls(circuit_v, hybrid_v, 1 - (hybrid_v / circuit_v) ** 2, peak_ratio)
