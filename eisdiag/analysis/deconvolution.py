"""Finding a smooth, positive distribution whose smoothness follows from the data's scatter.

A penalty on the distribution itself rings: each sharp peak gets false ones on both sides. A
penalty on the curvature of its logarithm does not, as a depressed arc has straight flanks there.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eisdiag.arrays import FloatArray

_LEAST_SCATTER = 1e-4
_USUAL_BEND = 0.15  # second difference of the logarithm, at seven steps a decade
_ROUGH_RIDGE = 3e-3
_OUTLINE_STEPS = 1.0
_MOST_STEPS = 30
_SETTLED = 1.0  # fall of the cost, in variances


class Solution(NamedTuple):
    factors: FloatArray
    distribution: FloatArray
    strength: float  # of the penalty
    misfit: float  # norm of what is left of the target


def deconvolve(
    terms: FloatArray, kernel: FloatArray, target: FloatArray, reluctance: FloatArray
) -> Solution:
    """Solve terms @ factors + kernel @ distribution = target, with nothing negative.

    The columns and the target should be of order one. Unless the data insist, each value of the
    distribution stays below about one over its `reluctance`.
    """
    free = terms.shape[1]
    system = np.concatenate([terms, kernel, target[:, None]], axis=1)
    if len(system) > 2 * system.shape[1]:  # its triangle holds all that the points say
        system = np.asarray(np.linalg.qr(system, mode="r"))
    matrix, wanted = system[:, :-1], system[:, -1]
    rough = _rough_solution(matrix, wanted, free)
    freedom = max(len(target) - np.count_nonzero(rough) / 2, len(target) / 4)
    scatter = max(_length(matrix @ rough - wanted) / math.sqrt(freedom), _LEAST_SCATTER)
    prior = np.diag(np.concatenate([np.zeros(free), scatter * reluctance]))[free:][reluctance > 0]
    extended = np.concatenate([matrix, prior]), np.concatenate([wanted, np.zeros(len(prior))])
    found = _refined(*extended, rough, free, scatter)
    return Solution(
        found[:free], found[free:], scatter / _USUAL_BEND, _length(matrix @ found - wanted)
    )


def _length(vector: FloatArray) -> float:
    return math.sqrt(vector @ vector)


def _rough_solution(matrix: FloatArray, wanted: FloatArray, free: int) -> FloatArray:
    """Spiky, but it fits all that can be fitted, so its residual is the scatter."""
    from scipy.optimize import nnls

    count = matrix.shape[1]
    ridge = _ROUGH_RIDGE * np.eye(count)[free:]
    padded = np.concatenate([wanted, np.zeros(count - free)])
    return np.asarray(nnls(np.concatenate([matrix, ridge]), padded, maxiter=50 * count)[0])


def _refined(
    matrix: FloatArray, wanted: FloatArray, rough: FloatArray, free: int, scatter: float
) -> FloatArray:
    """Levenberg-Marquardt on the factors and on the distribution's logarithm."""
    count = len(rough)
    matrix, wanted = matrix / scatter, wanted / scatter
    gram, stiffness = matrix.T @ matrix, _stiffness(count, free)

    def evaluated(state: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, float]:
        values = np.exp(np.minimum(state, 20))
        values[:free] = state[:free]
        error, pull = matrix.dot(values) - wanted, stiffness.dot(state)
        return values, error, pull, float(error.dot(error) + state.dot(pull))

    outline = _blur(count - free) @ rough[free:]
    state = np.concatenate([rough[:free], np.log(outline + scatter / 10)])
    values, error, pull, cost = evaluated(state)
    damping = 1.0
    for _step in range(_MOST_STEPS):
        slope, factors = values.copy(), state[:free].tolist()
        slope[:free] = 1
        gradient = slope * error.dot(matrix) + pull
        for index, factor in enumerate(factors):
            if factor <= 0 < gradient[index]:
                slope[index] = gradient[index] = 0
        hessian = gram * slope
        hessian *= slope[:, None]
        hessian += stiffness
        hessian.flat[:: count + 1] += damping
        trial = state - _bounded_step(hessian, gradient, factors)
        outcome = evaluated(trial)
        if (gain := cost - outcome[-1]) > 0:
            state, (values, error, pull, cost), damping = trial, outcome, damping / 3
        else:
            damping *= 8
        if 0 <= gain < _SETTLED:
            break
    return values


def _bounded_step(hessian: FloatArray, gradient: FloatArray, factors: list[float]) -> FloatArray:
    """A factor that the step would take below zero stops there, and the others make up for it."""
    import scipy.linalg

    while True:
        step, failed = scipy.linalg.lapack.dposv(hessian.T, gradient, lower=True)[1:]
        if failed:
            step = scipy.linalg.lapack.dgesv(hessian, gradient)[2]
        below = [index for index, factor in enumerate(factors) if step[index] > factor]
        if not below:
            return np.asarray(step)
        for index in below:
            gradient = gradient - hessian[index] * factors[index]
            hessian[index] = hessian[:, index] = 0
            hessian[index, index], gradient[index] = 1, factors[index]


@lru_cache(maxsize=32)
def _stiffness(count: int, free: int) -> FloatArray:
    bend = np.diff(np.eye(count)[free:], 2, axis=0) / _USUAL_BEND
    return np.asarray(bend.T @ bend)


@lru_cache(maxsize=32)
def _blur(count: int) -> FloatArray:
    steps = np.arange(count)
    weights = np.exp(-np.abs(steps[:, None] - steps) / _OUTLINE_STEPS)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
