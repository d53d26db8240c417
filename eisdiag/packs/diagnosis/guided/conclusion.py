"""What the dialogue ends with. It names a cause; it never says that a vehicle will start."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median
from typing import Any, Literal

from eisdiag.language import _
from eisdiag.packs.diagnosis.guided.advice import cure, describe
from eisdiag.packs.diagnosis.guided.belief import Answered, Belief, hidden_size
from eisdiag.packs.diagnosis.guided.model import Fault, Kind, Part, StringSetup
from eisdiag.packs.diagnosis.guided.readings import quote
from eisdiag.packs.diagnosis.guided.steps import Action
from eisdiag.readiness.situation import UNKNOWN_BLOCK

LIKELY = 0.9  # enough once no step is left that could tell more
MOST_NAMED = 4

Status = Literal["fault", "no-fault", "discharged", "ambiguous", "unexplained"]


@dataclass(frozen=True)
class Conclusion:
    status: Status
    headline: str
    advice: tuple[str, ...]
    fault: Fault | None = None
    probability: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "fault": self.fault.kind.value if self.fault else None,
            "place": self.fault.place if self.fault else None,
            "probability": self.probability,
            "headline": self.headline,
            "advice": list(self.advice),
        }


def conclude(setup: StringSetup, answered: Answered, belief: Belief) -> Conclusion:
    fault, probability = belief.faults[0], float(belief.probabilities[0])
    no_promise = _(
        "This does not say that the vehicle will start. Test each block before dispatch."
    )
    if not answered:
        again = _("Take the skipped steps, or test each block alone.")
        return Conclusion("ambiguous", _("Cannot tell: nothing was measured"), (again, no_promise))
    limits = tuple(_limits(setup, answered))
    if fault.kind is Kind.NONE and probability >= LIKELY and belief.explained:
        limits += (_could_hide(setup, answered),)
    notes = (*limits, no_promise)
    if rest_v := _discharged_v(setup, answered):
        charge = _("The blocks rest at about {volts:.2f} V. Charge each sound one and test again.")
        if max(rest_v) < UNKNOWN_BLOCK.shorted_cell_v:
            charge = _(
                "The blocks rest at only {volts:.2f} V: each is deeply discharged or has a shorted "
                "cell. Do not dispatch. Charge them slowly under watch, stop if one gets hot, and "
                "test again."
            )
        notes = (charge.format(volts=median(rest_v)), *notes)
    if not belief.explained:
        headline = _("Unexplained: no single known fault fits the readings")
        return Conclusion("unexplained", headline, (*_odd(answered, belief), *notes))
    if probability < LIKELY:
        headline = _("The readings do not settle it")
        return Conclusion("ambiguous", headline, (_rivals(setup, belief), *notes))
    if fault.kind is Kind.NONE and rest_v:
        return Conclusion("discharged", in_words(setup, answered, fault), notes)
    status: Status = "no-fault" if fault.kind is Kind.NONE else "fault"
    advice = (cure(setup, fault), *notes)
    return Conclusion(status, describe(setup, fault), advice, fault, probability)


def in_words(setup: StringSetup, answered: Answered, fault: Fault) -> str:
    """A string that is flat throughout has no odd block, but must not read as faultless."""
    if fault.kind is Kind.NONE and _discharged_v(setup, answered):
        return _("The blocks match, but all are low on charge")
    return describe(setup, fault)


def _discharged_v(setup: StringSetup, answered: Answered) -> list[float]:
    """The rest voltages, if all are low."""
    rest_v = [v for step, values in answered if step.action is Action.REST for v in values]
    return rest_v if all(v < setup.charged_v for v in rest_v) else []


def _odd(answered: Answered, belief: Belief) -> Iterator[str]:
    readings = [
        quote(field, value)
        for step, values in answered
        for field, value in zip(step.fields, values, strict=True)
        if field.place
    ]
    if belief.odd_readings:
        odd = "; ".join(readings[index] for index in sorted(belief.odd_readings))
        yield _("These readings stand out: {readings}.").format(readings=odd)
    yield _(
        "Check the readings and the battery type. If they are right, there may be more than one "
        "fault: do not dispatch the vehicle, take off the links and test each block alone."
    )


def _rivals(setup: StringSetup, belief: Belief) -> str:
    """Soundness is never named as a rival: it leads wherever nobody has looked."""
    pairs = zip(belief.faults, belief.probabilities, strict=True)
    faults = [(fault, share) for fault, share in pairs if fault.kind is not Kind.NONE]
    likely = [fault for fault, share in faults[:MOST_NAMED] if share >= 0.01] or [faults[0][0]]
    sentence = _("Not ruled out: {faults}. Take any skipped steps, or test each block alone.")
    return sentence.format(faults="; ".join(describe(setup, fault) for fault in likely))


def _could_hide(setup: StringSetup, answered: Answered) -> str:
    sentence = _(
        "A small fault could have been missed: up to about {volts:.2f} V in a block's voltage, "
        "{block:.1f} mΩ in a block or its joints, or {link:.1f} mΩ in a link."
    )
    return sentence.format(
        volts=hidden_size(setup, answered, Part.REST),
        block=1000 * max(hidden_size(setup, answered, it) for it in (Part.RESISTANCE, Part.JOINT)),
        link=1000 * hidden_size(setup, answered, Part.LINK),
    )


def _limits(setup: StringSetup, answered: Answered) -> Iterator[str]:
    done = {step.action for step, _values in answered}
    surveys = {
        Action.REST: _("rest voltages"),
        Action.CLAMPS: _("block resistances"),
        Action.LINKS: _("link resistances"),
    }
    if missing := [name for action, name in surveys.items() if action not in done]:
        sentence = _("Not measured throughout: {what}. A further fault could hide there.")
        yield sentence.format(what=", ".join(missing))
    if setup.resistance_ohm is None:
        yield _("With no rated resistance, blocks that have all aged alike go unnoticed.")
