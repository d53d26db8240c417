"""A fitted method together with what its errors on left-out batteries say about it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray, IntArray
from eisdiag_classifiers.blend import MISSING_CASES, Blend
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.folds import OnProgress, battery_folds, run_all
from eisdiag_classifiers.methods import Method, Predictor
from eisdiag_classifiers.prediction import Prediction
from eisdiag_classifiers.samples import Samples, pooled

CALIBRATION_FOLDS = 6


@dataclass(frozen=True, eq=False)
class Estimator:
    predictor: Predictor
    scheme: ClassScheme
    blend: Blend | None  # None for a classifier

    def predict(self, samples: Samples, pools: IntArray | None = None) -> Prediction:
        output = self.predictor.predict(samples)
        if self.blend is None:
            return Prediction.of_classes(pooled(output, pools))
        both = pooled(np.column_stack(self.blend.apply(output, samples.conditions)), pools)
        return Prediction.of_soh(both[:, 0], both[:, 1], self.scheme)


def fit_estimator(
    method: Method,
    samples: Samples,
    scheme: ClassScheme,
    workers: int = 1,
    on_progress: OnProgress | None = None,
) -> tuple[Estimator, Prediction | None]:
    """Also returns each sample's prediction from the fold that left its battery out."""
    if samples.batteries < 2:
        predictor = method.fit(samples, scheme)
        blend = Blend.uncalibrated(predictor.predict(samples).shape[1])
        return Estimator(predictor, scheme, None if method.classifies else blend), None
    folds = battery_folds(samples, CALIBRATION_FOLDS)
    jobs = [np.zeros(len(samples), dtype=bool), *folds]
    results = run_all(partial(_fit_without, method, samples, scheme), jobs, workers, on_progress)
    predictor = results[0][0]
    order = np.argsort(np.concatenate([np.flatnonzero(fold) for fold in folds]))
    outputs = np.concatenate([output for _fitted, output in results[1:]], axis=1)[:, order]
    if method.classifies:
        return Estimator(predictor, scheme, None), Prediction.of_classes(outputs[0])
    parts = []
    for fold in folds:
        # Neither weights nor intervals may be scored on the errors that set them.
        blend = Blend.fit(outputs[:, ~fold], samples.select(~fold), method.clamp_blind)
        parts.append(
            Prediction.of_soh(*blend.apply(outputs[0, fold], samples.conditions[fold]), scheme)
        )
    blend = Blend.fit(outputs, samples, method.clamp_blind)
    return Estimator(predictor, scheme, blend), Prediction.of_folds(parts, folds)


def _fit_without(
    method: Method, samples: Samples, scheme: ClassScheme, left_out: BoolArray
) -> tuple[Predictor, FloatArray]:
    predictor = method.fit(samples.select(~left_out), scheme)
    if not left_out.any():
        return predictor, np.empty(0)
    tested = samples.select(left_out)
    cases = [
        replace(tested, conditions=np.where(missing, np.nan, tested.conditions))
        for missing in (MISSING_CASES[:1] if method.classifies else MISSING_CASES)
    ]
    return predictor, np.array([predictor.predict(case) for case in cases])
