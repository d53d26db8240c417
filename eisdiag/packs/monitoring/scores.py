"""What every detector says of a sample, and the limit that it is held against."""

from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import FloatArray

CONFIDENCE = 0.99


@dataclass(frozen=True, eq=False)
class Scores:
    """A row per sample."""

    ratios: FloatArray  # a column per statistic, in multiples of its limit
    evidence: FloatArray  # a column per block: how well it explains the change; negative if low
    deviation_v: FloatArray  # a column per block: how far it is from where it should be


def control_limit(healthy: FloatArray) -> float:
    """The 99 % point of a Gaussian kernel density estimate of a statistic."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    bandwidth = 1.06 * float(healthy.std()) * len(healthy) ** -0.2
    if bandwidth <= 1e-12 * max(float(healthy.max()), 1.0):
        return float(healthy.max())
    return float(
        brentq(
            lambda limit: ndtr((limit - healthy) / bandwidth).mean() - CONFIDENCE,
            healthy.min(),
            healthy.max() + 3 * bandwidth,
        )
    )


def gaussian_limit(dimensions: int, tries: int = 1) -> float:
    """The limit of T² for Gaussian data of known covariance, or of the highest of several."""
    from scipy.special import chdtri

    return float(chdtri(dimensions, (1 - CONFIDENCE) / tries))


def shares(evidence: FloatArray) -> FloatArray:
    """Each block's part in a row of evidence; they sum to one."""
    weight = evidence**2 + 1e-300
    return np.asarray(weight / weight.sum(axis=-1, keepdims=True))
