"""A string seen from the side, with the probes where they belong or the faulty part in red."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from eisdiag.language import _
from eisdiag.packs.diagnosis.guided.model import Fault, Kind
from eisdiag.packs.diagnosis.guided.steps import Action, Step
from eisdiag_gui.theme import BLUE, INK, MUTED, PAGE, PAPER, RED

BRASS, LEAD, ASKED, FAULTY = "#b8892b", "#8a94a1", "#d9e7f8", "#fde3e1"
# The drawing's own units. Each block takes PITCH; x counts from a block's middle.
PITCH, HEIGHT, MARGIN = 230, 190, 16
BODY_X, POST_X, CLAMP_X = 80, 48, 76
METER_Y, POST_Y, CLAMP_Y, LID_Y, BASE_Y = 22, 78, 96, 108, 176
_IN_THE_BLOCK = set(Kind) - {Kind.NONE, Kind.JOINT, Kind.LINK, Kind.CHANNEL}


class StringDrawing(QWidget):
    def __init__(
        self,
        blocks: int,
        names: Sequence[str] = (),
        step: Step | None = None,
        fault: Fault | None = None,
    ) -> None:
        super().__init__()
        self.setObjectName("guide-drawing")
        self.setAccessibleName(_("Drawing of the string"))
        self.setMinimumHeight(70)
        self.blocks, self.names, self.step, self.fault = blocks, names, step, fault

    def paintEvent(self, event: QPaintEvent) -> None:
        width = PITCH * self.blocks + 2 * MARGIN
        top = 0 if self.step or self._faulty(Kind.CHANNEL) else POST_Y - 10
        scale = min(self.width() / width, self.height() / (HEIGHT - top), 1.4)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(self.width() / 2, self.height() / 2)
            painter.scale(scale, scale)
            painter.translate(MARGIN - width / 2, -(HEIGHT + top) / 2)
            for place in range(self.blocks + 1):
                self._cable(painter, place)
            for place in range(1, self.blocks + 1):
                self._block(painter, place)
            if self.step:
                self._probes(painter, self.step)
            if self.fault and self.fault.place and self._faulty(Kind.CHANNEL):
                middle = _middle(self.fault.place)
                _meter(painter, middle, "V", _tips(middle, POST_X, POST_Y), RED)

    def _faulty(self, *kinds: Kind, place: int | None = None) -> bool:
        fault = self.fault
        if fault is None or fault.kind not in kinds:
            return False
        return place is None or fault.place in (place, None)

    def _asked(self, place: int, *, link: bool) -> bool:
        return self.step is not None and self.step.on_links == link and place in self.step.places

    def _cable(self, painter: QPainter, place: int) -> None:
        """The link after a block; the first and the last lead to the vehicle."""
        colour = BLUE if self._asked(place, link=True) else INK
        painter.setPen(_pen(RED if self._faulty(Kind.LINK, place=place) else colour, 8))
        left = max(_middle(place) + CLAMP_X, 0)
        right = min(_middle(place + 1) - CLAMP_X, PITCH * self.blocks)
        painter.drawLine(QPointF(left, CLAMP_Y), QPointF(right, CLAMP_Y))

    def _block(self, painter: QPainter, place: int) -> None:
        middle, faulty = _middle(place), self._faulty(*_IN_THE_BLOCK, place=place)
        clamp = RED if self._faulty(Kind.JOINT, place=place) else BRASS
        for side in (-1, 1):
            painter.fillRect(QRectF(middle + side * POST_X - 8, POST_Y, 16, 32), QColor(LEAD))
            painter.setPen(_pen(clamp, 14))
            ends = (middle + side * (POST_X - 8), middle + side * (CLAMP_X + 4))
            painter.drawLine(*(QPointF(x, CLAMP_Y) for x in ends))
        painter.setPen(_pen(RED if faulty else MUTED, 5 if faulty else 2))
        asked = self._asked(place, link=False)
        painter.setBrush(QColor(FAULTY if faulty else ASKED if asked else PAGE))
        painter.drawRoundedRect(QRectF(middle - BODY_X, LID_Y, 2 * BODY_X, BASE_Y - LID_Y), 6, 6)
        _write(painter, middle - POST_X, LID_Y + 16, "−", 22)
        _write(painter, middle + POST_X, LID_Y + 16, "+", 22)
        _write(painter, middle, LID_Y + (22 if self.names else 34), str(place), 30)
        if self.names:
            _write(painter, middle, BASE_Y - 15, self.names[place - 1], 14)

    def _probes(self, painter: QPainter, step: Step) -> None:
        on_posts = step.action in (Action.POSTS, Action.VOLTMETER, Action.REST, Action.SWAP)
        reach, level = (POST_X, POST_Y) if on_posts else (CLAMP_X, CLAMP_Y - 7)
        for place in step.places:
            meter_x = middle = _middle(place)
            if step.on_links:
                meter_x = middle = middle + PITCH / 2
                reach = PITCH // 2 - CLAMP_X
            elif step.action is Action.SWAP:
                meter_x = _middle(sum(step.places) - place)
            unit = "mΩ" if step.in_ohms else "V"
            _meter(painter, meter_x, unit, _tips(middle, reach, level), BLUE)


def _middle(place: int) -> float:
    return (place - 0.5) * PITCH


def _tips(middle: float, reach: float, level: float) -> tuple[QPointF, QPointF]:
    return QPointF(middle - reach, level), QPointF(middle + reach, level)


def _meter(painter: QPainter, x: float, unit: str, tips: Sequence[QPointF], colour: str) -> None:
    """A dial with a lead to each tip."""
    painter.setBrush(QColor(colour))
    painter.setPen(_pen(colour, 3))
    for tip in tips:
        bend = QPointF(tip.x(), POST_Y - 24)
        painter.drawPolyline([QPointF(x, METER_Y), bend, tip])
        painter.drawPolygon([tip, tip + QPointF(-6, -14), tip + QPointF(6, -14)])
    painter.drawRoundedRect(QRectF(x - 28, METER_Y - 17, 56, 34), 8, 8)
    _write(painter, x, METER_Y, unit, 19, PAPER)


def _pen(colour: str, width: float) -> QPen:
    pen = QPen(QColor(colour), width)
    pen.setCapStyle(Qt.PenCapStyle.RoundCap)
    pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    return pen


def _write(painter: QPainter, x: float, y: float, text: str, size: int, colour: str = INK) -> None:
    font = QFont(painter.font())
    font.setPixelSize(size)
    font.setBold(True)
    painter.setFont(font)
    painter.setPen(QColor(colour))
    room = 2 * BODY_X - 8
    shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideLeft, room)
    painter.drawText(QRectF(x - room / 2, y - 20, room, 40), Qt.AlignmentFlag.AlignCenter, shown)
