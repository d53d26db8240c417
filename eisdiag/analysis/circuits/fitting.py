"""Fits a circuit to one spectrum or to many. Each result is the same alone as in a batch."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eisdiag.analysis.circuits.choice import (
    first_round,
    information_criterion,
    with_simpler_leads,
)
from eisdiag.analysis.circuits.notation import Circuit, parse_circuit
from eisdiag.analysis.circuits.response import Sweeps
from eisdiag.analysis.circuits.result import CircuitFit, describe
from eisdiag.analysis.circuits.search import search, trial_count
from eisdiag.arrays import FloatArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

BATCH_SPECTRA = 128
BATCH_NUMBERS = 1_000_000  # in the trials' matrices; bounds the memory that large circuits take
SANE_RANGE = (1e-12, 1e15)  # of hertz and of ohms


def fit_circuit(spectrum: Spectrum, circuit: str | None = None) -> CircuitFit:
    """Minimise the relative residual. Without a circuit, choose among the usual ones."""
    return fit_circuits([spectrum], circuit)[0]


def fit_circuits(spectra: Iterable[Spectrum], circuit: str | None = None) -> list[CircuitFit]:
    """As `fit_circuit` on each, but several times faster."""
    fits = []
    for outcome in try_circuits(spectra, circuit):
        if isinstance(outcome, InputError):
            raise outcome
        fits.append(outcome)
    return fits


def try_circuits(
    spectra: Iterable[Spectrum], circuit: str | None = None
) -> list[CircuitFit | InputError]:
    """As `fit_circuits`, with the error in the place of a spectrum that cannot be fitted."""
    given = None if circuit is None else parse_circuit(circuit)
    outcomes: dict[int, CircuitFit | InputError] = {}
    by_length: dict[int, dict[int, Spectrum]] = defaultdict(dict)
    for index, spectrum in enumerate(spectra):
        if obstacle := _obstacle(spectrum, given):
            outcomes[index] = InputError(f"{spectrum.name}: {obstacle}")
        else:
            by_length[len(spectrum)][index] = spectrum
    for alike in by_length.values():
        indices = list(alike)
        for first in range(0, len(indices), BATCH_SPECTRA):
            batch = indices[first : first + BATCH_SPECTRA]
            outcomes.update(zip(batch, _fit([alike[i] for i in batch], given), strict=True))
    return [outcomes[index] for index in range(len(outcomes))]


def _obstacle(spectrum: Spectrum, circuit: Circuit | None) -> str | None:
    needed = len(circuit.names) // 2 + 1 if circuit else 3
    found = len(np.unique(spectrum.frequency_hz))
    if spectrum.resistance_only or found < needed:
        return _(
            "This fit needs the complex impedance at {needed} or more frequencies, and has "
            "{found}. Measure a longer sweep, or use a simpler circuit."
        ).format(needed=needed, found=0 if spectrum.resistance_only else found)
    sizes = np.stack([spectrum.frequency_hz, np.abs(spectrum.impedance_ohm)])
    absurd = ((sizes < SANE_RANGE[0]) | (sizes > SANE_RANGE[1])).any(axis=0)
    if absurd.any():
        frequency, ohm = sizes[:, absurd.argmax()].tolist()
        return _(
            "{ohm:g} Ω at {frequency:g} Hz cannot be a measurement. Remove that point."
        ).format(ohm=ohm, frequency=frequency)
    return None


@dataclass(frozen=True)
class _Solution:
    circuit: Circuit
    x: FloatArray
    criterion: float


def _fit(spectra: list[Spectrum], circuit: Circuit | None) -> list[CircuitFit]:
    solutions = _solve(spectra, circuit) if circuit else _choose(spectra)
    sweeps = Sweeps.of(spectra)
    return [describe(each.circuit, sweeps, row, each.x) for row, each in enumerate(solutions)]


def _solve(spectra: list[Spectrum], circuit: Circuit) -> list[_Solution]:
    size = max(1, BATCH_NUMBERS // (trial_count(circuit) * len(circuit.names) ** 2))
    return [
        _Solution(circuit, x, information_criterion(circuit, cost, len(spectra[0])))
        for first in range(0, len(spectra), size)
        for x, cost in zip(*search(circuit, Sweeps.of(spectra[first : first + size])), strict=True)
    ]


def _choose(spectra: list[Spectrum]) -> list[_Solution]:
    """First the arcs and the tail; then whether the winner can do with simpler leads."""
    rounds = [_solve(spectra, circuit) for circuit in first_round(len(spectra[0]))]
    best = [min(rivals, key=lambda each: each.criterion) for rivals in zip(*rounds, strict=True)]
    pending = defaultdict(list)
    for row, winner in enumerate(best):
        for circuit in with_simpler_leads(winner.circuit):
            pending[circuit].append(row)
    for circuit, rows in pending.items():
        for row, rival in zip(rows, _solve([spectra[row] for row in rows], circuit), strict=True):
            best[row] = min(best[row], rival, key=lambda each: each.criterion)
    return best
