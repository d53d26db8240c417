"""The hybrid model and its prediction."""

from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.logs.hybrid.inputs import Inputs, temperatures_c
from eisdiag.logs.hybrid.linear import Linear
from eisdiag.logs.hybrid.networks import FeedForward, Recurrent
from eisdiag.logs.hybrid.region import Region
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel
from eisdiag.models.boundary import Boundary

Learner = Linear | FeedForward | Recurrent
PARTS = (CircuitModel, Inputs, Linear, FeedForward, Recurrent, Region, Boundary)


@dataclass(frozen=True, eq=False)
class Correction:
    voltage_v: FloatArray  # to add to the circuit's; the weight is in it already
    weight: FloatArray  # the guard's: 1 inside the training data, 0 far outside


@dataclass(frozen=True, eq=False, kw_only=True)
class HybridModel:
    circuit: CircuitModel
    method: str
    inputs: Inputs
    learners: tuple[Learner, ...]  # averaged; none where no correction helped
    error_scale_v: float
    error_range_v: tuple[float, float]  # of the circuit in training; includes zero
    region: Region
    simulated: bool = False
    sources: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        """A trial run, so that a damaged file is refused when it is loaded."""
        rows = np.arange(2.0)
        trial = Log(time_s=rows, current_a=rows, voltage_v=rows, temperature_c=rows)
        finite = np.isfinite(self.correction(trial, rows).voltage_v).all()
        if not (finite and isinstance(self.circuit, CircuitModel)):
            raise ValueError("a hybrid model's parts must fit each other and be finite")

    def lacks_temperature(self, log: Log) -> bool:
        """Then nothing shows that the log lies inside the training data."""
        needed = self.inputs.usual_temperature_c is not None
        return needed and bool(np.isnan(temperatures_c(log)[0]))

    def correction(self, log: Log, d: FloatArray) -> Correction:
        """From the log's time, current and temperature, and the circuit's depth of discharge."""
        if self.lacks_temperature(log):
            return Correction(np.zeros(len(log)), np.zeros(len(log)))
        inputs = self.inputs.of(self.circuit, log, d)
        weight = self.region.weight(inputs)
        return Correction(weight * self.unguarded_v(log, inputs), weight)

    def unguarded_v(self, log: Log, inputs: FloatArray) -> FloatArray:
        """The learned correction, never beyond the errors that training showed."""
        step_s = np.diff(log.time_s, prepend=-np.inf)
        outputs = (it.predict(inputs, step_s) / len(self.learners) for it in self.learners)
        return np.clip(self.error_scale_v * sum(outputs, np.zeros(len(log))), *self.error_range_v)
