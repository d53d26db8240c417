"""The reference networks, with hidden layers of 20 and 15 neurons."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from eisdiag.arrays import FloatArray
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.features import Inputs
from eisdiag_classifiers.samples import Samples

SETTINGS = {
    "hidden_layer_sizes": (20, 15),
    "activation": "tanh",
    "solver": "lbfgs",
    "alpha": 1.0,
    "max_iter": 300,
    "random_state": 0,
}
# The score of a class that training never saw: its probability is zero.
NEVER = -1e9


@dataclass(frozen=True, eq=False)
class Network:
    inputs: Inputs
    weights: tuple[FloatArray, ...]
    biases: tuple[FloatArray, ...]
    classifies: bool

    def predict(self, samples: Samples) -> FloatArray:
        signal = self.inputs.of(samples)
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            signal = np.tanh(signal @ weight + bias)
        output = signal @ self.weights[-1] + self.biases[-1]
        return np.asarray(softmax(output, axis=1) if self.classifies else output)


def fit_regressor(samples: Samples, _scheme: ClassScheme | None = None) -> Network:
    from sklearn.neural_network import MLPRegressor

    inputs = Inputs.fit("polynomial", samples)
    centre, spread = samples.soh_percent.mean(), samples.soh_percent.std()
    target = (samples.soh_percent - centre) / (spread or 1)
    weights, biases = _fit(MLPRegressor(**SETTINGS), inputs, samples, target)
    weights[-1], biases[-1] = weights[-1] * spread, biases[-1] * spread + centre
    return Network(inputs, tuple(weights), tuple(biases), classifies=False)


def fit_classifier(samples: Samples, scheme: ClassScheme) -> Network:
    from sklearn.neural_network import MLPClassifier

    inputs = Inputs.fit("polynomial", samples)
    labels = scheme.classify(samples.soh_percent)
    weights, biases = _fit(MLPClassifier(**SETTINGS), inputs, samples, labels)
    # One output per class of the scheme. For two classes, the fit has one: the second's log-odds.
    present = np.unique(labels)
    scored = present[-len(biases[-1]) :]
    weight = np.zeros((len(weights[-1]), len(scheme.names)))
    bias = np.full(len(scheme.names), NEVER)
    bias[present] = 0
    weight[:, scored], bias[scored] = weights[-1], biases[-1]
    return Network(inputs, (*weights[:-1], weight), (*biases[:-1], bias), classifies=True)


def _fit(
    network: Any, inputs: Inputs, samples: Samples, target: np.ndarray
) -> tuple[list[FloatArray], list[FloatArray]]:
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        # Stopping at the iteration limit is part of the regularisation.
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(inputs.of(samples), target, sample_weight=samples.weights)
    return list(network.coefs_), list(network.intercepts_)
