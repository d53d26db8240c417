"""Finds the few points that lie far off the curve which the others agree on."""

from itertools import pairwise

import numpy as np

from eisdiag.analysis.kramers_kronig import KramersKronigTest, NetworkFit
from eisdiag.arrays import BoolArray

_SMALLEST_STRAY = 0.025  # of |Z|; a smaller error does no harm
_TIMES_THE_SCATTER = 5.0  # noise alone does not reach this
_WORTH_A_SEARCH = 0.008  # the fit bends towards a stray end point, and leaves only this much
_LONE_END_ERROR = 0.15  # more than the fit errs by, three points past its end
_MOST_ROUNDS = 8


def fit_without_strays(test: KramersKronigTest, plausible: BoolArray) -> NetworkFit:
    """The drifting fit of those plausible points that are not strays.

    Strays mask each other, so suspects are first taken out one by one without judging them.
    The last removal that made a marked difference ends the list.
    """
    fits = [test.fit_drifting(plausible)]
    for _round in range(min(_MOST_ROUNDS, int(np.count_nonzero(plausible)) // 4)):
        if not _may_hold_strays(fits[-1]):
            break
        trials = map(test.fit_drifting, _without_a_suspect(fits[-1]))
        fits.append(min(trials, key=lambda fit: fit.squares))
    marked = [
        after
        for before, after in pairwise(fits)
        if before.squares - after.squares > _stray_limit(after) ** 2
    ]
    if not marked:
        return fits[0]
    return _drop_lone_ends(test, _readmit_innocent(test, marked[-1], plausible))


def leaves_no_room_for_strays(fit: NetworkFit) -> bool:
    """All its residuals together are less than one stray's."""
    return fit.squares <= _SMALLEST_STRAY**2


def _stray_limit(fit: NetworkFit) -> float:
    return max(_SMALLEST_STRAY, _TIMES_THE_SCATTER * fit.scatter)


def _may_hold_strays(fit: NetworkFit) -> bool:
    largest = float(np.abs(fit.residuals[fit.kept]).max())
    return not leaves_no_room_for_strays(fit) and largest > _WORTH_A_SEARCH


def _without_a_suspect(fit: NetworkFit) -> list[BoolArray]:
    """Selections that lack the worst point (the worst hundredth of a long sweep), or an end."""
    points = np.flatnonzero(fit.kept)
    worst = points[np.argsort(-np.abs(fit.residuals[points]))[: max(1, len(points) // 100)]]
    selections = []
    for suspects in dict.fromkeys([tuple(worst), (points[0],), (points[-1],)]):
        kept = fit.kept.copy()
        kept[list(suspects)] = False
        selections.append(kept)
    return selections


def _readmit_innocent(test: KramersKronigTest, fit: NetworkFit, plausible: BoolArray) -> NetworkFit:
    """Take back the suspects that fit in, now that the real strays are gone."""
    kept = fit.kept | (plausible & (np.abs(fit.residuals) < _stray_limit(fit)))
    if (kept != fit.kept).any():
        fit = test.fit_drifting(kept)
    # Beyond the kept points the fit is a guess, so only a new fit can clear a point there.
    points = np.flatnonzero(plausible & ~fit.kept)
    distance = np.abs(fit.residuals[points])
    for point in points[np.argsort(distance)][:_MOST_ROUNDS]:
        kept = fit.kept.copy()
        kept[point] = True
        trial = test.fit_drifting(kept)
        if trial.squares - fit.squares < _stray_limit(fit) ** 2:
            fit = trial
    return fit


def _drop_lone_ends(test: KramersKronigTest, fit: NetworkFit) -> NetworkFit:
    """An end point next to strays has nothing to hold it: the fit would follow it anywhere."""
    points = np.flatnonzero(fit.kept)
    for end, neighbour in (points[:2], points[:-3:-1]):
        if abs(end - neighbour) > 1:
            kept = fit.kept.copy()
            kept[end] = False
            trial = test.fit_drifting(kept)
            if abs(trial.residuals[end]) > max(_LONE_END_ERROR, _stray_limit(trial)):
                fit = trial
    return fit
