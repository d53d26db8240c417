"""Testing a method on spectra that had no part in its fit, its tuning or its intervals."""

from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any, Literal

import numpy as np

from eisdiag.arrays import BoolArray, IntArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.estimator import Estimator, Prediction, fit_estimator
from eisdiag_classifiers.folds import OnProgress, battery_folds, random_fold, run_all
from eisdiag_classifiers.methods import Method, find_method
from eisdiag_classifiers.samples import Samples, repeat_pools
from eisdiag_classifiers.scores import Baseline, Scores, score
from eisdiag_classifiers.training_set import TrainingSet

Split = Literal["battery", "random"]
MOST_FOLDS = 100


@dataclass(frozen=True, eq=False)
class Evaluation:
    method: str
    split: Split
    scores: Scores
    rows: IntArray  # the training set's rows that were tested
    prediction: Prediction
    answered: float
    simulated: bool

    def to_dict(self) -> dict[str, Any]:
        """The result as programs get it in JSON."""
        head = {"method": self.method, "split": self.split}
        return head | asdict(self.scores) | {"answered": self.answered, "simulated": self.simulated}


def evaluate(
    data: TrainingSet,
    method: str = "auto",
    scheme: ClassScheme | None = None,
    *,
    split: Split = "battery",
    most_folds: int = MOST_FOLDS,
    average: bool = False,
    workers: int = 1,
    on_progress: OnProgress | None = None,
) -> Evaluation:
    """Leave each battery out in turn, or groups of them where there are more than `most_folds`."""
    samples, scheme = data.samples, scheme or ClassScheme()
    if samples.batteries < 2:
        message = _("{sources}: a test on unseen batteries needs labels for two or more.")
        raise InputError(message.format(sources=", ".join(data.sources)))
    folds = battery_folds(samples, most_folds) if split == "battery" else random_fold(samples)
    pools = repeat_pools(data.spectra) if average else None
    test = partial(_test_fold, find_method(method), samples, scheme, pools)
    parts = run_all(test, folds, workers, on_progress)
    rows = np.concatenate([np.flatnonzero(fold) for fold in folds])
    prediction = _joined(parts, np.argsort(rows))
    rows = np.sort(rows)
    scores = score(samples.select(rows), prediction, Baseline.of(samples, folds, scheme), scheme)
    return Evaluation(method, split, scores, rows, prediction, 1.0, data.simulated)


def _test_fold(
    method: Method, samples: Samples, scheme: ClassScheme, pools: IntArray | None, fold: BoolArray
) -> Prediction:
    known = samples.select(~fold)
    if method.classifies:
        estimator = Estimator(method.fit(known, scheme), scheme, None)
    else:
        estimator = fit_estimator(method, known, scheme)[0]
    return estimator.predict(samples.select(fold), None if pools is None else pools[fold])


def _joined(parts: list[Prediction], order: IntArray) -> Prediction:
    columns = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])[order]
        for field in fields(Prediction)
    }
    return Prediction(**columns)
