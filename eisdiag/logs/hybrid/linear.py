"""A linear dynamic correction, whose offset and gains are tabulated over depth like the circuit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.logs.hybrid.inputs import DEPTH, Examples
from eisdiag.logs.model import between

KNOTS = 30
SMOOTHING = 1e-3  # on the change of a gain from knot to knot, beside the mean squared error
SHRINKING = 1e-5


@dataclass(frozen=True, eq=False)
class Linear:
    knots: FloatArray
    gains: FloatArray  # [knot, input]; the depth's own column holds the offset

    @classmethod
    def fit(cls, examples: Examples) -> Self:
        used = examples.weight > 0
        inputs, weight = examples.inputs[used], examples.weight[used] / examples.weight.sum()
        depth, width = inputs[:, DEPTH], inputs.shape[1]
        # Closer together at the ends, where a battery changes fastest.
        spacing = (1 - np.cos(np.linspace(0, np.pi, KNOTS))) / 2
        knots = depth.min() + max(np.ptp(depth), 0.1) * spacing
        hats = np.column_stack([np.interp(depth, knots, row) for row in np.eye(KNOTS)])
        design = (hats[:, :, None] * _terms(inputs)[:, None, :]).reshape(len(inputs), -1)
        changes = np.diff(np.eye(KNOTS), axis=0)
        penalty = SMOOTHING * changes.T @ changes + SHRINKING * np.eye(KNOTS)
        weighted = design.T * weight
        normal = weighted @ design + np.kron(penalty, np.eye(width))
        gains = np.linalg.solve(normal, weighted @ examples.error[used])
        return cls(knots, gains.reshape(KNOTS, width))

    def predict(self, inputs: FloatArray, step_s: FloatArray | None = None) -> FloatArray:
        before, after, share = between(self.knots, inputs[:, DEPTH])
        terms = _terms(inputs)
        low, high = (np.einsum("ij,ij->i", self.gains[knot], terms) for knot in (before, after))
        return np.asarray(low + share * (high - low))


def _terms(inputs: FloatArray) -> FloatArray:
    terms = inputs.copy()
    terms[:, DEPTH] = 1
    return terms
