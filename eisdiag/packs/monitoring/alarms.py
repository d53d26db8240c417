"""From scores that flicker to one alarm per episode."""

from dataclasses import dataclass

import numpy as np

from eisdiag.arrays import BoolArray, FloatArray
from eisdiag.language import _
from eisdiag.packs.monitoring.baseline import LEAST_VOTES
from eisdiag.packs.monitoring.imbalance import lagging_v, missing_v
from eisdiag.packs.monitoring.samples import Samples
from eisdiag.packs.monitoring.scores import Scores, shares

FAULT, DRIFT, LOW_BLOCK, SHORTED_CELL = "fault", "drift", "low_block", "shorted_cell"
RAISED, CALM = 0.5, 0.1  # shares of the window above the limit
FORGET_WINDOWS = 24  # a fault may show under one load only, so an episode outlasts a lull
RISING_WEIGHT = 0.85  # a fault far more often lowers a block
SHORT_S, SHORT_SAMPLES = 60.0, 3


@dataclass(frozen=True)
class Alarm:
    time_s: float  # on the log's own clock
    block: int  # from 1
    kind: str  # FAULT, LOW_BLOCK, SHORTED_CELL, or DRIFT from the frozen reference while adapting
    direction: str  # "falls" or "rises", against the other blocks
    deviation_v: float
    share: float
    others: tuple[int, ...] = ()  # blocks that explain the change about as well

    @property
    def text(self) -> str:
        if self.kind == SHORTED_CELL:
            message = _(
                "Block {block} is {mv:.0f} mV below the others: a shorted or exhausted cell, or "
                "a loose sense lead. Test it before the next use."
            )
        elif self.kind == LOW_BLOCK:
            message = _(
                "Block {block} is {mv:.0f} mV below the others: it is weak or drained, or has a "
                "poor joint or sense lead. Test it before the next use."
            )
        elif self.kind == DRIFT:
            message = _(
                "Block {block} has moved {mv:.0f} mV from the healthy log: ageing or a slow "
                "fault. Test it, then learn a new baseline."
            )
        elif self.direction == "falls":
            message = _(
                "Block {block} falls {mv:.0f} mV against the others: a soft short, a weakening "
                "block, a poor joint or a drifting channel. Test it."
            )
        else:
            message = _(
                "Block {block} rises {mv:.0f} mV against the others: a poor joint, early "
                "gassing or a drifting channel. Test it."
            )
        if self.others:
            message += " " + _("Test block {others} too, which may have moved instead.")
        others = ", ".join(map(str, self.others))
        return message.format(block=self.block, others=others, mv=1000 * abs(self.deviation_v))


