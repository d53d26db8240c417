"""The published detector: each sample scaled by its own spread, then principal components."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.packs.monitoring.components import TOLERANCE, Kernel, Linear, Reduced
from eisdiag.packs.monitoring.differences import Differences
from eisdiag.packs.monitoring.samples import Samples
from eisdiag.packs.monitoring.scores import Scores, control_limit, gaussian_limit

LEAST_BLOCKS = 6  # below this nothing is trimmed, and a fault inflates its own yardstick
LEAST_SPREAD = 1e-3
NO_RESIDUAL = 1e-9


def studentise(block_v: FloatArray, floor_v: float = 0.0) -> FloatArray:
    """Outlier-robust sample studentisation: the farthest sixth does not count in the spread."""
    apart_v = block_v - np.median(block_v, axis=-1, keepdims=True)
    kept = math.ceil(5 * block_v.shape[-1] / 6)
    nearest_v2 = np.sort(apart_v**2, axis=-1)[..., :kept].sum(axis=-1, keepdims=True)
    return np.asarray(apart_v / np.maximum(np.sqrt(nearest_v2 / (kept - 1)), floor_v))


@dataclass(frozen=True, eq=False)
class Studentised:
    floor_v: float
    plain: Differences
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
        if isinstance(components, Reduced) or len(components.variances) < len(mean):
            limits.append(max(control_limit(q), TOLERANCE))
        usual = np.abs(components.contributions(points)).mean(axis=1)[: len(limits)]
        plain = Differences.fit(healthy, resolution_v)
        usual = np.maximum(usual, 0.1 * usual.mean(axis=1, keepdims=True) + NO_RESIDUAL)
        return cls(floor_v, plain, mean, spread, components, np.array(limits), usual)

    def score(self, samples: Samples) -> Scores:
        """Of samples that have every block."""
        used = len(self.limits)
        points = (studentise(samples.block_v, self.floor_v) - self.mean) / self.spread
        ratios = self.components.statistics(points)[:, :used] / self.limits
        parts = np.abs(self.components.contributions(points)[:used]) / self.usual[:, None]
        # A block that crosses the median moves all the others' scaled values, so contributions
        # alone blame bystanders. They only weigh what the voltages themselves show.
        plain = self.plain.score(samples)
        return Scores(ratios, plain.evidence * parts.mean(axis=0) ** 0.25, plain.deviation_v)
