"""A fitted method together with what its errors on left-out batteries say about it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray, IntArray
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.folds import OnProgress, battery_folds, run_all
from eisdiag_classifiers.intervals import class_probabilities, half_width
from eisdiag_classifiers.methods import Method, Predictor
from eisdiag_classifiers.samples import Samples, pooled

CALIBRATION_FOLDS = 6
# Which of charge and temperature are unknown. Each case has its own interval.
BLIND_CASES = np.array([[False, False], [True, False], [False, True], [True, True]])


@dataclass(frozen=True, eq=False)
class Prediction:
    """A row per spectrum. A classifier's SoH and half-width are NaN."""

    soh_percent: FloatArray
    half_width: FloatArray
    probabilities: FloatArray
    category: IntArray

    @classmethod
    def of_classes(cls, probabilities: FloatArray) -> "Prediction":
        unknown = np.full(len(probabilities), np.nan)
        return cls(unknown, unknown, probabilities, probabilities.argmax(axis=1))

    @classmethod
    def of_soh(cls, soh: FloatArray, half_widths: FloatArray, scheme: ClassScheme) -> "Prediction":
        soh = np.maximum(soh, 0)
        probabilities = class_probabilities(soh, half_widths, scheme)
        return cls(soh, half_widths, probabilities, scheme.classify(soh))


@dataclass(frozen=True, eq=False)
class Estimator:
    predictor: Predictor
    scheme: ClassScheme
    half_widths: tuple[float, ...] | None  # one per blind case; None for a classifier

    def predict(self, samples: Samples, pools: IntArray | None = None) -> Prediction:
        output = pooled(self.predictor.predict(samples), pools)
        if self.half_widths is None:
            return Prediction.of_classes(output)
        blind_case = np.isnan(samples.conditions) @ np.array([1, 2])
        half_widths = np.array(self.half_widths)[blind_case]
        return Prediction.of_soh(np.median(output, axis=1), half_widths, self.scheme)


def fit_estimator(
    method: Method,
    samples: Samples,
    scheme: ClassScheme,
    workers: int = 1,
    on_progress: OnProgress | None = None,
) -> tuple[Estimator, Prediction | None]:
    """Also returns each sample's prediction from the fold that left its battery out."""
    if samples.batteries < 2:
        widths = (half_width(np.empty(0), np.empty(0, dtype=int)),) * len(BLIND_CASES)
        predictor = method.fit(samples, scheme)
        return Estimator(predictor, scheme, None if method.classifies else widths), None
    folds = battery_folds(samples, CALIBRATION_FOLDS)
    jobs = [np.zeros(len(samples), dtype=bool), *folds]
    results = run_all(partial(_fit_without, method, samples, scheme), jobs, workers, on_progress)
    predictor = results[0][0]
    order = np.argsort(np.concatenate([np.flatnonzero(fold) for fold in folds]))
    outputs = np.concatenate([output for _fitted, output in results[1:]], axis=1)[:, order]
    if method.classifies:
        return Estimator(predictor, scheme, None), Prediction.of_classes(outputs[0])
    soh_percent = np.median(outputs, axis=2)
    errors = soh_percent - samples.soh_percent
    sighted = half_width(errors[0], samples.battery)
    widths = tuple(max(half_width(case, samples.battery), sighted) for case in errors)
    # An interval must not be scored on the errors that set it.
    honest_widths = np.empty(len(samples))
    for fold in folds:
        honest_widths[fold] = half_width(errors[0, ~fold], samples.battery[~fold])
    left_out = Prediction.of_soh(soh_percent[0], honest_widths, scheme)
    return Estimator(predictor, scheme, widths), left_out


def _fit_without(
    method: Method, samples: Samples, scheme: ClassScheme, left_out: BoolArray
) -> tuple[Predictor, FloatArray]:
    predictor = method.fit(samples.select(~left_out), scheme)
    if not left_out.any():
        return predictor, np.empty(0)
    tested = samples.select(left_out)
    cases = [
        replace(tested, conditions=np.where(blind, np.nan, tested.conditions))
        for blind in (BLIND_CASES[:1] if method.classifies else BLIND_CASES)
    ]
    return predictor, np.array([predictor.predict(case) for case in cases])