class Vote:
    """Raises an alarm when most of the last window is above the limit of either statistic."""

    def __init__(self, kind: str, window_s: float, least_v: float) -> None:
        self._kind, self._window_s, self._least_v = kind, window_s, least_v
        self._times_s: FloatArray = np.empty(0)
        self._ballots: FloatArray | None = None
        self._since_s = np.inf
        self._heard_s: dict[int, float] = {}  # when each block's episode was last alive
        self._open: int | None = None

    @property
    def raised(self) -> bool:
        return self._open is not None

    def feed(self, time_s: FloatArray, scores: Scores) -> tuple[FloatArray, list[Alarm]]:
        """Each block's share over the window that ends at each sample, and the new alarms."""
        votes = np.zeros((len(time_s), 2))
        votes[:, : scores.ratios.shape[1]] = scores.ratios > 1
        out = votes.max(axis=1, keepdims=True)
        ballots = [votes, out, scores.evidence, scores.deviation_v, out * scores.deviation_v]
        means, full = self._windows(time_s, np.hstack(ballots))
        above, out_share = means[:, :2].max(axis=1), means[:, 2]
        evidence, deviation_v, out_v = np.hsplit(means[:, 3:], 3)
        share = shares(evidence)
        # One block's fall can look like another's rise, and of two blocks always does.
        suspects = np.maximum(-evidence, RISING_WEIGHT * evidence).argmax(axis=1)
        alarms = []
        for row in np.flatnonzero(full & (above > CALM) | (np.diff(above > CALM, prepend=True))):
            block, now_s = int(suspects[row]), float(time_s[row])
            if above[row] <= CALM:
                self._open = None
            elif self._open is not None:
                self._heard_s[self._open] = now_s
            elif (
                full[row] and above[row] > RAISED and abs(deviation_v[row, block]) >= self._least_v
            ):
                if now_s - self._heard_s.get(block, -np.inf) > FORGET_WINDOWS * self._window_s:
                    way = "falls" if evidence[row, block] < 0 else "rises"
                    # The whole window's mean would halve a sudden fault.
                    size_v = float(out_v[row, block] / out_share[row])
                    part, others = float(share[row, block]), _rivals(evidence[row], block)
                    alarms.append(Alarm(now_s, block + 1, self._kind, way, size_v, part, others))
                self._open, self._heard_s[block] = block, now_s
        return share, alarms

    def _windows(self, time_s: FloatArray, ballots: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Means over the window, and whether it holds enough to count. Breaks take no time."""
        before = len(self._times_s)
        last_s = self._since_s if before else time_s[0]
        steps_s = np.minimum(np.diff(time_s, prepend=last_s), self._window_s / LEAST_VOTES)
        clock_s = np.append(self._times_s, (self._times_s[-1] if before else 0) + steps_s.cumsum())
        if self._ballots is not None:
            ballots = np.vstack([self._ballots, ballots])
        ends = np.arange(before, len(clock_s)) + 1
        reach_s = self._window_s * (1 - 1e-6)
        starts = np.searchsorted(clock_s, clock_s[before:] - reach_s)
        totals = np.vstack([np.zeros(ballots.shape[1]), ballots.cumsum(axis=0)])
        self._times_s, self._ballots = clock_s[starts[-1] :], ballots[starts[-1] :]
        self._since_s = time_s[-1]
        means = (totals[ends] - totals[starts]) / (ends - starts)[:, None]
        return means, clock_s[before:] >= reach_s / 2


def _rivals(evidence: FloatArray, block: int) -> tuple[int, ...]:
    """From 1. Two blocks in series under a fixed voltage mirror each other, in any pack."""
    alike = np.flatnonzero(abs(evidence) >= RISING_WEIGHT * abs(evidence[block]))
    return tuple(int(each) + 1 for each in alike if each != block)


class FarBelow:
    """A fixed threshold that must hold for a minute; it owes nothing to the healthy log."""

    def __init__(self, kind: str, window_s: float) -> None:
        self._kind, self._forget_s = kind, FORGET_WINDOWS * window_s
        self._count = 0
        self._runs: dict[int, tuple[float, int, int]] = {}  # start, first and last sample
        self._heard_s: dict[int, float] = {}

    def feed(self, samples: Samples) -> list[Alarm]:
        alarms = []
        below_v = lagging_v(samples) if self._kind == LOW_BLOCK else missing_v(samples.block_v)
        for row, block in np.argwhere(below_v > 0).tolist():
            now_s, index = float(samples.time_s[row]), self._count + row
            start_s, first, last = self._runs.get(block, (now_s, index, index))
            if index - last > SHORT_SAMPLES:
                start_s, first = now_s, index
            self._runs[block] = start_s, first, index
            if now_s - start_s >= SHORT_S and index - first + 1 >= SHORT_SAMPLES:
                if now_s - self._heard_s.get(block, -np.inf) > self._forget_s:
                    size_v = -float(below_v[row, block])
                    alarms.append(Alarm(now_s, block + 1, self._kind, "falls", size_v, 1.0))
                self._heard_s[block] = now_s
        self._count += len(samples)
        return alarms
