"""A vote of nearest-neighbour classifiers, each on a random half of the inputs."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from eisdiag.arrays import FloatArray, IntArray
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.features import Inputs
from eisdiag_classifiers.samples import Samples

LEARNERS = 30


@dataclass(frozen=True, eq=False)
class SubspaceKnn:
    inputs: Inputs
    rows: FloatArray
    votes: FloatArray  # each row's class, one-hot
    subspaces: IntArray

    def predict(self, samples: Samples) -> FloatArray:
        inputs = self.inputs.of(samples)
        nearest = [
            KDTree(self.rows[:, columns]).query(inputs[:, columns])[1] for columns in self.subspaces
        ]
        return np.asarray(self.votes[nearest].mean(axis=0))


def fit(samples: Samples, scheme: ClassScheme) -> SubspaceKnn:
    inputs = Inputs.fit("polynomial", samples)
    rng, width = np.random.default_rng(0), len(inputs.centre)
    subspaces = np.array([rng.permutation(width)[: width // 2] for _learner in range(LEARNERS)])
    votes = np.eye(len(scheme.names))[scheme.classify(samples.soh_percent)]
    return SubspaceKnn(inputs, inputs.of(samples), votes, subspaces)
