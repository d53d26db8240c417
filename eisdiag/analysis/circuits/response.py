"""A circuit's impedance and its exact derivatives, for many trials at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eisdiag.analysis.circuits.elements import Values, respond
from eisdiag.analysis.circuits.notation import Circuit, Element, Node
from eisdiag.arrays import ComplexArray, FloatArray, IntArray
from eisdiag.spectrum import Spectrum


@dataclass(frozen=True)
class Sweeps:
    """Spectra of equal length, one a row, by rising frequency and in their own typical values."""

    log_w: FloatArray
    z: ComplexArray
    weight: FloatArray  # 1 / |z|
    typical_log_w: FloatArray
    typical_log_ohm: FloatArray

    @classmethod
    def of(cls, spectra: list[Spectrum]) -> Self:
        log_w = np.log(2 * np.pi * np.array([each.frequency_hz for each in spectra]))
        order = np.argsort(log_w, axis=1, kind="stable")
        log_w = np.take_along_axis(log_w, order, 1)
        z = np.take_along_axis(np.array([each.impedance_ohm for each in spectra]), order, 1)
        middle, ohm = (log_w[:, 0] + log_w[:, -1]) / 2, np.median(np.abs(z), axis=1)
        z = z / ohm[:, None]
        return cls(log_w - middle[:, None], z, 1 / np.abs(z), middle, np.log(ohm))

    @property
    def points(self) -> int:
        return int(self.z.shape[1])

    def thinned(self, points: int) -> Self:
        kept = np.linspace(0, self.points - 1, min(points, self.points)).round().astype(int)
        log_w, z, weight = self.log_w[:, kept], self.z[:, kept], self.weight[:, kept]
        return type(self)(log_w, z, weight, self.typical_log_w, self.typical_log_ohm)


@dataclass(frozen=True)
class _Response:
    node: Node
    z: Values
    by_shape: Values | None = None
    parts: tuple["_Response", ...] = ()
    admittances: tuple[Values, ...] = ()


def impedance(circuit: Circuit, x: FloatArray, log_w: FloatArray) -> ComplexArray:
    return np.zeros(log_w.shape, np.complex128) + _forward(circuit.root, x, log_w).z


def linearised(circuit: Circuit, x: FloatArray, sweeps: Sweeps, rows: IntArray) -> FloatArray:
    """For each trial, the relative errors' derivative by each coordinate, then those errors."""
    response = _forward(circuit.root, x, sweeps.log_w[rows])
    weight = sweeps.weight[rows]
    table = np.empty((len(x), x.shape[1] + 1, sweeps.points), np.complex128)
    table[:, -1] = (response.z - sweeps.z[rows]) * weight
    _backward(response, weight, table)
    return table.view(np.float64)


def _forward(node: Node, x: FloatArray, log_w: FloatArray) -> _Response:
    if isinstance(node, Element):
        return _Response(node, *respond(node.kind, x[:, node.columns], log_w))
    parts = tuple(_forward(part, x, log_w) for part in node.parts)
    if not node.parallel:
        return _Response(node, sum((part.z for part in parts[1:]), parts[0].z), parts=parts)
    admittances = tuple(np.reciprocal(part.z) for part in parts)
    z = np.reciprocal(sum(admittances[1:], admittances[0]))
    return _Response(node, z, parts=parts, admittances=admittances)


def _backward(response: _Response, gain: Values, table: ComplexArray) -> None:
    """The chain rule. `gain` is the derivative of the errors by this node's impedance."""
    node = response.node
    if isinstance(node, Element):
        np.multiply(gain, response.z, out=table[:, node.column])
        if response.by_shape is not None:
            table[:, node.column + 1] = table[:, node.column] * response.by_shape
    elif node.parallel:
        for part, admittance in zip(response.parts, response.admittances, strict=True):
            _backward(part, gain * np.square(response.z * admittance), table)
    else:
        for part in response.parts:
            _backward(part, gain, table)
