"""Starting values for any circuit, from the size of the curve and the band it covers."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eisdiag.analysis.circuits.notation import Circuit, Element, Group, Node
from eisdiag.analysis.circuits.response import Sweeps
from eisdiag.arrays import FloatArray


def starts(circuit: Circuit, sweeps: Sweeps, count: int, seed: int = 0) -> FloatArray:
    """(spectrum, trial, coordinate). Every spectrum gets the same draws, scaled to its curve."""
    x = np.empty((len(sweeps.z), count, len(circuit.names)))
    draws = list(_draws(count, 4 * len(circuit.names) + 4, seed))
    _Sketch(sweeps, x, draws).place(circuit.root, None)
    return x


@lru_cache(maxsize=64)
def _draws(count: int, dimensions: int, seed: int) -> FloatArray:
    """A Latin hypercube: each row covers 0 to 1 evenly."""
    even = np.tile((np.arange(count) + 0.5) / count, (dimensions, 1))
    return np.random.default_rng(seed).permuted(even, axis=1)


@dataclass(frozen=True)
class _Corner:
    """Where the branches of a parallel group are equally large, and how large."""

    log_w: FloatArray
    log_size: FloatArray


@dataclass(frozen=True)
class _Sketch:
    sweeps: Sweeps
    x: FloatArray
    draws: list[FloatArray]

    def between(self, low: FloatArray | float, high: FloatArray | float) -> FloatArray:
        return low + (high - low) * self.draws.pop()

    def place(self, node: Node, corner: _Corner | None, in_series: bool = True) -> None:
        if isinstance(node, Element):
            own = corner and not (in_series and node.kind.slope)
            self.size(node, corner if corner and own else self.end_of_curve(node))
            return
        if node.parallel:
            corner = self.corner(node)
        for part in node.parts:
            self.place(part, corner, not node.parallel)

    def corner(self, group: Group) -> _Corner:
        low, high = self.sweeps.log_w[:, :1], self.sweeps.log_w[:, -1:]
        if any(isinstance(part, Element) and part.kind.slope > 0 for part in group.parts):
            log_w = high + self.between(-2, 2)
            return _Corner(log_w, _log(self.sweeps.z.imag[:, -1:]) + log_w - high)
        width = np.ptp(self.sweeps.z.real, axis=1, keepdims=True)
        return _Corner(self.between(low - 1, high), _log(width) + self.between(-2, 0.3))

    def end_of_curve(self, element: Element) -> _Corner:
        """In series, a resistor sets the curve's left edge, and the others one of its ends."""
        log_w, z = self.sweeps.log_w, self.sweeps.z
        if not element.kind.slope:
            edge = _log(z.real.min(axis=1, keepdims=True))
            return _Corner(log_w[:, :1], edge + self.between(-0.2, 0))
        end = [-1 if element.kind.slope > 0 else 0]
        return _Corner(log_w[:, end], _log(z.imag[:, end]) + self.between(-1.5, 0.3))

    def size(self, element: Element, corner: _Corner) -> None:
        slope: FloatArray | float = element.kind.slope
        if element.kind.has_exponent:
            self.x[..., element.column + 1] = exponent = self.between(0.55, 1)
            slope = slope * exponent
        elif element.kind.tanh_power:
            low, high = self.sweeps.log_w[:, :1], self.sweeps.log_w[:, -1:]
            depth = self.draws.pop() ** 3  # most near the slow end, where diffusion shows
            self.x[..., element.column + 1] = 3 - low - depth * (3 + 0.7 * (high - low))
        self.x[..., element.column] = corner.log_size - slope * corner.log_w


def _log(size: FloatArray) -> FloatArray:
    return np.log(np.maximum(np.abs(size), 1e-3))
