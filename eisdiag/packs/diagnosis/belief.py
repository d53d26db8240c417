"""Beliefs in hypotheses: scores that sum to 1 and rank them, not calibrated probabilities.

Hypothesis 0 is "healthy". It has membership 0 and detectability 0, as a row of zero
sensitivities gives it.
"""

import numpy as np

from eisdiag.arrays import FloatArray


def first_beliefs(
    memberships: FloatArray, no_fault: float, priors: FloatArray | None = None
) -> FloatArray:
    """The beliefs at the first alarm. Priors count here, and never again."""
    beliefs = (1 - no_fault) * np.asarray(memberships, dtype=float)
    beliefs[0] = no_fault
    if priors is not None:
        beliefs *= priors
    return _normalised(beliefs, otherwise=np.full(len(beliefs), 1 / len(beliefs)))


def update_beliefs(
    beliefs: FloatArray, memberships: FloatArray, detectability: FloatArray, no_fault: float
) -> FloatArray:
    """The beliefs after an action. One that could reveal nothing leaves them as they were.

    Loud residuals favour the faults that they point to, quiet ones those that could stay hidden.
    Evidence against every hypothesis at once changes nothing: see `FaultFits.unexplained`.
    """
    hidden = 1 - detectability
    quiet = no_fault * _normalised(hidden, otherwise=np.zeros(len(hidden)))
    loud = detectability * (1 - no_fault) * memberships
    return _normalised(beliefs * (loud + quiet), otherwise=beliefs)


def _normalised(weights: FloatArray, otherwise: FloatArray) -> FloatArray:
    total = float(weights.sum())
    return weights / total if total > 0 else otherwise
