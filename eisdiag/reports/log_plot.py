"""Stacked panels over a log's time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from eisdiag.arrays import FloatArray
from eisdiag.language import _
from eisdiag.reports.figures import BLUE, GREEN, GREY, ORANGE, RED, drawing, faint_grid

_COLOURS = (BLUE, ORANGE, GREEN, "#7b3fa0", GREY, "#00838f")
_BINS = 2000
_TIME_UNITS = (("d", 86400.0, 4), ("h", 3600.0, 3), ("min", 60.0, 10), ("s", 1.0, 0))


@dataclass(frozen=True)
class Panel:
    label: str  # with its unit
    time_s: FloatArray
    lines: Mapping[str, FloatArray]  # by their names in the legend; NaN leaves a hole
    limits: Mapping[str, float] = field(default_factory=dict)  # dashed, level lines
    spans: Sequence[tuple[float, float]] = ()  # shaded, from and to in seconds


def plot_log(path: Path, title: str, panels: Sequence[Panel], simulated: bool = False) -> None:
    span_s = max((np.ptp(panel.time_s) for panel in panels if len(panel.time_s)), default=0.0)
    unit, size_s = time_unit(span_s)
    with drawing(path, 9, 1 + 1.9 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, panels, strict=True):
            _draw(axes, panel, size_s)
        column[-1].set_xlabel(_("Time ({unit})").format(unit=unit))
        figure.suptitle(marked(title, simulated), weight="bold")
        figure.align_ylabels()


def time_unit(span_s: float) -> tuple[str, float]:
    """The unit for an axis of this length, and its size in seconds."""
    return next((name, s) for name, s, least in _TIME_UNITS if span_s >= least * s)


def marked(title: str, simulated: bool) -> str:
    return f"{title} {_('(simulated)')}" if simulated else title


def _draw(axes: Axes, panel: Panel, size_s: float) -> None:
    for (name, values), colour in zip(panel.lines.items(), cycle(_COLOURS)):
        time_s, shown = _thinned(panel.time_s, np.asarray(values, float))
        marker = "o" if np.isfinite(shown).sum() < 30 else ""
        axes.plot(time_s / size_s, shown, color=colour, lw=0.9, marker=marker, ms=3, label=name)
    for (name, level), dashes in zip(panel.limits.items(), cycle(("--", ":", "-."))):
        axes.axhline(level, color=RED, linestyle=dashes, linewidth=0.8, label=name)
    if panel.spans:
        bars = [(start / size_s, (end - start) / size_s) for start, end in panel.spans]
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), fc=GREY, alpha=0.15)
    if len(panel.lines) > 1 or panel.limits:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
    axes.set_ylabel(panel.label)
    axes.ticklabel_format(useOffset=False)
    faint_grid(axes)


def _thinned(time_s: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The ends and extremes of each slice of time, so that no peak is lost."""
    if len(time_s) <= 4 * _BINS:
        return time_s, values
    edges_s = np.linspace(time_s[0], time_s[-1], _BINS, endpoint=False)
    first = np.unique(np.searchsorted(time_s, edges_s))
    last = np.append(first[1:], len(time_s)) - 1
    low, high = np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)
    times_s = np.column_stack([time_s[first], time_s[first], time_s[last], time_s[last]])
    return times_s.ravel(), np.column_stack([values[first], low, high, values[last]]).ravel()
