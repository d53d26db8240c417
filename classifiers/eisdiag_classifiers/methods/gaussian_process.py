"""Gaussian-process regression, tuned on how well it predicts a battery that it has not seen."""

from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import FloatArray, IntArray
from eisdiag_classifiers.features import Inputs
from eisdiag_classifiers.samples import Samples

# A kernel is a length scale for its Matérn part (0 for none) and a weight for its linear part.
Kernel = tuple[float, float]
CURVED: tuple[Kernel, ...] = ((2.0, 0.1), (8.0, 0.01))
LINEAR: tuple[Kernel, ...] = ((0.0, 1.0),)  # ridge regression
NOISES = np.logspace(-5, 1, 13)
# Spectra beyond this many shape the fit but add no basis function, so cost grows linearly.
MOST_CENTRES = 400
# How sharply better settings are preferred. With few batteries the best one is mostly luck.
SHARPNESS = 4.0


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    inputs: Inputs
    centres: FloatArray
    kernels: tuple[Kernel, ...]
    coefficients: FloatArray  # a row per kernel
    mean_percent: float

    def predict(self, samples: Samples) -> FloatArray:
        grams = _grams(self.inputs.of(samples), self.centres, self.kernels)
        parts = [gram @ each for gram, each in zip(grams, self.coefficients, strict=True)]
        return np.asarray(self.mean_percent + np.sum(parts, axis=0)[:, None])


def fit(features: str, samples: Samples, kernels: tuple[Kernel, ...] = CURVED) -> GaussianProcess:
    """An average over kernels and noise levels, each weighted by its left-out error."""
    inputs, few = Inputs.fit(features, samples), samples.thinned(MOST_CENTRES)
    centres = inputs.of(few)
    mean_percent = float(np.average(samples.soh_percent, weights=samples.weights))
    grams = _grams(centres, centres, kernels)
    fits = [
        exact_fits(gram, few.soh_percent - mean_percent, few.weights, few.battery) for gram in grams
    ]
    errors = np.array([np.abs(left_out) @ few.weights for _coefficients, left_out in fits]) + 1e-9
    shares = np.exp(-SHARPNESS * np.sqrt(few.batteries) * (errors / errors.min() - 1))
    candidates = [coefficients for coefficients, _left_out in fits]
    if len(few) < len(samples):
        # More spectra of the same batteries are no more evidence, so a battery's weight stays.
        weights = samples.weights * (len(few) / few.batteries) / (len(samples) / samples.batteries)
        crosses = _grams(inputs.of(samples), centres, kernels)
        candidates = [
            _sparse_fits(gram, cross, samples.soh_percent - mean_percent, weights)
            for gram, cross in zip(grams, crosses, strict=True)
        ]
    coefficients = np.einsum("kn,knc->kc", shares / shares.sum(), np.array(candidates))
    return GaussianProcess(inputs, centres, kernels, coefficients, mean_percent)


def exact_fits(
    gram: FloatArray, target: FloatArray, weights: FloatArray, battery: IntArray
) -> tuple[FloatArray, FloatArray]:
    """For each noise level: the coefficients, and each row's error with its battery left out."""
    root = np.sqrt(weights)
    values, vectors = np.linalg.eigh(gram * np.outer(root, root))
    inverses = 1 / (np.maximum(values, 0) + NOISES[:, None])
    duals = (inverses * ((root * target) @ vectors)) @ vectors.T
    errors = np.empty_like(duals)
    for rows in _batteries_by_size(battery):
        own = vectors[rows]
        for level, inverse in enumerate(inverses):
            # Leaving a block out needs no refit, only that block of the inverse.
            blocks = (own * inverse) @ own.transpose(0, 2, 1)
            errors[level, rows] = np.linalg.solve(blocks, duals[level, rows, None])[..., 0]
    return duals * root, errors / root


def _batteries_by_size(battery: IntArray) -> list[IntArray]:
    """Row numbers, stacked so that batteries with equally many spectra are solved together."""
    groups = [np.flatnonzero(battery == each) for each in np.unique(battery)]
    sizes = sorted({len(group) for group in groups})
    return [np.array([group for group in groups if len(group) == size]) for size in sizes]


def _sparse_fits(
    gram: FloatArray, cross: FloatArray, target: FloatArray, weights: FloatArray
) -> FloatArray:
    """For each noise level, the Nyström fit of all rows on the centres."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-10 * values.max()
    whitening = vectors[:, kept] / np.sqrt(values[kept])
    design = np.sqrt(weights)[:, None] * (cross @ whitening)
    strengths, axes = np.linalg.eigh(design.T @ design)
    projected = (np.sqrt(weights) * target) @ design @ axes
    return np.asarray((projected / (strengths + NOISES[:, None])) @ (whitening @ axes).T)


def _grams(rows: FloatArray, centres: FloatArray, kernels: tuple[Kernel, ...]) -> list[FloatArray]:
    products = rows @ centres.T / rows.shape[1]
    squares = (rows**2).mean(axis=1)[:, None] + (centres**2).mean(axis=1) - 2 * products
    distances = np.sqrt(3 * np.maximum(squares, 0))
    return [
        1 + linear * products + (_matern(distances / length) if length else 0)
        for length, linear in kernels
    ]


def _matern(distance: FloatArray) -> FloatArray:
    return np.asarray((1 + distance) * np.exp(-distance))
