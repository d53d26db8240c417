"""Estimates for many spectra, as arrays."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray, IntArray
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.intervals import class_probabilities

WIDEST_HALF_POINTS = 100.0  # says that nothing is known; a fold of one battery can err by far more


@dataclass(frozen=True, eq=False)
class Prediction:
    """A row per spectrum. A classifier's SoH and half-width are NaN."""

    soh_percent: FloatArray
    half_width: FloatArray
    probabilities: FloatArray
    category: IntArray

    @classmethod
    def of_classes(cls, probabilities: FloatArray) -> Self:
        unknown = np.full(len(probabilities), np.nan)
        return cls(unknown, unknown, probabilities, probabilities.argmax(axis=1))

    @classmethod
    def of_soh(cls, soh: FloatArray, half_widths: FloatArray, scheme: ClassScheme) -> Self:
        soh, half_widths = np.maximum(soh, 0), np.minimum(half_widths, WIDEST_HALF_POINTS)
        probabilities = class_probabilities(soh, half_widths, scheme)
        return cls(soh, half_widths, probabilities, scheme.classify(soh))

    @classmethod
    def of_folds(cls, parts: list[Self], folds: list[BoolArray]) -> Self:
        """The folds' predictions, back in the order of the samples."""
        order = np.argsort(np.concatenate([np.flatnonzero(fold) for fold in folds]))
        columns = [[getattr(part, field.name) for part in parts] for field in fields(cls)]
        return cls(*(np.concatenate(column)[order] for column in columns))

    def select(self, rows: BoolArray | IntArray) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def has_soh(self) -> bool:
        return not np.isnan(self.soh_percent).any()


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Each training spectrum's label, and what the fold without its battery made of it."""

    measured_soh_percent: FloatArray
    prediction: Prediction

    def confusion(self, scheme: ClassScheme) -> IntArray:
        """Counts of spectra: a row per measured class, a column per predicted one."""
        counts = np.zeros((len(scheme.names), len(scheme.names)), dtype=np.int64)
        np.add.at(counts, (scheme.classify(self.measured_soh_percent), self.prediction.category), 1)
        return counts
