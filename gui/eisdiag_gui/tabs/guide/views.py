"""The guide's pages after the first: one step, the conclusion, and the ranking beside both."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtWidgets import QWidget

from eisdiag.errors import InputError
from eisdiag.language import _, decimal
from eisdiag.packs.diagnosis.guided.advice import describe
from eisdiag.packs.diagnosis.guided.dialogue import Candidate, Dialogue
from eisdiag.packs.diagnosis.guided.practice import PracticeString
from eisdiag.packs.diagnosis.guided.readings import parse_reading
from eisdiag.packs.diagnosis.guided.steps import Field, Step
from eisdiag_gui import widgets as w
from eisdiag_gui.tabs.guide.drawing import StringDrawing
from eisdiag_gui.tabs.guide.state import readings_in_words

FIELDS_IN_A_ROW = 5
MOST_BARS = 5
MOST_DOUBTS = 2
LEAST_SHOWN = 0.005


class StepForm:
    def __init__(self, step: Step, submit: Callable[[], None]) -> None:
        self.step, self._submit = step, submit
        self._questioned: tuple[float, ...] | None = None
        self._doubt = w.label(role="warning", wrap=True, name="guide-doubt")
        self.entries = [
            w.entry(
                on_change=lambda _text: self._withdraw_doubt(),
                on_enter=partial(self._move_on, index),
                role="reading",
                name=f"reading-{index + 1}",
            )
            for index in range(len(step.fields))
        ]
        fields = [_captioned(*pair) for pair in zip(step.fields, self.entries, strict=True)]
        rows = [
            w.row(*((each, 10) for each in fields[at : at + FIELDS_IN_A_ROW]), w.STRETCH)
            for at in range(0, len(fields), FIELDS_IN_A_ROW)
        ]
        self.widget = w.card(
            w.label(step.instruction, "instruction", wrap=True, name="guide-instruction"),
            (StringDrawing(step.setup.blocks, step.setup.names, step), 1),
            *rows,
            self._doubt,
            gap=6,
        )
        self._doubt.hide()

    def fill(self, values: Sequence[float]) -> None:
        for entry, value in zip(self.entries, values, strict=True):
            entry.setText(decimal(value))
        self._withdraw_doubt()

    def confirmed_values(self, dialogue: Dialogue) -> tuple[float, ...] | None:
        """None the first time that unlikely readings are sent."""
        values = tuple(map(self._value, range(len(self.entries))))
        doubts = dialogue.doubts(values)
        if not doubts or values == self._questioned:
            return values
        self._questioned = values
        cure = _("Correct it, or send it again as it is.")
        self._doubt.setText(" ".join([*map(_capitalised, doubts[:MOST_DOUBTS]), cure]))
        self._doubt.show()
        return None

    def focus(self, index: int = 0) -> None:
        self.entries[index].setFocus()
        self.entries[index].selectAll()

    def _value(self, index: int) -> float:
        text, field = self.entries[index].text(), self.step.fields[index]
        try:
            if not text.strip():
                message = _("Type the reading for {label}, or skip this step.")
                raise InputError(message.format(label=field.label))
            return parse_reading(text, field)
        except InputError:
            self.focus(index)
            raise

    def _move_on(self, index: int) -> None:
        if index + 1 < len(self.entries):
            self._value(index)
            self.focus(index + 1)
        else:
            self._submit()

    def _withdraw_doubt(self) -> None:
        self._questioned = None
        self._doubt.hide()


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _captioned(field: Field, entry: QWidget) -> QWidget:
    caption = _capitalised(field.label)
    entry.setAccessibleName(f"{caption}, {field.unit}")
    typed = w.row((entry, 1), w.label(field.unit, "heading"), gap=4)
    box = w.column(w.label(caption, "strong", wrap=True), typed, gap=2)
    box.setMaximumWidth(300)
    return box


def conclusion_card(dialogue: Dialogue, practice: PracticeString | None) -> QWidget:
    conclusion, setup = dialogue.conclusion, dialogue.setup
    assert conclusion is not None
    first, *further = conclusion.advice
    lines = [w.label(f"→ {first}", "advice", wrap=True, name="guide-advice")]
    weight = "heading" if conclusion.status == "unexplained" else ""  # they forbid dispatch
    lines += [w.label(each, weight, wrap=True) for each in further]
    if practice:
        truth = _("The simulated string was given: {fault}")
        truth = truth.format(fault=describe(setup, practice.faults[0]))
        lines.append(w.label(truth, "mark", wrap=True, name="guide-truth"))
    role = "found" if conclusion.status in ("fault", "unexplained") else "concluded"
    drawing = StringDrawing(setup.blocks, setup.names, fault=conclusion.fault)
    return w.card(
        w.label(conclusion.headline, role, wrap=True, name="guide-conclusion"), (drawing, 1), *lines
    )


def ranking_card(dialogue: Dialogue) -> QWidget:
    likely = [it for it in dialogue.ranking[:MOST_BARS] if it.probability >= LEAST_SHOWN]
    parts = [_bar(rank, candidate) for rank, candidate in enumerate(likely, start=1)]
    if all(turn.values is None for turn in dialogue.turns):
        parts = [w.label(_("No readings yet."), wrap=True)]
    elif not parts:
        parts = [w.label(_("No single known fault fits so far."), wrap=True)]
    else:
        basis = _("The shares assume at most one fault, and rest on a model of the string.")
        parts.append(w.label(basis, "muted", wrap=True))
    if dialogue.turns:
        parts.append(w.label(_("Readings so far"), "heading"))
        parts += [w.label(readings_in_words(it), "muted", wrap=True) for it in dialogue.turns]
    scrolled = w.scrolled(w.column(*parts, w.STRETCH, gap=8))
    card = w.card(w.label(_("Likeliest causes"), "heading"), (scrolled, 1))
    card.setFixedWidth(380)
    return card


def _bar(rank: int, candidate: Candidate) -> QWidget:
    bar = w.progress_bar()
    bar.setObjectName(f"guide-bar-{rank}")
    bar.setAccessibleName(candidate.text)
    bar.setValue(round(1000 * candidate.probability))
    percent = round(100 * candidate.probability)
    share = w.label("> 99 %" if percent > 99 else f"{max(percent, 1)} %", "strong")
    share.setMinimumWidth(60)
    return w.column(w.label(candidate.text, wrap=True), w.row((bar, 1), share), gap=2)
