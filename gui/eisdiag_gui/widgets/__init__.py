"""What the tabs are built from. Text is always plain, and a callback's error reaches the banner."""

from eisdiag_gui.widgets.controls import (
    Choice,
    Select,
    button,
    entry,
    guarded,
    label,
    number_from,
    progress_bar,
    saving_entry,
)
from eisdiag_gui.widgets.layout import STRETCH, card, clear, column, field, row, scrolled
from eisdiag_gui.widgets.plot import Plot
from eisdiag_gui.widgets.table import Table
from eisdiag_gui.widgets.verdict import VerdictBadge, verdict_icon, without_flags

__all__ = [
    "STRETCH",
    "Choice",
    "Plot",
    "Select",
    "Table",
    "VerdictBadge",
    "button",
    "card",
    "clear",
    "column",
    "entry",
    "field",
    "guarded",
    "label",
    "number_from",
    "progress_bar",
    "row",
    "saving_entry",
    "scrolled",
    "verdict_icon",
    "without_flags",
]
