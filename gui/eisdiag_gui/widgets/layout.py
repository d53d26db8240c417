"""Rows, columns and cards. A part is a widget, (widget, its share of spare room), or STRETCH."""

from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QFrame, QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from eisdiag_gui.widgets.controls import label

STRETCH = None
Part = QWidget | tuple[QWidget, int] | None
Box = TypeVar("Box", bound=QWidget)


def row(*parts: Part, gap: int = 10, margin: int = 0) -> QWidget:
    return _filled(QWidget(), QHBoxLayout(), parts, gap, margin)


def column(*parts: Part, gap: int = 10, margin: int = 0) -> QWidget:
    return _filled(QWidget(), QVBoxLayout(), parts, gap, margin)


def card(*parts: Part, gap: int = 10, margin: int = 14) -> QFrame:
    """A column on white."""
    frame = QFrame()
    frame.setProperty("role", "card")
    return _filled(frame, QVBoxLayout(), parts, gap, margin)


def field(caption: str, widget: QWidget) -> QWidget:
    """An input under its caption."""
    widget.setAccessibleName(caption)
    return column(label(caption, "muted"), widget, gap=3)


def scrolled(content: QWidget) -> QScrollArea:
    """Scrolls up and down where the content is too tall."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    for widget in (area.viewport(), content):
        widget.setAutoFillBackground(False)
    return area


def clear(box: QWidget, *parts: QWidget) -> None:
    """Empty a row, column or card, and put `parts` in it."""
    layout = box.layout()
    assert layout is not None
    while item := layout.takeAt(0):
        if old := item.widget():
            old.hide()
            old.deleteLater()
    for part in parts:
        layout.addWidget(part)
        part.show()


def _filled(box: Box, layout: QBoxLayout, parts: tuple[Part, ...], gap: int, margin: int) -> Box:
    box.setLayout(layout)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(gap)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, tuple):
            layout.addWidget(*part)
        else:
            layout.addWidget(part)
    return box
