"""A battery's resistance or SoH over time, with its limit and when it is expected to cross it."""

import math
from datetime import date, datetime, time, timedelta

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from eisdiag.constants import DAY_S
from eisdiag.language import _, day_text
from eisdiag.records import Forecast
from eisdiag_gui import theme
from eisdiag_gui import widgets as w


class TrendPlot:
    """`scale` turns the forecast's unit into the axis's."""

    def __init__(self, axis: str, scale: float, without_points: str, name: str) -> None:
        self._scale, self._without_points = scale, without_points
        self._plot = w.Plot("", axis, dates=True, name=f"{name}-plot")
        self._plot.getAxis("bottom").showLabel(False)
        self._plot.getAxis("left").setWidth(52)
        self._plot.setMinimumHeight(90)
        self._sentence = w.label(wrap=True, name=f"{name}-outlook")
        self.widget = w.column((self._plot, 1), self._sentence, gap=2)

    def show(self, forecast: Forecast, selected_at: datetime | None) -> None:
        plot = self._plot
        plot.clear()
        plot.setVisible(bool(forecast.points))
        self._sentence.setText(forecast.sentence if forecast.points else self._without_points)
        if not forecast.points:
            return
        x = [_seconds(moment) for moment, _value in forecast.points]
        y = [self._scale * value for _moment, value in forecast.points]
        plot.draw(x, y, points=True)
        if selected_at and _seconds(selected_at) in x:
            place = x.index(_seconds(selected_at))
            ring = {"symbolBrush": None, "symbolPen": pg.mkPen(theme.INK, width=2)}
            plot.plot([x[place]], [y[place]], symbol="o", symbolSize=14, antialias=True, **ring)
        end_s, levels = x[-1], y
        if forecast.limit is not None:
            limit = self._scale * forecast.limit
            levels = [*y, limit]
            self._draw_limit(x[0], limit)
            end_s = self._draw_outlook(forecast, (x[-1], y[-1]), limit)
        margin_s = max(0.04 * (end_s - x[0]), 3 * DAY_S)
        margin = 0.2 * max(max(levels) - min(levels), 0.05 * max(levels))
        plot.setXRange(x[0] - margin_s, end_s + margin_s, padding=0)
        plot.getAxis("bottom").setTicks([_ticks(x[0] - margin_s, end_s + margin_s)])
        plot.setYRange(min(levels) - margin, max(levels) + 1.5 * margin, padding=0)

    def _draw_limit(self, start_s: float, limit: float) -> None:
        pen = pg.mkPen(theme.RED, width=2, style=Qt.PenStyle.DashLine)
        self._plot.addItem(pg.InfiniteLine(limit, 0, pen))
        words = pg.TextItem(_("Limit"), theme.RED, anchor=(0, 0.9))
        words.setPos(start_s, limit)
        self._plot.addItem(words)

    def _draw_outlook(self, forecast: Forecast, last: tuple[float, float], limit: float) -> float:
        """Gives the time at which the plot should end. A range without end runs off the edge."""
        if not (forecast.expected and forecast.earliest):
            return last[0]
        expected_s, earliest_s = _seconds(forecast.expected), _seconds(forecast.earliest)
        end_s = _seconds(forecast.latest) if forecast.latest else 2 * expected_s - earliest_s
        tint = QColor(theme.AMBER)
        tint.setAlpha(70)
        span = (earliest_s, end_s if forecast.latest else 2 * end_s)
        band = pg.LinearRegionItem(span, brush=tint, pen=pg.mkPen(None), movable=False)
        band.setZValue(-10)
        self._plot.addItem(band)
        self._plot.draw([last[0], expected_s], [last[1], limit], theme.MUTED, dashed=True)
        self._plot.draw([expected_s], [limit], theme.RED, line=False, points=True)
        return max(end_s, last[0])


def _ticks(start_s: float, end_s: float) -> list[tuple[float, str]]:
    """About five, each with its year: days for a short span, and else first days of months."""
    first, last = (date(1970, 1, 1) + timedelta(seconds=each) for each in (start_s, end_s))
    span_days = (last - first).days
    if span_days < 120:
        days = [first + timedelta(round(span_days * share)) for share in (0.2, 0.5, 0.8)]
        return [(_seconds(day), day_text(day)) for day in days]
    months = range(12 * first.year + first.month, 12 * last.year + last.month)
    step = next((it for it in (1, 2, 3, 6) if len(months) <= 6 * it), None)
    step = step or 12 * math.ceil(len(months) / 72)
    days = [date(month // 12, month % 12 + 1, 1) for month in months if month % step == 0]
    return [(_seconds(day), f"{day:%m/%Y}") for day in days]


def _seconds(moment: date) -> float:
    whole = moment if isinstance(moment, datetime) else datetime.combine(moment, time(12))
    return whole.astimezone().timestamp() if whole.year > 1970 else 0.0
