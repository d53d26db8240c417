"""Finding a smooth, positive distribution whose smoothness follows from the data's scatter.

A penalty on the distribution itself rings: each sharp peak gets false ones on both sides. A
penalty on the curvature of its logarithm does not, as a depressed arc has straight flanks there.
"""

import math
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
    # The triangle holds all that the points say, however many they are.
    triangle = np.asarray(np.linalg.qr(np.column_stack([terms, kernel, target]), mode="r"))
    matrix, wanted = triangle[:, :-1], triangle[:, -1]
    rough = _rough_solution(matrix, wanted, free)
    freedom = max(len(target) - np.count_nonzero(rough) / 2, len(target) / 4)
    scatter = max(math.dist(matrix @ rough, wanted) / math.sqrt(freedom), _LEAST_SCATTER)
    prior = np.diag(np.concatenate([np.zeros(free), scatter * reluctance]))[free:][reluctance > 0]
    extended = np.vstack([matrix, prior]), np.concatenate([wanted, np.zeros(len(prior))])
    found = _refined(*extended, rough, free, scatter)
    return Solution(
        found[:free], found[free:], scatter / _USUAL_BEND, math.dist(matrix @ found, wanted)
    )


def _rough_solution(matrix: FloatArray, wanted: FloatArray, free: int) -> FloatArray:
    """Spiky, but it fits all that can be fitted, so its residual is the scatter."""
    from scipy.optimize import nnls

    count = matrix.shape[1]
    ridge = _ROUGH_RIDGE * np.eye(count)[free:]
    padded = np.concatenate([wanted, np.zeros(count - free)])
    return np.asarray(nnls(np.vstack([matrix, ridge]), padded, maxiter=50 * count)[0])


def _refined(
    matrix: FloatArray, wanted: FloatArray, rough: FloatArray, free: int, scatter: float
) -> FloatArray:
    """Levenberg-Marquardt on the factors and on the distribution's logarithm."""
    count = len(rough)
    matrix, wanted = matrix / scatter, wanted / scatter
    bend = np.diff(np.eye(count)[free:], 2, axis=0) / _USUAL_BEND
    gram, stiffness = matrix.T @ matrix, bend.T @ bend

    def evaluated(state: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        values = np.concatenate([state[:free], np.exp(np.minimum(state[free:], 20))])
        error = matrix @ values - wanted
        return values, error, float(error @ error + state @ stiffness @ state)

    state = np.concatenate([rough[:free], np.log(_outline(rough[free:]) + scatter / 10)])
    values, error, cost = evaluated(state)
    damping = 1.0
    for _step in range(_MOST_STEPS):
        slope = values.copy()
        slope[:free] = 1
        gradient = slope * (error @ matrix) + stiffness @ state
        held = ((state[:free] <= 0) & (gradient[:free] > 0)).nonzero()
        slope[held] = gradient[held] = 0
        hessian = gram * slope * slope[:, None] + stiffness
        hessian.flat[:: count + 1] += damping
        trial = state - _bounded_step(hessian, gradient, state[:free])
        outcome = evaluated(trial)
        if (gain := cost - outcome[2]) > 0:
            state, (values, error, cost), damping = trial, outcome, damping / 3
        else:
            damping *= 8
        if 0 <= gain < _SETTLED:
            break
    return values


def _bounded_step(hessian: FloatArray, gradient: FloatArray, factors: FloatArray) -> FloatArray:
    """A factor that the step would take below zero stops there, and the others make up for it."""
    from scipy.linalg.lapack import dgesv, dposv

    while True:
        step, failed = dposv(hessian.T, gradient, lower=True)[1:]
        if failed:
            step = dgesv(hessian, gradient)[2]
        below = (step[: len(factors)] > factors).nonzero()[0]
        if not len(below):
            return np.asarray(step)
        gradient = gradient - hessian[:, below] @ factors[below]
        hessian[below], hessian[:, below] = 0, 0
        hessian[below, below], gradient[below] = 1, factors[below]


def _outline(spiky: FloatArray) -> FloatArray:
    steps = np.arange(len(spiky))
    weights = np.exp(-np.abs(steps[:, None] - steps) / _OUTLINE_STEPS)
    return np.asarray(weights @ spiky / weights.sum(axis=1))
