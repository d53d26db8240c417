"""Linear and quadratic discriminant analysis: a Gaussian per class."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from eisdiag.arrays import FloatArray
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.features import Inputs
from eisdiag_classifiers.samples import Samples

# Keeps collinear coefficients and constant inputs from making a covariance singular.
RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Discriminant:
    inputs: Inputs
    priors: FloatArray
    means: FloatArray
    covariances: FloatArray

    def predict(self, samples: Samples) -> FloatArray:
        inputs = self.inputs.of(samples)
        scores = np.full((len(inputs), len(self.priors)), -np.inf)
        for index in np.flatnonzero(self.priors):
            root = np.linalg.cholesky(self.covariances[index])
            distance = np.linalg.solve(root, (inputs - self.means[index]).T)
            log_density = -0.5 * (distance**2).sum(axis=0) - np.log(root.diagonal()).sum()
            scores[:, index] = np.log(self.priors[index]) + log_density
        return np.asarray(softmax(scores, axis=1))


def fit_linear(samples: Samples, scheme: ClassScheme) -> Discriminant:
    return _fit(samples, scheme, shared=True)


def fit_quadratic(samples: Samples, scheme: ClassScheme) -> Discriminant:
    return _fit(samples, scheme, shared=False)


def _fit(samples: Samples, scheme: ClassScheme, *, shared: bool) -> Discriminant:
    inputs = Inputs.fit("polynomial", samples)
    rows = inputs.of(samples)
    labels = scheme.classify(samples.soh_percent)
    members = [rows[labels == index] for index in range(len(scheme.names))]
    counts = np.array([len(member) for member in members])
    means = np.array([member.sum(axis=0) / max(len(member), 1) for member in members])
    centred = [member - mean for member, mean in zip(members, means, strict=True)]
    scatters = np.array([member.T @ member for member in centred])
    covariances = np.broadcast_to(scatters.sum(axis=0) / len(rows), scatters.shape)
    if not shared:
        # A class with too few spectra for a covariance of its own borrows the rest from the pool.
        borrowed = np.maximum(2 * rows.shape[1] - counts, 0)[:, None, None]
        covariances = (scatters + borrowed * covariances) / (counts[:, None, None] + borrowed)
    ridge = RIDGE * np.eye(rows.shape[1])
    return Discriminant(inputs, counts / len(rows), means, covariances + ridge)
