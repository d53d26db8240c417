"""Proposes which frequencies a spreadsheet has made 1000 times too high or too low.

Such an error leaves log f unchanged but for whole turns of three decades. Walking along the curve
from point to point, by short steps, counts those turns. Whether a proposal is true is for the
Kramers-Kronig test to say.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import ComplexArray, FloatArray, IntArray

_TURN_DECADES = 3.0
_LONGEST_STEP_DECADES = 1.2
_MOST_CHAINED_POINTS = 600  # chaining takes cubic time
_USUAL_TOP_DECADES = (2.5, 5.0)  # battery sweeps begin between 300 Hz and 100 kHz
_USUAL_LOWEST_DECADE = -3.0
_IMPOSSIBLE = 1e6  # the cost of a link that no sweep makes
_RELUCTANCE = 1e-5  # on a flat curve, the frequencies stay as they are


@dataclass(frozen=True, eq=False)
class Proposal:
    factors: FloatArray  # each frequency as given, over the true one
    orders_rows: bool  # the rows come into the order of a sweep
    evens_grid: bool  # the frequencies come to be more evenly spaced


def is_suspect_grid(frequency_hz: FloatArray) -> bool:
    """A moved frequency leaves a hole or crowds another, even where it lands on the curve."""
    steps = np.diff(np.sort(np.log10(frequency_hz)))
    return len(steps) > 1 and bool(steps.max() > 1.5 * steps.min())


def proposals(frequency_hz: FloatArray, impedance: ComplexArray) -> Iterator[Proposal]:
    """From the order of the rows if that is a sweep's, then from the shape of the curve alone."""
    decades = np.log10(frequency_hz)
    rows = np.arange(len(decades))
    if _is_one_way(decades):
        turns = _turns_along(decades, rows)
        if turns.any():
            yield _proposal(decades, turns, orders_rows=np.ptp(np.sign(np.diff(decades))) == 2)
    if len(decades) <= _MOST_CHAINED_POINTS:
        rising = np.lexsort((impedance.imag, impedance.real, decades))
        chain = _chain(decades[rising], impedance[rising])
        if chain is not None and (turns := _turns_along(decades, rising[chain])).any():
            yield _proposal(decades, turns, orders_rows=False)


def _is_one_way(decades: FloatArray) -> bool:
    """Whether the rows only rise or only fall, by short steps, if whole turns do not count."""
    steps = np.diff(decades)
    steps = steps[steps != 0]
    steps -= _TURN_DECADES * np.round(steps / _TURN_DECADES)
    short = np.abs(steps).max(initial=0) < _LONGEST_STEP_DECADES
    return bool(short and ((steps > 1e-9).all() or (steps < -1e-9).all()))


def _turns_along(decades: FloatArray, path: IntArray) -> IntArray:
    turns = np.zeros(len(decades), dtype=np.int64)
    turns[path[1:]] = np.cumsum(np.round(np.diff(decades[path]) / _TURN_DECADES))
    return turns


def _chain(decades: FloatArray, impedance: ComplexArray) -> IntArray | None:
    """The points by rising true frequency: successors are chosen for the shortest curve."""
    from scipy.optimize import linear_sum_assignment

    count = len(decades)
    leaps = decades - decades[:, None]
    steps = leaps % _TURN_DECADES
    modulus = np.maximum(np.abs(impedance), 1e-30)
    lengths = np.abs(impedance - impedance[:, None]) ** 2 / (modulus * modulus[:, None])
    lengths += _RELUCTANCE * (np.abs(leaps) > _LONGEST_STEP_DECADES)
    repeats = np.triu(leaps == 0, 1)
    possible = repeats | ((steps > 1e-9) & (steps < _LONGEST_STEP_DECADES))
    costs = np.zeros((count + 1, count + 1))  # one more point, which joins the two ends
    costs[:count, :count] = np.where(possible, np.minimum(lengths, 1), _IMPOSSIBLE)
    costs[count, count] = _IMPOSSIBLE
    points, successors = linear_sum_assignment(costs)
    path = [successors[count]]
    while path[-1] != count:
        path.append(successors[path[-1]])
    whole = len(path) > count and costs[points, successors].max() < _IMPOSSIBLE
    return np.array(path[:-1]) if whole else None


def _proposal(decades: FloatArray, turns: IntArray, orders_rows: bool) -> Proposal:
    """The curve cannot tell which part has moved, so the likelier reading is taken."""
    turns = min(
        (turns - unmoved for unmoved in np.unique(turns)), key=lambda t: _oddity(decades, t)
    )
    evens_grid = _is_more_even(decades - _TURN_DECADES * turns, decades)
    return Proposal(1000.0 ** np.clip(turns, -9, 9), bool(orders_rows), evens_grid)


def _oddity(decades: FloatArray, turns: IntArray) -> float:
    """Decades outside the usual band, and the share moved. Division is the rarer mishap."""
    true = decades - _TURN_DECADES * turns
    outside = abs(true.max() - np.clip(true.max(), *_USUAL_TOP_DECADES))
    outside += max(_USUAL_LOWEST_DECADE - true.min(), 0)
    return float(outside + np.mean(np.abs(turns) * np.where(turns > 0, 1.3, 1.6)))


def _is_more_even(decades: FloatArray, than: FloatArray) -> bool:
    """The widest gap has closed, or the steps differ less."""
    new, old = np.diff(np.sort(decades)), np.diff(np.sort(than))
    steadier = new.std() * old.mean() < old.std() * new.mean() - 1e-12
    return bool(steadier or new.max() < 0.9 * old.max())
