"""Telling inputs that a model has met from those that it has not."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray, IntArray

MOST_POINTS = 3000
FAMILIAR_SHARE = 0.99


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The training points, and how far from them an unseen group's points usually lie.

    Unlike a hull or a smooth boundary, a distance also rejects the hollows between the points.
    """

    points: FloatArray
    scale: FloatArray
    reach: float

    @classmethod
    def fit(cls, points: FloatArray, folds: list[BoolArray], least_scale: float) -> Self:
        """Each fold is a set of whole groups, such as batteries, that is left out in turn."""
        scale = np.maximum(points.std(axis=0), least_scale)
        kept = np.random.default_rng(0).permutation(len(points)) < MOST_POINTS
        gaps = [
            nearest(points[fold] / scale, points[kept & ~fold] / scale)[0]
            for fold in folds
            if (kept & ~fold).any()
        ]
        reach = float(np.quantile(np.concatenate(gaps), FAMILIAR_SHARE)) if gaps else 0.0
        # Within one standard deviation, nothing is strange, however dense the data.
        return cls(points[kept], scale, max(reach, 1.0))

    def strangeness(self, points: FloatArray) -> tuple[FloatArray, IntArray]:
        """Distance to the nearest training point, in reaches, and the column furthest from it."""
        distances, rows = nearest(points / self.scale, self.points / self.scale)
        offsets = np.abs(points - self.points[rows]) / self.scale
        return distances / self.reach, offsets.argmax(axis=1)


def nearest(points: FloatArray, known: FloatArray) -> tuple[FloatArray, IntArray]:
    from scipy.spatial import KDTree

    distances, rows = KDTree(known).query(points)
    return distances, rows
