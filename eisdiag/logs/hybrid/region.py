"""The guard of a hybrid model: the depths, temperatures and currents that training covered."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.logs.hybrid.inputs import DEPTH_SCALE, LOAD, TEMPERATURE, TEMPERATURE_SCALE_K
from eisdiag.models.boundary import Boundary
from eisdiag.models.subset import space_filling

POINTS = 300
# A log held at one temperature or charge has no spread to measure strangeness by.
LEAST_SCALE = np.array([0.1 / DEPTH_SCALE, 6.0 / TEMPERATURE_SCALE_K, 0.5])
SAME_TEMPERATURE_K = 3.0  # sensors and their places differ by as much


@dataclass(frozen=True, eq=False)
class Region:
    scale: FloatArray
    boundary: Boundary

    @classmethod
    def around(cls, inputs: FloatArray) -> Self:
        guarded = inputs[:, : LOAD + 1]
        scale = np.maximum(guarded.std(axis=0), LEAST_SCALE)
        points = guarded[space_filling(guarded, POINTS)]
        shift = np.eye(LOAD + 1)[TEMPERATURE] * SAME_TEMPERATURE_K / TEMPERATURE_SCALE_K
        return cls(
            scale, Boundary.tuned(np.vstack([points - shift, points, points + shift]) / scale)
        )

    def weight(self, inputs: FloatArray) -> FloatArray:
        return self.boundary.weight(inputs[:, : LOAD + 1] / self.scale)
