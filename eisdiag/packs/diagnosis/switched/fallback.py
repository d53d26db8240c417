"""For a pack whose cells cannot be modelled one by one: name the block, but not the cause."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs import monitoring
from eisdiag.packs.log import PackLog
from eisdiag.packs.monitoring.baseline import BRIEF_S

HEALTHY_SHARE = 0.25  # of a log, unless a healthy one is given
MISMATCH_SHARE = 0.02  # of a block's voltage, 0.25 V of 12: a quarter of its charge


@dataclass(frozen=True)
class BlockFinding:
    alarms: tuple[monitoring.Alarm, ...]
    ranking: tuple[monitoring.Imbalance, ...]  # weakest first
    calibrated_s: float  # 0 if nothing could be learned
    mismatched: tuple[int, ...]  # blocks that are far behind the others throughout
    doubts: tuple[str, ...]  # why silence would prove nothing
    notes: tuple[str, ...] = ()

    @property
    def suspects(self) -> tuple[int, ...]:
        """The likeliest first."""
        shorted = [each.block for each in self.ranking if each.shorted_cell]
        named = [block for alarm in self.alarms for block in (alarm.block, *alarm.others)]
        return tuple(dict.fromkeys([*shorted, *named, *self.mismatched]))

    @property
    def block(self) -> int | None:
        return next(iter(self.suspects), None)

    @property
    def status(self) -> str:
        return "located" if self.block else "not-assessable" if self.doubts else "healthy"


def find_block(log: PackLog, healthy: PackLog | None = None) -> BlockFinding:
    """Without a healthy log, a fault that is there from the start shows only as imbalance."""
    log = log.all_active()
    ranking = monitoring.rank_blocks(log)
    mismatched = _mismatched(log, ranking)
    start_s = log.time_s[0] + HEALTHY_SHARE * np.ptp(log.time_s)
    sound = log.before(start_s) if healthy is None else healthy.all_active()
    try:
        baseline = monitoring.learn(sound)
    except InputError:
        if healthy is not None:
            raise
        doubt = _("The log's start is too short to learn from. Give --healthy, or a longer log.")
        return BlockFinding((), ranking, 0.0, mismatched, (doubt,))
    alarms = monitoring.watch(baseline, log).alarms
    doubts = tuple(_doubts(log, baseline, is_own=healthy is None))
    notes = () if healthy is None else baseline.notes
    return BlockFinding(alarms, ranking, float(np.ptp(sound.time_s)), mismatched, doubts, notes)


def _mismatched(log: PackLog, ranking: tuple[monitoring.Imbalance, ...]) -> tuple[int, ...]:
    most_v = MISMATCH_SHARE * abs(float(np.nanmedian(log.block_v)))
    usual_v = ranking[len(ranking) // 2].imbalance_v
    return tuple(each.block for each in ranking if usual_v - each.imbalance_v > most_v)


def _doubts(log: PackLog, baseline: monitoring.Baseline, is_own: bool) -> Iterator[str]:
    if is_own and baseline.duration_s < BRIEF_S:
        yield _(
            "The log's start shows too little use to rule out a fault. Give --healthy, or a log "
            "of a day."
        )
    if np.ptp(log.time_s) < baseline.window_s:
        message = _("The log is too short to rule out a fault. Log for {minutes:.0f} min or more.")
        yield message.format(minutes=np.ceil(baseline.window_s / 60))
    for block in log.silent_blocks():
        yield _("Block {block} was not read throughout. Check its lead.").format(block=block)
