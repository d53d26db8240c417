"""A pyqtgraph plot in the window's look."""

from html import escape
from typing import Any

import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt

from eisdiag.arrays import ComplexArray, FloatArray
from eisdiag.language import with_decimal_mark
from eisdiag_gui import theme


class _NumberAxis(pg.AxisItem):  # type: ignore[misc]
    def tickStrings(self, values: Any, scale: float, spacing: float) -> list[str]:
        return [with_decimal_mark(each) for each in super().tickStrings(values, scale, spacing)]


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """With `dates`, x is in seconds since 1970. pyqtgraph reads HTML, so names are escaped."""

    def __init__(
        self,
        x_label: str,
        y_label: str,
        *,
        equal_axes: bool = False,
        log_x: bool = False,
        dates: bool = False,
        name: str = "",
    ) -> None:
        bottom = pg.DateAxisItem() if dates else _NumberAxis("bottom")
        axes = {"bottom": bottom, "left": _NumberAxis("left")}
        super().__init__(background=theme.PAPER, axisItems=axes, enableMenu=False)
        self.setObjectName(name)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(200, 120)
        for side, words in (("bottom", x_label), ("left", y_label)):
            axis = self.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(theme.MUTED)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(maxTickLevel=1)
            axis.setLabel(escape(words), color=theme.MUTED)
        self.showGrid(x=True, y=True, alpha=0.15)
        self.setLogMode(x=log_x)
        self.setAspectLocked(equal_axes)
        self.setMouseEnabled(x=False, y=False)
        self.hideButtons()
        self.addLegend(labelTextColor=theme.INK, brush=pg.mkBrush(255, 255, 255, 210))
        self.plotItem.legend.hide()  # even an empty one would paint over the curve

    def draw(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = theme.BLUE,
        legend: str = "",
        *,
        line: bool = True,
        points: bool = False,
        dashed: bool = False,
    ) -> Any:
        """Add a curve and return it. `clear()` removes them all."""
        if legend:
            self.plotItem.legend.show()
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        width = 2 * self.devicePixelRatioF()  # a plot's pens count the screen's own pixels
        return self.plot(
            x,
            y,
            name=escape(legend) or None,
            pen=pg.mkPen(colour, width=width, style=style) if line else None,
            symbol="o" if points else None,
            symbolSize=7,
            symbolBrush=colour,
            symbolPen=None,
            antialias=True,
        )

    def draw_residuals(self, frequency_hz: FloatArray, shares: ComplexArray) -> None:
        """In per cent, in the place of all other curves."""
        self.clear()
        percent = 100 * shares
        self.draw(frequency_hz, percent.real, theme.BLUE, "Re")
        self.draw(frequency_hz, percent.imag, theme.SERIES[1], "Im", dashed=True)
        # A floor keeps mere noise from looking like a fault; the legend stands in the headroom.
        reach = max(1.0, float(abs(percent).max()))
        self.setYRange(-reach, 2 * reach)
