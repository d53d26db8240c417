"""The search for the best fit: many short descents, of which the best go on."""

import numpy as np

from eisdiag.analysis.circuits.arcs import exchanged, fastest_first, in_order
from eisdiag.analysis.circuits.descent import descend
from eisdiag.analysis.circuits.notation import Circuit
from eisdiag.analysis.circuits.response import Sweeps
from eisdiag.analysis.circuits.starts import starts
from eisdiag.arrays import FloatArray

SCOUTING_POINTS = 22
SEARCH_POINTS = 200
SCOUTING_STEPS = 14
FINALISTS = 4
DISORDER_COST = 1.04**2  # arcs stay fastest first unless that raises the residual by over 4 %


def trial_count(circuit: Circuit) -> int:
    return max(8, len(circuit.names) ** 2 // 4)


def search(circuit: Circuit, sweeps: Sweeps) -> tuple[FloatArray, FloatArray]:
    """Each spectrum's best coordinates, and their sum of squared relative errors."""
    scouted = sweeps.thinned(max(SCOUTING_POINTS, 2 * len(circuit.names)))
    searched = sweeps.thinned(SEARCH_POINTS)
    x = starts(circuit, sweeps, trial_count(circuit))
    x, cost = _best(circuit, *descend(circuit, scouted, x, SCOUTING_STEPS, 1e-3), FINALISTS)
    x, cost = _best(circuit, *descend(circuit, searched, x, 25, 1e-4), 1)

    rivals = _variations(circuit, sweeps, x)
    rivals = _best(circuit, *descend(circuit, scouted, rivals, SCOUTING_STEPS, 1e-3), FINALISTS)[0]
    x = np.concatenate([x, rivals], axis=1)
    x, cost = _best(circuit, *descend(circuit, searched, x, 25, 1e-4), 1)

    x, cost = _best(circuit, *descend(circuit, sweeps, x, 200, 1e-7), 1)
    return x[:, 0], cost[:, 0]


def _variations(circuit: Circuit, sweeps: Sweeps, x: FloatArray) -> FloatArray:
    """The best fit with two arcs exchanged, or with an element started afresh.

    A diffusion element seldom suits the other arc as it is, so it also restarts after an exchange.
    """
    swaps = exchanged(circuit, x)
    found = list(swaps)
    for element in circuit.elements:
        if not element.kind.slope:
            continue
        count = 3 if element.kind.tanh_power else 1
        fresh = starts(circuit, sweeps, count, seed=1)
        for base in [x, *swaps] if element.kind.slope == -0.5 else [x]:
            varied = np.repeat(base, count, axis=1)
            varied[..., element.columns] = fresh[..., element.columns]
            found.append(varied)
    return np.concatenate(found or [x], axis=1)


def _best(
    circuit: Circuit, x: FloatArray, cost: FloatArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """The best trials of each spectrum. One that repeats a better one goes to the back."""
    x = fastest_first(circuit, x)
    rank = cost * np.where(in_order(circuit, x), 1, DISORDER_COST)
    order = np.argsort(rank, axis=1, kind="stable")
    rank = np.take_along_axis(rank, order, 1)
    repeats = np.diff(rank, axis=1, prepend=-1) < 2e-3 * rank
    order = np.take_along_axis(order, np.argsort(repeats, axis=1, kind="stable")[:, :count], 1)
    return np.take_along_axis(x, order[..., None], 1), np.take_along_axis(cost, order, 1)
