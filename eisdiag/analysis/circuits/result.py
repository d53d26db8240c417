"""A fitted circuit, and how well the data determine each of its parameters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eisdiag.analysis.circuits.arcs import in_order
from eisdiag.analysis.circuits.descent import SIZE_LIMIT
from eisdiag.analysis.circuits.elements import coordinates, published
from eisdiag.analysis.circuits.notation import Circuit, Element, parse_circuit
from eisdiag.analysis.circuits.response import Sweeps, impedance, linearised
from eisdiag.arrays import ComplexArray, FloatArray
from eisdiag.language import _

LEAST_NOISE = 1e-4  # no meter is better, so a parameter that needs better data is not determined
LARGEST_ERROR = 0.5  # as a share of the value
POOR_RESIDUAL = 0.05


@dataclass(frozen=True)
class CircuitFit:
    """The mappings go by impedance.py's names of the parameters, in its order."""

    circuit: str
    parameters: Mapping[str, float]
    standard_errors: Mapping[str, float]  # infinite where undetermined
    units: Mapping[str, str]
    relative_residual: float  # root mean square of |fit - Z| / |Z|
    warnings: tuple[str, ...] = ()
    undetermined: tuple[str, ...] = ()  # their values reproduce the curve, as would many others

    def impedance(self, frequency_hz: ArrayLike) -> ComplexArray:
        circuit = parse_circuit(self.circuit)
        x = [
            value
            for each in circuit.elements
            for value in coordinates(each.symbol, [self.parameters[name] for name in each.names])
        ]
        log_w = np.log(2 * np.pi * np.asarray(frequency_hz, dtype=np.float64))
        return impedance(circuit, np.array([x]), log_w.reshape(1, -1)).reshape(log_w.shape)


def describe(circuit: Circuit, sweeps: Sweeps, row: int, x: FloatArray) -> CircuitFit:
    table = linearised(circuit, x[None], sweeps, np.array([row]))[0]
    cost = float(table[-1] @ table[-1])
    noise = math.sqrt(cost / (2 * sweeps.points - len(x)))
    values, spread = _published(circuit, sweeps, row, x, table[:-1])
    doubt = spread * max(noise, LEAST_NOISE)
    endless = [e for e in circuit.elements if _endless(e, x, doubt, sweeps.log_w[row, 0])]
    loose = doubt > LARGEST_ERROR
    for element in circuit.elements:
        if element in endless or abs(x[element.column]) >= SIZE_LIMIT:
            loose[element.columns] = True
    is_exponent = np.array([not unit for unit in circuit.units])
    loose |= is_exponent & (doubt > LARGEST_ERROR * values)
    values = np.where(is_exponent, values, np.exp(values.clip(-700, 700)))
    errors = np.where(loose, np.inf, noise * spread * np.where(is_exponent, 1, values))
    undetermined = tuple(name for name, flag in zip(circuit.names, loose, strict=True) if flag)
    residual = math.sqrt(cost / sweeps.points)
    return CircuitFit(
        circuit.text,
        dict(zip(circuit.names, values.tolist(), strict=True)),
        dict(zip(circuit.names, errors.tolist(), strict=True)),
        dict(zip(circuit.names, circuit.units, strict=True)),
        residual,
        (*_doubts(undetermined, endless), *_misfits(circuit, x, sweeps.z[row], residual)),
        undetermined,
    )


def _published(
    circuit: Circuit, sweeps: Sweeps, row: int, x: FloatArray, jacobian: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The parameters (logarithms, but for exponents), and their errors at a noise of one."""
    values, chain = np.empty(len(x)), np.zeros((len(x), len(x)))
    typical = float(sweeps.typical_log_ohm[row]), float(sweeps.typical_log_w[row])
    for element in circuit.elements:
        own = element.columns
        values[own], chain[own, own] = published(element.symbol, x[own].tolist(), *typical)
    # A pseudo-inverse would give no error at all to what the data leave free.
    directions, strengths = np.linalg.svd(jacobian, full_matrices=False)[:2]
    return values, np.linalg.norm(chain @ directions / np.maximum(strengths, 1e-12), axis=1)


def _endless(element: Element, x: FloatArray, doubt: FloatArray, lowest_log_w: float) -> bool:
    """Whether a finite Warburg element is within three standard errors of a semi-infinite one.

    Their difference fades exponentially with sqrt(w tau), which the error of tau alone hides.
    """
    if not element.kind.tanh_power:
        return False
    depth = math.exp((x[element.column + 1] + lowest_log_w) / 2)
    return bool(depth > 1 and 3 * depth * doubt[element.column + 1] > 1)


def _doubts(undetermined: tuple[str, ...], endless: list[Element]) -> Iterator[str]:
    if undetermined:
        yield _(
            "The data do not determine {names}: very different values fit as well. "
            "Use a simpler circuit, or measure over a wider band."
        ).format(names=", ".join(undetermined))
    for element in endless:
        yield _(
            "The sweep ends before the diffusion tail of {name} bends, so {resistance} and "
            "{time} cannot be told apart. Use W in its place, or measure to lower frequencies."
        ).format(name=element.name, resistance=element.names[0], time=element.names[1])


def _misfits(circuit: Circuit, x: FloatArray, z: ComplexArray, residual: float) -> Iterator[str]:
    if residual > POOR_RESIDUAL:
        yield _(
            "The circuit misses the data by {percent:.1f} %, so its parameters may mean little. "
            "Check the measurement, or try another circuit."
        ).format(percent=100 * residual)
    if z[-1].imag > 0.03 * abs(z[-1]) and all(e.kind.slope <= 0 for e in circuit.elements):
        yield _("The spectrum has an inductive tail that the circuit lacks. Add L or La in series.")
    if not in_order(circuit, x):
        yield _(
            "The arcs are not in the order written, fastest first: that order fits worse. "
            "Take care when comparing their parameters between spectra."
        )
