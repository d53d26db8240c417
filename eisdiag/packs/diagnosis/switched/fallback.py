"""For a pack whose cells cannot be modelled one by one: name the block, but not the cause."""

from dataclasses import dataclass

import numpy as np

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs import monitoring
from eisdiag.packs.log import PackLog

HEALTHY_SHARE = 0.25  # of a log, unless a healthy one is given


@dataclass(frozen=True)
class BlockFinding:
    alarms: tuple[monitoring.Alarm, ...]
    ranking: tuple[monitoring.Imbalance, ...]  # weakest first
    calibrated_s: float  # 0 if nothing could be learned
    notes: tuple[str, ...] = ()

    @property
    def block(self) -> int | None:
        shorted = [each.block for each in self.ranking if each.shorted_cell]
        return next(iter([*shorted, *(alarm.block for alarm in self.alarms)]), None)

    @property
    def status(self) -> str:
        return "located" if self.block else "healthy" if self.calibrated_s else "not-assessable"


def find_block(log: PackLog, healthy: PackLog | None = None) -> BlockFinding:
    """Without a healthy log, a fault that is there from the start shows only as imbalance."""
    log = log.all_active()
    ranking = monitoring.rank_blocks(log)
    start_s = log.time_s[0] + HEALTHY_SHARE * np.ptp(log.time_s)
    sound = log.before(start_s) if healthy is None else healthy.all_active()
    try:
        baseline = monitoring.learn(sound)
    except InputError:
        if healthy is not None:
            raise
        note = _("The log's start is too short to learn from. Give --healthy, or a longer log.")
        return BlockFinding((), ranking, 0.0, (note,))
    alarms = monitoring.watch(baseline, log).alarms
    return BlockFinding(alarms, ranking, float(np.ptp(sound.time_s)))
