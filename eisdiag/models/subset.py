"""A few measured points that cover the measured region evenly, however long it was dwelt in."""

import math

import numpy as np

from eisdiag.arrays import FloatArray, IntArray

FLAT = 1e-6  # a direction of the unit cube with less spread than this is none
LEAST_VOLUME = 0.02  # bounds the design for a sliver of the cube
HULL_SLACK = 1e-9


def space_filling(points: FloatArray, count: int) -> IntArray:
    """Rows of about `count` points: those nearest to a Sobol design inside the convex hull.

    Fewer come back where the hull has hollows. Meant for up to about six columns.
    """
    from scipy.spatial import KDTree

    if len(points) <= count:
        return np.arange(len(points))
    unit = _in_unit_cube(points)
    if not unit.shape[1]:
        return np.arange(1)
    rows: IntArray = KDTree(unit, balanced_tree=False).query(_design(unit, count))[1]
    return np.unique(rows)


def _in_unit_cube(points: FloatArray) -> FloatArray:
    """Without the columns that are constant or follow from others: a flat hull has no volume."""
    span = np.ptp(points, axis=0)
    unit: FloatArray = (points - points.min(axis=0)) / np.where(span > 0, span, 1)
    centred = unit - unit.mean(axis=0)
    covariance = centred.T @ centred / len(unit)
    kept: list[int] = []
    for column in range(unit.shape[1]):
        tried = [*kept, column]
        if np.linalg.eigvalsh(covariance[np.ix_(tried, tried)])[0] > FLAT**2:
            kept = tried
    return unit[:, kept]


def _design(unit: FloatArray, count: int) -> FloatArray:
    from scipy.spatial import ConvexHull
    from scipy.stats import qmc

    if unit.shape[1] == 1:
        return np.linspace(0, 1, count)[:, None]
    hull = ConvexHull(unit, qhull_options="QJ")
    size = math.ceil(count / max(hull.volume, LEAST_VOLUME))
    design = qmc.Sobol(unit.shape[1], seed=0).random_base2(math.ceil(math.log2(size)))[:size]
    for facet in hull.equations:
        design = design[design @ facet[:-1] + facet[-1] <= HULL_SLACK]
    return np.vstack([design, unit.mean(axis=0)])  # the mean lies inside even the thinnest hull
