"""Watch a log, whole or as it arrives, against a baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.log import PackLog
from eisdiag.packs.monitoring.alarms import (
    DRIFT,
    FAULT,
    FORGET_WINDOWS,
    LOW_BLOCK,
    SHORTED_CELL,
    Alarm,
    FarBelow,
    Vote,
)
from eisdiag.packs.monitoring.baseline import Baseline, Detector, fit_detector
from eisdiag.packs.monitoring.imbalance import LEAST_BLOCK_V, peers_v
from eisdiag.packs.monitoring.samples import Averager, Samples
from eisdiag.packs.monitoring.scores import Scores

BATCH = 4096  # samples scored at once, which bounds the memory
REFITS = 16  # while the adapting window moves by its own length
MOST_RATIO = 1.8  # between the voltages of one block, full and under a starter
LEAST_CHANGE = 2.5e-4  # of the block voltage, 3 mV of 12 V: less is no reason for an alarm


@dataclass(frozen=True, eq=False)
class Watched:
    """A row per averaged sample that could be judged."""

    time_s: FloatArray
    statistic: FloatArray  # in multiples of its limit; of T² and Q, the higher
    shares: FloatArray  # a column per block, over the alarm's window; a row sums to one
    reference: FloatArray  # the statistic of the frozen baseline; differs only while adapting
    alarms: tuple[Alarm, ...] = ()
    limit: float = 1.0

    def __len__(self) -> int:
        return len(self.time_s)


class Watcher:
    """Gives the same answers however the rows are split. Call `finish` after the last."""

    def __init__(self, baseline: Baseline, *, adapt: bool = False) -> None:
        self.baseline, self.adapt = baseline, adapt
        self.detector: Detector = baseline.detector
        self._size_v = float(abs(baseline.healthy.block_v).mean())
        self._is_same_kind = False
        least_v = max(LEAST_CHANGE * self._size_v, baseline.resolution_v)
        self._averager = Averager(baseline.step_s)
        self._vote = Vote(FAULT, baseline.window_s, least_v)
        self._frozen_vote = Vote(DRIFT, baseline.window_s, least_v)
        self._thresholds = [FarBelow(kind, baseline.window_s) for kind in (SHORTED_CELL, LOW_BLOCK)]
        self._usual_rows = float(np.median(baseline.healthy.rows))
        self._recent, self._accepted = baseline.healthy, baseline.healthy[:0]
        self._period = max(len(baseline.healthy) // REFITS, 1) if adapt else BATCH
        self._seen = 0
        self._told: dict[int, Alarm] = {}

    def feed(self, rows: PackLog) -> Watched:
        if rows.blocks != self.baseline.blocks:
            message = _(
                "{path}: has {count} blocks, but the healthy log had {healthy}. "
                "Use logs of the same string."
            )
            name = rows.source or _("The log")
            raise InputError(
                message.format(path=name, count=rows.blocks, healthy=self.baseline.blocks)
            )
        samples = Samples.of(rows)
        self._require_same_kind(samples, rows.source or _("The log"))
        return self._watch(self._averager.feed(samples))

    def _require_same_kind(self, samples: Samples, name: str) -> None:
        """A baseline of other blocks, or in another unit, would let any fault pass.

        Only the first live rows are checked: whatever happens later is the string's doing.
        """
        live_v = peers_v(samples.block_v)
        live_v = live_v[live_v >= LEAST_BLOCK_V]
        if self._is_same_kind or not len(live_v):
            return
        level_v = float(np.median(live_v))
        if not self._size_v / MOST_RATIO < level_v < self._size_v * MOST_RATIO:
            message = _(
                "{path}: its blocks read about {volts:.3g} V, but those of the healthy log "
                "{healthy:.3g} V. Use logs of the same string, and check their units."
            )
            raise InputError(message.format(path=name, volts=level_v, healthy=self._size_v))
        self._is_same_kind = True

    def finish(self) -> Watched:
        """Judges the rows that were waiting for their averaging step to end."""
        return self._watch(self._averager.feed(self.baseline.healthy[:0], last=True))

    def _watch(self, samples: Samples) -> Watched:
        nothing = np.empty(0)
        parts = [Watched(nothing, nothing, np.empty((0, self.baseline.blocks)), nothing)]
        alarms = [alarm for each in self._thresholds for alarm in each.feed(samples)]
        while len(samples):
            room = self._period - self._seen % self._period
            batch, samples = samples[:room], samples[room:]
            parts += self._judge(batch)
            self._seen += len(batch)
            if self.adapt and self._seen % self._period == 0:
                self._refit()
        watched = join(parts)
        alarms = sorted([*alarms, *watched.alarms], key=lambda alarm: alarm.time_s)
        return replace(watched, alarms=tuple(alarm for alarm in alarms if self._is_news(alarm)))

    def _judge(self, samples: Samples) -> list[Watched]:
        if self.baseline.method != "differences":
            samples = samples[samples.complete]
        if not len(samples):
            return []
        scores = self._score(self.detector, samples)
        shares, alarms = self._vote.feed(samples.time_s, scores)
        statistic = reference = scores.ratios.max(axis=1)
        if self.adapt:
            frozen = self._score(self.baseline.detector, samples)
            alarms += self._frozen_vote.feed(samples.time_s, frozen)[1]
            reference = frozen.ratios.max(axis=1)
            # Leaving out all that passes the limit would narrow the limit with each refit.
            self._accepted = self._accepted.then(samples[samples.complete & (statistic < 3)])
        return [Watched(samples.time_s, statistic, shares, reference, tuple(alarms))]

    def _score(self, detector: Detector, samples: Samples) -> Scores:
        """A mean of fewer rows than in the healthy log is noisier, and is allowed to be."""
        scores = detector.score(samples)
        trust = np.minimum(samples.rows / self._usual_rows, 1)
        return replace(scores, ratios=scores.ratios * trust[:, None])

    def _refit(self) -> None:
        """Moves the window on, unless an alarm stands: a fault must not become the norm."""
        accepted, self._accepted = self._accepted, self._accepted[:0]
        if len(accepted) and not self._vote.raised:
            self._recent = self._recent.then(accepted)[len(accepted) :]
            baseline = self.baseline
            self.detector = fit_detector(baseline.method, self._recent, baseline.resolution_v)

    def _is_news(self, alarm: Alarm) -> bool:
        """A milder alarm adds nothing to a recent graver one for the same block."""
        gravity = (DRIFT, FAULT, LOW_BLOCK, SHORTED_CELL).index
        told = self._told.get(alarm.block)
        recent = told and alarm.time_s - told.time_s <= FORGET_WINDOWS * self.baseline.window_s
        if told and recent and gravity(alarm.kind) < gravity(told.kind):
            return False
        self._told[alarm.block] = alarm
        return True


def join(parts: Sequence[Watched]) -> Watched:
    """One or more answers of a watcher as one."""
    return Watched(
        np.concatenate([part.time_s for part in parts]),
        np.concatenate([part.statistic for part in parts]),
        np.concatenate([part.shares for part in parts]),
        np.concatenate([part.reference for part in parts]),
        tuple(alarm for part in parts for alarm in part.alarms),
    )


def watch(baseline: Baseline, log: PackLog, *, adapt: bool = False) -> Watched:
    watcher = Watcher(baseline, adapt=adapt)
    return join([watcher.feed(log), watcher.finish()])
