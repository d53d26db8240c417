"""The categories that state of health is sorted into."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.errors import InputError
from eisdiag.health import CATEGORIES
from eisdiag.language import _

_NAMED_LIMITS = {"three": (75.0, 90.0), "two": (70.0,)}


@dataclass(frozen=True)
class ClassScheme:
    """Classes from worst to best. A value on a limit belongs to the better class."""

    limits_percent: tuple[float, ...] = _NAMED_LIMITS["three"]

    def __post_init__(self) -> None:
        edges = (0, *self.limits_percent, 150)
        if len(self.limits_percent) not in (1, 2) or not all(a < b for a, b in pairwise(edges)):
            raise self._error()

    @classmethod
    def parse(cls, text: str) -> Self:
        """From "three", "two", or the limits themselves: "85/70"."""
        if named := _NAMED_LIMITS.get(text.strip().lower()):
            return cls(named)
        try:
            return cls(tuple(sorted(float(part) for part in text.replace(",", "/").split("/"))))
        except ValueError:
            raise cls._error() from None

    @staticmethod
    def _error() -> InputError:
        return InputError(
            _('Give the classes as "three", "two", or one or two SoH limits such as "85/70".')
        )

    @property
    def names(self) -> tuple[str, ...]:
        return CATEGORIES if len(self.limits_percent) == 2 else (CATEGORIES[0], CATEGORIES[-1])

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self.names, pairwise((0.0, *self.limits_percent, np.inf)), strict=True))

    def classify(self, soh_percent: FloatArray) -> IntArray:
        return np.searchsorted(self.limits_percent, soh_percent, side="right")
