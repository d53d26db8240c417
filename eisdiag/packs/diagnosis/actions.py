"""The action that best separates the hypotheses still in question."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.packs.diagnosis.isolation import directions

WRONG_VERDICT_COST = 100.0  # in actions
FAVOURITE = 0.75
IN_QUESTION = 0.01
LEAST_SEPARATION = 1e-3
_TIE = 1e-9


@dataclass(frozen=True)
class Decision:
    """Exactly one of the three is set. All are indices into what `decide` was given."""

    verdict: int | None = None
    action: int | None = None
    ambiguous: tuple[int, ...] = ()  # no action separates these; the most believed first


def scores(beliefs: FloatArray, sensitivities: FloatArray, weight: float = 1.0) -> FloatArray:
    """How far each hypothesis's direction lies from the belief-weighted mean of the others."""
    own = directions(sensitivities)
    rivals = beliefs * (1 - np.eye(len(beliefs)))
    totals = rivals.sum(axis=1, keepdims=True)  # 1 - belief would round to 0 near certainty
    others = rivals @ own / np.where(totals > 0, totals, 1)
    distances: FloatArray = np.linalg.norm(own - others, axis=1)
    return weight * distances


def decide(
    beliefs: FloatArray,
    actions: Sequence[FloatArray],
    weights: Sequence[float] | None = None,
    *,
    wrong_verdict_cost: float = WRONG_VERDICT_COST,
    least_separation: float = LEAST_SEPARATION,
) -> Decision:
    """A verdict, the next action, or the hypotheses that nothing separates.

    Each action is given as its whitened sensitivities, (hypotheses, its own residuals), with zeros
    for what it cannot see. Weights favour quick actions. Among equals the first is chosen.
    """
    if beliefs.max() >= 1 - 1 / wrong_verdict_cost:
        return Decision(verdict=int(beliefs.argmax()))
    live = _in_question(beliefs)
    table = np.array([scores(beliefs[live], each[live]) for each in actions]).reshape(-1, len(live))
    useful = np.flatnonzero(table.max(axis=1) > least_separation)
    if not len(useful):
        return Decision(ambiguous=tuple(live.tolist()))
    table = np.where(table > least_separation, table, 0)
    if weights is not None:
        table *= np.asarray(weights)[:, None]
    table = table[useful]
    merit = table[:, 0] if beliefs.max() >= FAVOURITE else table.min(axis=1)
    tie_break = np.where(merit >= merit.max() - _TIE, table @ beliefs[live], -np.inf)
    return Decision(action=int(useful[np.argmax(tie_break >= tie_break.max() - _TIE)]))


def _in_question(beliefs: FloatArray) -> IntArray:
    """The most believed first. Small beliefs count when only they stand in a verdict's way."""
    order = np.argsort(-beliefs, kind="stable")
    live = order[beliefs[order] > IN_QUESTION]
    return live if len(live) > 1 else order[beliefs[order] > 0]
