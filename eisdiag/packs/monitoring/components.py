"""Principal components, linear or through a kernel, with the statistics T² and Q."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray

EXPLAINED = 0.999
TOLERANCE = 1e-3
MOST_PIVOTS = 400  # bounds the time on noisy data, which no few points span
THETA = 2**-0.5


@dataclass(frozen=True, eq=False)
class Linear:
    mean: FloatArray
    axes: FloatArray  # a column per kept component
    variances: FloatArray

    @classmethod
    def fit(cls, points: FloatArray) -> Self:
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points, rowvar=False)))
        variances, axes = np.maximum(variances[::-1], 1e-12), axes[:, ::-1]
        kept = int(np.searchsorted(np.cumsum(variances), EXPLAINED * variances.sum())) + 1
        return cls(points.mean(axis=0), axes[:, :kept], variances[:kept])

    def scores(self, points: FloatArray) -> FloatArray:
        return (points - self.mean) @ self.axes

    def statistics(self, points: FloatArray) -> FloatArray:
        """Columns T² and Q."""
        return np.column_stack([part.sum(axis=1) for part in self.contributions(points)])

    def contributions(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each coordinate's part in T² and in Q."""
        scores = self.scores(points)
        whitened = (scores / np.sqrt(self.variances)) @ self.axes.T
        return whitened**2, (points - self.mean - scores @ self.axes.T) ** 2


@dataclass(frozen=True)
class Kernel:
    """Linear with a Gaussian part. Alone, that part would saturate and hide large faults."""

    width: float = 20.3
    weight: float = 0.55

    def __call__(self, a: FloatArray, b: FloatArray) -> FloatArray:
        return (1 - self.weight) * (a @ b.T) + self.weight * self.bell(a, b)

    def bell(self, a: FloatArray, b: FloatArray) -> FloatArray:
        squared = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
        return np.asarray(np.exp(-np.maximum(squared, 0) / (2 * self.width**2)))

    def diagonal(self, points: FloatArray) -> FloatArray:
        return np.asarray((1 - self.weight) * (points**2).sum(axis=1) + self.weight)


def incomplete_cholesky(
    points: FloatArray, kernel: Kernel, tolerance: float
) -> tuple[FloatArray, list[int]]:
    """G, with GG' close to the kernel matrix, and the points that were its pivots."""
    remaining = kernel.diagonal(points)
    columns = np.empty((min(len(points), MOST_PIVOTS), len(points)))
    pivots: list[int] = []
    while len(pivots) < len(columns) and (not pivots or remaining.sum() > tolerance):
        pivot, done = int(remaining.argmax()), columns[: len(pivots)]
        column = kernel(points, points[[pivot]])[:, 0] - done[:, pivot] @ done
        columns[len(pivots)] = column / np.sqrt(remaining[pivot])
        remaining = np.maximum(remaining - columns[len(pivots)] ** 2, 0)
        pivots.append(pivot)
    return columns[: len(pivots)].T, pivots


@dataclass(frozen=True, eq=False)
class Reduced:
    """Kernel PCA as linear PCA in the space that a few of the training points span."""

    kernel: Kernel
    pivots: FloatArray
    lower: FloatArray
    linear: Linear

    @classmethod
    def fit(cls, points: FloatArray, kernel: Kernel, tolerance: float = TOLERANCE) -> Self:
        factor, pivots = incomplete_cholesky(points, kernel, tolerance)
        return cls(kernel, points[pivots], np.tril(factor[pivots]), Linear.fit(factor))

    def scores(self, points: FloatArray) -> FloatArray:
        return self.linear.scores(self._embed(points))

    def statistics(self, points: FloatArray) -> FloatArray:
        """Columns T² and Q."""
        embedded, mean = self._embed(points), self.linear.mean
        squares = self.linear.scores(embedded) ** 2
        q = self.kernel.diagonal(points) - 2 * embedded @ mean + mean @ mean - squares.sum(axis=1)
        return np.column_stack([squares @ (1 / self.linear.variances), np.maximum(q, 0)])

    def gradients(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of T² and of Q."""
        from scipy.linalg import solve_triangular

        kernel, linear = self.kernel, self.linear
        scores, bell = self.scores(points), kernel.bell(points, self.pivots)

        def back(embedded: FloatArray) -> FloatArray:
            pull = solve_triangular(self.lower, embedded.T, lower=True, trans="T").T
            near = pull * bell * kernel.weight / kernel.width**2
            towards = ((1 - kernel.weight) * pull + near) @ self.pivots
            return np.asarray(towards - near.sum(axis=1, keepdims=True) * points)

        return (
            2 * back((scores / linear.variances) @ linear.axes.T),
            2 * (1 - kernel.weight) * points - 2 * back(linear.mean + scores @ linear.axes.T),
        )

    def contributions(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each coordinate's part in T² and in Q."""
        of_t2, of_q = self.gradients(THETA * points)
        return THETA * points * of_t2, THETA * points * of_q

    def _embed(self, points: FloatArray) -> FloatArray:
        from scipy.linalg import solve_triangular

        return np.asarray(
            solve_triangular(self.lower, self.kernel(self.pivots, points), lower=True).T
        )
