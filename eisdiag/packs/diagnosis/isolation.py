"""Which fault the residuals point to, how large it is, and whether any fault explains them.

Residuals are whitened, (samples, residuals). Sensitivities are their change per unit of each fault:
(faults, residuals), or (samples, faults, residuals) where they follow the operating point.
A fault acts in one direction only; one that can take either sign is two faults.
"""

from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.packs.diagnosis.detection import threshold

FUZZIFIER = 2.0
_SAME_DIRECTION = 1e-20  # a squared distance that only rounding can cause


@dataclass(frozen=True, eq=False)
class FaultFits:
    """Each fault fitted alone."""

    amplitudes: FloatArray  # never negative; 0 for a fault that these residuals cannot see
    errors: FloatArray  # standard errors of the amplitudes; infinite for such a fault
    misfits: FloatArray  # the sums of squares left over
    readings: int

    def unexplained(self, false_alarm: float = 1e-6) -> bool:
        """Whether even the best fault leaves more than noise: it is unlisted, or there are two."""
        degrees = self.readings - (self.amplitudes > 0)
        return all(
            left > 0 and misfit > threshold(false_alarm, int(left))
            for misfit, left in zip(self.misfits, degrees, strict=True)
        )


def directions(vectors: FloatArray) -> FloatArray:
    """Unit vectors along the last axis. A vector of zeros stays one."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    units: FloatArray = vectors / np.where(lengths > 0, lengths, 1)
    return units


def memberships(
    residuals: FloatArray, sensitivities: FloatArray, fuzzifier: float = FUZZIFIER
) -> FloatArray:
    """Each fault's share by closeness of direction, averaged over the samples.

    Faults that the residuals cannot see get 0. The rest sum to 1.
    """
    if fuzzifier <= 1:
        raise ValueError("The fuzzifier must be above 1")
    seen = directions(np.atleast_2d(residuals))[:, None, :]
    expected = directions(sensitivities)
    distances = np.maximum(np.sum((seen - expected) ** 2, axis=-1), _SAME_DIRECTION)
    distances = np.where(expected.any(axis=-1), distances, np.inf)
    distances = distances[np.isfinite(distances).any(axis=1)]
    if not len(distances):
        return np.zeros(sensitivities.shape[-2])
    closeness = (distances.min(axis=1, keepdims=True) / distances) ** (2 / (fuzzifier - 1))
    shares: FloatArray = (closeness / closeness.sum(axis=1, keepdims=True)).mean(axis=0)
    return shares


def fit_faults(residuals: FloatArray, sensitivities: FloatArray) -> FaultFits:
    """Least squares along each fault's sensitivity."""
    rows = np.atleast_2d(residuals)[:, None, :]
    slopes = np.broadcast_to(sensitivities, (len(rows), *sensitivities.shape[-2:]))
    power = np.sum(slopes**2, axis=(0, 2))
    divisor = np.where(power > 0, power, 1)
    amplitudes = np.maximum(np.sum(slopes * rows, axis=(0, 2)) / divisor, 0)
    misfits = np.sum((rows - amplitudes[:, None] * slopes) ** 2, axis=(0, 2))
    return FaultFits(amplitudes, np.where(power > 0, divisor**-0.5, np.inf), misfits, rows.size)
