"""A smooth boundary around training points, outside which a learned correction fades to nothing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.models.guard import nearest

OUTLIER_SHARE = 0.027  # the one-class machine's nu
RAMP_SHARE = 0.2  # of the highest score of a training point
SHARPNESSES = (0.5, 1.6, 5.0, 16.0, 50.0, 160.0)
PROBES = 2000
NEAR, FAR = 0.25, 1.0  # distances from the training points that must pass, and must not
CHUNK_ROWS = 2048


@dataclass(frozen=True, eq=False)
class Boundary:
    """A one-class support vector machine, shifted so that it encloses every training point."""

    points: FloatArray
    supports: FloatArray
    shares: FloatArray  # sum to 1
    sharpness: float
    offset: float
    ramp: float

    @classmethod
    def fit(cls, points: FloatArray, sharpness: float, nu: float = OUTLIER_SHARE) -> Self:
        from sklearn.svm import OneClassSVM

        similarity = _kernel(points, points, sharpness)
        machine = OneClassSVM(kernel="precomputed", nu=nu, tol=1e-4).fit(similarity)
        shares = machine.dual_coef_[0] / machine.dual_coef_.sum()
        levels = similarity[:, machine.support_] @ shares
        ramp = max(RAMP_SHARE * float(np.ptp(levels)), 1e-9)
        return cls(points, points[machine.support_], shares, sharpness, float(levels.min()), ramp)

    @classmethod
    def tuned(cls, points: FloatArray) -> Self:
        """With the sharpness that best tells near from far, for points in standard deviations.

        No one sharpness is safe: a blunt boundary spans hollows, a sharp one falls into islands.
        Accepting a far point counts twice as much as rejecting a near one.
        """
        random = np.random.default_rng(0)
        spread = random.choice([NEAR / 2, FAR], (PROBES, 1))
        probes = random.choice(points, PROBES) + spread * random.normal(
            size=(PROBES, points.shape[1])
        )
        distances = nearest(probes, points)[0]

        def mistakes(boundary: Self) -> float:
            weight = boundary.inside(probes)
            return float(2 * weight[distances > FAR].sum() + (1 - weight[distances < NEAR]).sum())

        return min((cls.fit(points, sharpness) for sharpness in SHARPNESSES), key=mistakes)

    def score(self, points: FloatArray) -> FloatArray:
        """Zero on the boundary and positive inside."""
        levels = [
            _kernel(points[start : start + CHUNK_ROWS], self.supports, self.sharpness) @ self.shares
            for start in range(0, len(points), CHUNK_ROWS)
        ]
        return np.concatenate(levels) - self.offset

    def inside(self, points: FloatArray) -> FloatArray:
        """1 inside, falling without a jump to exactly 0 a little way outside."""
        return np.clip(1 + self.score(points) / self.ramp, 0, 1)

    def weight(self, points: FloatArray) -> FloatArray:
        """As `inside`, but also 0 in any hollow that the boundary spans."""
        distances = nearest(points, self.points)[0]
        return np.minimum(self.inside(points), np.clip(4 * (1 - distances / FAR), 0, 1))


def _kernel(points: FloatArray, others: FloatArray, sharpness: float) -> FloatArray:
    from scipy.spatial.distance import cdist

    values: FloatArray = cdist(points, others, "sqeuclidean")
    values *= sharpness
    values += 1
    np.sqrt(values, out=values)
    return np.reciprocal(values, out=values)
