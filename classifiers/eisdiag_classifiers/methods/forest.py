"""Extremely randomised trees, stored as one table of nodes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eisdiag.arrays import FloatArray
from eisdiag_classifiers.features import Inputs
from eisdiag_classifiers.samples import Samples

TREES = 64
DEEPEST = 40
MOST_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Forest:
    inputs: Inputs
    roots: NDArray[np.int32]
    children: NDArray[np.int32]  # left and right; a leaf points to itself
    column: NDArray[np.int32]
    value: FloatArray  # a branch's threshold, a leaf's SoH

    def predict(self, samples: Samples) -> FloatArray:
        """The mean of the middle half of the trees: a plain mean blurs batches of like age."""
        votes = np.sort(self.votes(samples), axis=1)
        quarter = votes.shape[1] // 4
        return np.asarray(votes[:, quarter:-quarter].mean(axis=1, keepdims=True))

    def votes(self, samples: Samples) -> FloatArray:
        rows = self.inputs.of(samples).astype(np.float32)  # as the trees were grown
        nodes = np.tile(self.roots, (len(rows), 1))
        for _level in range(DEEPEST):
            right = np.take_along_axis(rows, self.column[nodes], axis=1) > self.value[nodes]
            nodes = self.children[nodes, right.astype(int)]
        return self.value[nodes]


def fit(features: str, samples: Samples) -> Forest:
    from sklearn.ensemble import ExtraTreesRegressor

    samples = samples.thinned(MOST_ROWS)
    inputs = Inputs.fit(features, samples)
    grown = ExtraTreesRegressor(TREES, max_depth=DEEPEST, max_features=0.5, random_state=0)
    grown.fit(inputs.of(samples), samples.soh_percent, samples.weights)
    trees = [each.tree_ for each in grown.estimators_]
    counts = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *counts[:-1]])
    local = np.vstack([np.c_[tree.children_left, tree.children_right] for tree in trees])
    leaf = local[:, 0] < 0
    children = local + np.repeat(roots, counts)[:, None]
    children[leaf] = np.flatnonzero(leaf)[:, None]
    column = np.concatenate([tree.feature for tree in trees]).clip(0)
    thresholds = np.concatenate([tree.threshold for tree in trees])
    value = np.where(leaf, np.concatenate([tree.value.ravel() for tree in trees]), thresholds)
    return Forest(
        inputs, roots.astype(np.int32), children.astype(np.int32), column.astype(np.int32), value
    )
