"""Learn how the blocks of a healthy string differ, and notice when that changes."""

from eisdiag.packs.monitoring.alarms import DRIFT, FAULT, LOW_BLOCK, SHORTED_CELL, Alarm
from eisdiag.packs.monitoring.baseline import (
    METHODS,
    Baseline,
    learn,
    load_baseline,
    save_baseline,
)
from eisdiag.packs.monitoring.imbalance import Imbalance, rank_blocks
from eisdiag.packs.monitoring.watcher import Watched, Watcher, join, watch

__all__ = [
    "DRIFT",
    "FAULT",
    "LOW_BLOCK",
    "METHODS",
    "SHORTED_CELL",
    "Alarm",
    "Baseline",
    "Imbalance",
    "Watched",
    "Watcher",
    "join",
    "learn",
    "load_baseline",
    "rank_blocks",
    "save_baseline",
    "watch",
]
