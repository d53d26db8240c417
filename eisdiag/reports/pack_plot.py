"""A string under watch, and the imbalance of its blocks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from eisdiag.arrays import FloatArray
from eisdiag.language import _
from eisdiag.packs.monitoring import Imbalance, Watched
from eisdiag.reports.figures import BLUE, GREY, RED, drawing, faint_grid
from eisdiag.reports.log_plot import marked, time_unit

_MOST_TICKS, _MOST_LABELS = 24, 6
_EPOCH_S = 6e8  # later times count from 1970, and are drawn from the first
_FLOOR = 0.01  # of the limit


def plot_watch(path: Path, title: str, watched: Watched, simulated: bool = False) -> None:
    blocks = watched.shares.shape[1]
    unit, size_s = time_unit(float(np.ptp(watched.time_s)))
    origin_s = watched.time_s[0] if watched.time_s[0] > _EPOCH_S else 0.0
    time = (watched.time_s - origin_s) / size_s
    height_in = 0.9 + 0.13 * min(blocks, _MOST_TICKS)
    with drawing(path, 9, 3.4 + height_in) as figure:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(2.4, height_in))
        _draw_statistic(upper, time, watched)
        _draw_shares(lower, time, watched.shares)
        named: list[int] = []
        for index, alarm in enumerate(watched.alarms):
            at = (alarm.time_s - origin_s) / size_s
            upper.axvline(at, color=RED, linewidth=0.8, label="" if index else _("Alarm"))
            lower.plot(at, alarm.block, "o", color=RED, markeredgecolor="white", clip_on=False)
            if alarm.block not in named and len(named) < _MOST_LABELS:
                named.append(alarm.block)
                upper.annotate(
                    _("Block {block}").format(block=alarm.block),
                    (at, 1), (-3, 9 - 11 * len(named)),
                    xycoords=("data", "axes fraction"), textcoords="offset points",
                    color=RED, ha="right", va="top",
                )  # fmt: skip
        upper.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
        lower.set_xlabel(_("Time ({unit})").format(unit=unit))
        figure.suptitle(marked(title, simulated), weight="bold")
        figure.align_ylabels([upper, lower])


def _draw_statistic(axes: Axes, time: FloatArray, watched: Watched) -> None:
    if not np.array_equal(watched.reference, watched.statistic):
        reference = np.maximum(watched.reference, _FLOOR)
        axes.plot(time, reference, color=GREY, lw=0.6, alpha=0.6, label=_("Without adaptation"))
    axes.plot(time, np.maximum(watched.statistic, _FLOOR), color=BLUE, lw=0.6, label=_("Statistic"))
    axes.axhline(watched.limit, color=RED, linestyle="--", linewidth=0.9, label=_("Alarm limit"))
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _place: f"{value:g}"))
    axes.set_ylim(top=max(axes.get_ylim()[1], 10 * watched.limit))
    axes.set_ylabel(_("Multiples of the limit"))
    faint_grid(axes)


def _draw_shares(axes: Axes, time: FloatArray, shares: FloatArray) -> None:
    blocks = shares.shape[1]
    edges = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])
    rows = np.arange(blocks + 1) + 0.5
    mesh = axes.pcolormesh(
        edges, rows, 100 * shares.T, cmap="Blues", vmin=0, vmax=100, rasterized=True
    )
    if blocks <= _MOST_TICKS:
        axes.hlines(rows[1:-1], edges[0], edges[-1], color="white", linewidth=0.8)
    if blocks == 2:
        note = _("Two blocks have one difference and share it. An alarm names the one that falls.")
        axes.set_title(note, weight="normal", size=9)
    axes.set_yticks(_ticks(blocks))
    axes.set_ylim(rows[-1], rows[0])
    axes.set_ylabel(_("Block"))
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.015, 0, 0.015, 1)), label=_("Share (%)"))


def plot_ranking(
    path: Path, title: str, ranked: Sequence[Imbalance], simulated: bool = False
) -> None:
    blocks = [each.block for each in ranked]
    with drawing(path, 9, 3.6) as figure:
        axes = figure.subplots()
        colours = [RED, *[BLUE] * (len(ranked) - 1)]
        axes.bar(blocks, [1000 * each.imbalance_v for each in ranked], color=colours)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_xticks(_ticks(max(blocks)))
        axes.set_xlabel(_("Block"))
        axes.set_ylabel(_("From the median block (mV)"))
        figure.suptitle(marked(title, simulated), weight="bold")


def _ticks(blocks: int) -> range:
    return range(1, blocks + 1, -(-blocks // _MOST_TICKS))
