"""Equivalent circuits, written as in impedance.py and fitted without starting values."""

from eisdiag.analysis.circuits.fitting import fit_circuit, fit_circuits, try_circuits
from eisdiag.analysis.circuits.notation import Circuit, parse_circuit
from eisdiag.analysis.circuits.result import CircuitFit

__all__ = ["Circuit", "CircuitFit", "fit_circuit", "fit_circuits", "parse_circuit", "try_circuits"]
