"""The published detector: each sample scaled by its own spread, then principal components."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.packs.monitoring.components import Kernel, Linear, Reduced
from eisdiag.packs.monitoring.samples import Samples
from eisdiag.packs.monitoring.scores import Scores, control_limit, gaussian_limit

LEAST_BLOCKS = 6  # below this nothing is trimmed, and a fault inflates its own yardstick
LEAST_SPREAD = 1e-3
NO_RESIDUAL = 1e-9


def studentise(block_v: FloatArray, floor_v: float = 0.0) -> FloatArray:
    """Outlier-robust sample studentisation: the farthest sixth does not count in the spread."""
    apart_v = _from_median(block_v)
    kept = math.ceil(5 * block_v.shape[-1] / 6)
    nearest_v2 = np.sort(apart_v**2, axis=-1)[..., :kept].sum(axis=-1, keepdims=True)
    return np.asarray(apart_v / np.maximum(np.sqrt(nearest_v2 / (kept - 1)), floor_v))


@dataclass(frozen=True, eq=False)
class Studentised:
    floor_v: float
    apart_v: FloatArray  # each block's usual distance from the median
    mean: FloatArray
    spread: FloatArray
    components: Linear | Reduced
    limits: FloatArray  # of T² and, unless every component was kept, of Q
    usual: FloatArray  # a row per statistic: each block's contribution when healthy

    @classmethod
    def fit(cls, healthy: Samples, resolution_v: float, kernel: Kernel | None = None) -> Self:
        floor_v = max(resolution_v, 1e-6)
        scaled = studentise(healthy.block_v, floor_v)
        mean, spread = scaled.mean(axis=0), np.maximum(scaled.std(axis=0, ddof=1), LEAST_SPREAD)
        points = (scaled - mean) / spread
        components = Reduced.fit(points, kernel) if kernel else Linear.fit(points)
        t2, q = components.statistics(points).T
        limits = [control_limit(t2) if t2.max() > NO_RESIDUAL else gaussian_limit(1)]
        if q.max() > NO_RESIDUAL:
            limits.append(control_limit(q))
        usual = np.abs(components.contributions(points)).mean(axis=1)[: len(limits)]
        apart_v = _from_median(healthy.block_v).mean(axis=0)
        usual = np.maximum(usual, 0.1 * usual.mean(axis=1, keepdims=True) + NO_RESIDUAL)
        return cls(floor_v, apart_v, mean, spread, components, np.array(limits), usual)

    def score(self, samples: Samples) -> Scores:
        """Only samples with every block can be judged."""
        whole, used = samples.complete, len(self.limits)
        ratios = np.full((len(samples), used), np.nan)
        evidence, deviation_v = np.zeros((2, *samples.block_v.shape))
        if whole.any():
            block_v = samples.block_v[whole]
            points = (studentise(block_v, self.floor_v) - self.mean) / self.spread
            ratios[whole] = self.components.statistics(points)[:, :used] / self.limits
            parts = np.maximum(self.components.contributions(points)[:used], 0)
            evidence[whole] = np.sign(points) * np.sqrt((parts / self.usual[:, None]).mean(axis=0))
            deviation_v[whole] = _from_median(block_v) - self.apart_v
        return Scores(ratios, evidence, deviation_v)


def _from_median(block_v: FloatArray) -> FloatArray:
    return np.asarray(block_v - np.median(block_v, axis=-1, keepdims=True))
