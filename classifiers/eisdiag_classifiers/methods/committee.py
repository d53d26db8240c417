"""`auto`: ten unlike regressors. No one of them is best on every kind of battery."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.methods import forest, gaussian_process, network
from eisdiag_classifiers.samples import Samples

Member = gaussian_process.GaussianProcess | forest.Forest | network.Network

MOST_NETWORK_ROWS = 3000

CLAMP_BLIND: tuple[Callable[[Samples], Member], ...] = (
    partial(gaussian_process.fit, "arc_polynomial"),
    partial(gaussian_process.fit, "arc_shape"),
    partial(gaussian_process.fit, "relaxation_shape"),
    partial(gaussian_process.fit, "arc_steps", kernels=gaussian_process.LINEAR),
    partial(forest.fit, "arcs+relaxations+arc_polynomial"),
)
WHOLE_SPECTRUM: tuple[Callable[[Samples], Member], ...] = (
    partial(gaussian_process.fit, "log_polynomial"),
    partial(gaussian_process.fit, "admittance"),
    partial(gaussian_process.fit, "relaxations+series"),
    partial(forest.fit, "arcs+relaxations+polynomial+polar"),
    lambda samples: network.fit_regressor(samples.thinned(MOST_NETWORK_ROWS)),
)


@dataclass(frozen=True, eq=False)
class Committee:
    members: tuple[Member, ...]

    def predict(self, samples: Samples) -> FloatArray:
        return np.hstack([member.predict(samples) for member in self.members])


def fit(samples: Samples, _scheme: ClassScheme) -> Committee:
    return Committee(tuple(member(samples) for member in (*CLAMP_BLIND, *WHOLE_SPECTRUM)))
