"""The guided diagnosis of a string, free of any screen. Every answer gives a new dialogue.

dialogue = start(StringSetup(blocks=2, resistance_ohm=0.004))
while step := dialogue.next_step:
    dialogue = dialogue.answer(ask(step.instruction, step.fields))
print(dialogue.conclusion.headline)
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.diagnosis.guided import readings as string_readings
from eisdiag.packs.diagnosis.guided.advice import safety
from eisdiag.packs.diagnosis.guided.belief import Answered, Belief, weigh
from eisdiag.packs.diagnosis.guided.conclusion import Conclusion, conclude, in_words
from eisdiag.packs.diagnosis.guided.model import Fault, Kind, StringSetup
from eisdiag.packs.diagnosis.guided.steps import SURVEYS, Action, Step, all_steps

SURE = 0.99  # a wrong answer is taken to cost as much as a hundred steps
SURE_OF_NONE = 0.95  # the rest is faults so small that they hide in the scatter
LEAST_SEPARATION = 0.01
SKIPS_OF_A_KIND = 2  # then the technician evidently lacks the tool


@dataclass(frozen=True)
class Turn:
    step: Step
    values: tuple[float, ...] | None  # None if skipped
    given: bool = False  # known before the dialogue began


@dataclass(frozen=True)
class Candidate:
    fault: Fault
    probability: float
    text: str


@dataclass(frozen=True)
class Dialogue:
    setup: StringSetup
    turns: tuple[Turn, ...] = ()

    @cached_property
    def next_step(self) -> Step | None:
        """The step that separates the candidates best for its effort; None at the end."""
        belief, steps = self._belief, self._open_steps()
        sound = belief.faults[0].kind is Kind.NONE
        sure = belief.probabilities[0] >= (SURE_OF_NONE if sound else SURE)
        survey = next((step for step in steps if step.action in SURVEYS), None)
        if sure or not belief.explained:
            return survey if sound or self.setup.thorough or not belief.explained else None
        gains = {step: belief.separation(step) for step in steps}
        useful = [step for step in steps if gains[step] > LEAST_SEPARATION]
        # Rounded, so that equal steps are taken in the same order on every computer.
        return max(useful, key=lambda step: round(gains[step] / step.effort, 9), default=survey)

    @property
    def ranking(self) -> tuple[Candidate, ...]:
        """Likeliest first. Empty without readings, or if nothing explains them."""
        if not (self._answered and self._belief.explained):
            return ()
        pairs = zip(self._belief.faults, self._belief.probabilities, strict=True)
        return tuple(
            Candidate(it, float(share), in_words(self.setup, self._answered, it))
            for it, share in pairs
        )

    @property
    def conclusion(self) -> Conclusion | None:
        return None if self.next_step else conclude(self.setup, self._answered, self._belief)

    @property
    def safety(self) -> tuple[str, ...]:
        return safety(self.setup)

    @property
    def actions(self) -> int:
        return sum(turn.values is not None and not turn.given for turn in self.turns)

    @property
    def can_undo(self) -> bool:
        return bool(self.turns) and not self.turns[-1].given

    def doubts(self, values: Sequence[float], step: Step | None = None) -> tuple[str, ...]:
        """Questions to put before `answer`. Impossible values raise an InputError."""
        return string_readings.doubts(step or self._asked(), values)

    def answer(self, values: Sequence[float], step: Step | None = None) -> Self:
        """The readings of the next step, or of another, in the order and units of its fields."""
        step = step or self._asked()
        string_readings.refuse_impossible(step, values)
        return replace(self, turns=(*self.turns, Turn(step, tuple(map(float, values)))))

    def skip(self, step: Step | None = None) -> Self:
        return replace(self, turns=(*self.turns, Turn(step or self._asked(), None)))

    def undo(self) -> Self:
        return replace(self, turns=self.turns[:-1]) if self.can_undo else self

    def to_dict(self) -> dict[str, Any]:
        step, conclusion = self.next_step, self.conclusion
        return {
            "blocks": self.setup.blocks,
            "names": list(self.setup.names),
            "rated_resistance_ohm": self.setup.resistance_ohm,
            "status": conclusion.status if conclusion else "open",
            "conclusion": conclusion.to_dict() if conclusion else None,
            "ranking": [
                {"fault": it.fault.kind.value, "place": it.fault.place}
                | {"probability": it.probability, "text": it.text}
                for it in self.ranking
            ],
            "next_action": _step_keys(step) if step else None,
            "steps": [
                _step_keys(it.step) | {"values": it.values and list(it.values), "given": it.given}
                for it in self.turns
            ],
            "actions": self.actions,
            "safety": list(self.safety),
            "simulated": self.setup.simulated,
        }

    @property
    def _answered(self) -> Answered:
        return [(turn.step, turn.values) for turn in self.turns if turn.values is not None]

    @cached_property
    def _belief(self) -> Belief:
        return weigh(self.setup, self._answered)

    def _asked(self) -> Step:
        if self.next_step is None:
            raise InputError(_("The diagnosis has ended and asks for no more readings."))
        return self.next_step

    def _open_steps(self) -> list[Step]:
        past = {turn.step for turn in self.turns}
        skips = Counter(turn.step.action for turn in self.turns if turn.values is None)
        barred = {action for action, count in skips.items() if count >= SKIPS_OF_A_KIND}
        if Step(self.setup, Action.LINKS) in past:
            barred.add(Action.LINK)
        if Step(self.setup, Action.CLAMPS) not in past:
            barred |= {Action.POSTS, Action.LINKS, Action.LINK}  # first see what blocks have
        if not any(step.action in (Action.REST, Action.LOAD) for step, _values in self._answered):
            barred |= {Action.VOLTMETER, Action.SWAP}  # they only check a voltage already read
        if self._belief.faults[0].kind is Kind.SHORTED_CELL:
            barred.add(Action.LOAD)
        return [it for it in all_steps(self.setup) if it not in past and it.action not in barred]


def start(
    setup: StringSetup,
    voltages_v: Sequence[float] | None = None,
    resistances_ohm: Sequence[float] | None = None,
    load_a: float | None = None,
) -> Dialogue:
    """Begin with what is known: voltages at rest or under a load, resistances at the clamps."""
    known = []
    if voltages_v is not None:
        action, current = (Action.LOAD, [load_a]) if load_a else (Action.REST, [])
        known.append((Step(setup, action), [*voltages_v, *current]))
    if resistances_ohm is not None:
        known.append((Step(setup, Action.CLAMPS), [1000 * ohm for ohm in resistances_ohm]))
    for step, values in known:
        string_readings.refuse_impossible(step, values)
    return Dialogue(setup, tuple(Turn(s, tuple(map(float, v)), given=True) for s, v in known))


def _step_keys(step: Step) -> dict[str, Any]:
    readings = [{"label": it.label, "unit": it.unit, "place": it.place} for it in step.fields]
    return {"step": step.key, "instruction": step.instruction, "readings": readings}
