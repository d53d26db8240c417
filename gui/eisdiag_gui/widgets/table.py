"""A read-only table of plain text."""

from collections.abc import Callable, Iterable, Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QTableWidget, QTableWidgetItem

from eisdiag.readiness import Verdict
from eisdiag.readiness.wording import verdict_word
from eisdiag_gui.widgets.controls import guarded
from eisdiag_gui.widgets.verdict import verdict_icon

WIDEST_COLUMN = 320


class Table(QTableWidget):
    """The callbacks get the row's index. Enter or a double click opens a row."""

    def __init__(
        self,
        headings: Sequence[str],
        *,
        on_select: Callable[[int], object] | None = None,
        on_open: Callable[[int], object] | None = None,
        name: str = "",
    ) -> None:
        super().__init__(0, len(headings))
        self.setObjectName(name)
        self.setHorizontalHeaderLabels(list(headings))
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setIconSize(QSize(22, 22))
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(38)
        header = self.horizontalHeader()
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        if on_select:
            self.itemSelectionChanged.connect(guarded(lambda: self._call(on_select)))
        if on_open:
            self.activated.connect(guarded(lambda: self._call(on_open)))

    def set_rows(self, rows: Iterable[Sequence[str | Verdict]]) -> None:
        """A Verdict shows as its symbol and word. Nothing is selected afterwards."""
        listed = list(rows)
        self.clearSelection()
        self.setRowCount(0)
        self.setRowCount(len(listed))
        for index, cells in enumerate(listed):
            for place, cell in enumerate(cells):
                self.setItem(index, place, _item(cell))
        header = self.horizontalHeader()
        for place in range(self.columnCount()):
            wanted = max(self.sizeHintForColumn(place) + 14, header.sectionSizeHint(place))
            self.setColumnWidth(place, min(wanted, WIDEST_COLUMN))

    @property
    def selected(self) -> int | None:
        rows = self.selectionModel().selectedRows()
        return rows[0].row() if rows else None

    def _call(self, callback: Callable[[int], object]) -> None:
        if self.selected is not None:
            callback(self.selected)


def _item(cell: str | Verdict) -> QTableWidgetItem:
    if isinstance(cell, Verdict):
        return QTableWidgetItem(verdict_icon(cell), verdict_word(cell))
    return QTableWidgetItem(cell)
