"""How parallel branches on two resistive rails share a current."""

from typing import NamedTuple

import numpy as np

from eisdiag.arrays import FloatArray


class Shared(NamedTuple):
    branch_a: FloatArray
    branch_v: FloatArray  # between the rails at each branch
    ladder_v: FloatArray


def share_current(
    source_v: FloatArray,
    siemens: FloatArray,
    positive_ohm: FloatArray,
    negative_ohm: FloatArray,
    current_a: float,
) -> Shared:
    """A row per ladder, a column per branch. An open branch has no conductance.

    The positive terminal lies before the first branch and the negative one after the last.
    One sweep folds the branches into a Norton source, and one sweep back unfolds them, so the
    cost is linear in the branches.
    """
    shorted_a = source_v * siemens
    folded_a, folded_siemens = shorted_a[:, 0], siemens[:, 0]
    folds = []
    for branch in range(1, source_v.shape[1]):
        loop_ohm = positive_ohm[branch] + negative_ohm[branch - 1]
        offset_v = loop_ohm * folded_a - positive_ohm[branch] * current_a
        divider = 1 + loop_ohm * folded_siemens
        folds.append((offset_v, divider))
        folded_siemens = folded_siemens / divider
        folded_a = folded_a - folded_siemens * offset_v + shorted_a[:, branch]
        folded_siemens = folded_siemens + siemens[:, branch]
    branch_v = np.empty_like(shorted_a)
    branch_v[:, -1] = rails_v = (folded_a - current_a) / folded_siemens
    for branch, (offset_v, divider) in reversed(list(enumerate(folds))):
        branch_v[:, branch] = rails_v = (rails_v + offset_v) / divider
    branch_a = shorted_a - siemens * branch_v
    rail_v = positive_ohm[0] * current_a + branch_a.cumsum(axis=1) @ negative_ohm
    return Shared(branch_a, branch_v, rails_v - rail_v)


def rail_heat_w(branch_a: FloatArray, segment_ohm: float) -> FloatArray:
    """Neighbours halve a segment's loss; the two outermost go whole to the end branches."""
    negative_a = branch_a.cumsum(axis=1)
    total_a = negative_a[:, -1:]
    between_w = segment_ohm / 2 * (negative_a[:, :-1] ** 2 + (total_a - negative_a[:, :-1]) ** 2)
    outer_w = segment_ohm * total_a**2
    return np.asarray(np.hstack((outer_w, between_w)) + np.hstack((between_w, outer_w)))
