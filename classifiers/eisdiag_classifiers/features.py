"""Ways to turn a spectrum into a model's inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyvander

from eisdiag.arrays import FloatArray
from eisdiag_classifiers.samples import Samples

POLYNOMIAL_ORDER = 7


def polynomial(samples: Samples) -> FloatArray:
    """The 16 coefficients. Fitting on the common grid keeps a meter's own grid out of them."""
    abscissa = np.linspace(-1, 1, len(samples.grid_hz))
    solver = np.linalg.pinv(polyvander(abscissa, POLYNOMIAL_ORDER))
    coefficients = samples.impedance_ohm @ solver.T
    return np.hstack([coefficients.real, coefficients.imag])


FEATURES: dict[str, Callable[[Samples], FloatArray]] = {"polynomial": polynomial}


@dataclass(frozen=True, eq=False)
class Inputs:
    """Features, state of charge and temperature, standardised as in the training data.

    A missing condition takes the training mean. One that never varied in training is ignored.
    """

    features: str
    centre: FloatArray
    gain: FloatArray

    @classmethod
    def fit(cls, features: str, samples: Samples) -> Self:
        raw = _raw(features, samples)
        weights = samples.weights[:, None] * ~np.isnan(raw)
        weights /= np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
        centre = np.nansum(weights * raw, axis=0)
        spread = np.sqrt(np.nansum(weights * (raw - centre) ** 2, axis=0))
        varies = spread > 1e-9 * np.abs(centre)
        return cls(features, centre, np.divide(1, spread, out=np.zeros_like(spread), where=varies))

    def of(self, samples: Samples) -> FloatArray:
        return np.asarray(np.nan_to_num((_raw(self.features, samples) - self.centre) * self.gain))


def _raw(features: str, samples: Samples) -> FloatArray:
    return np.hstack([FEATURES[features](samples), samples.conditions])
