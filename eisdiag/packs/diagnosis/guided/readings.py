"""Readings as a person types them: what cannot be is refused, what is unlikely is questioned."""

import math
import re
from collections.abc import Sequence
from statistics import median

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.diagnosis.guided.steps import Field, Step

POSSIBLE = {"V": (0, 30), "mΩ": (0, 10_000), "A": (1, 3000)}
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)")


def parse_reading(text: str, field: Field) -> float:
    """A number with a point or a comma, and perhaps the field's own unit."""
    spellings = r"m\s*(Ω|Ω|ohms?)" if field.unit == "mΩ" else field.unit
    number = re.sub(rf"\s*{spellings}$", "", text.strip(), flags=re.IGNORECASE)
    if not NUMBER.fullmatch(number):
        message = _("{label}: type one number in {unit}, not “{text}”.")
        raise InputError(message.format(label=field.label, unit=field.unit, text=text[:40]))
    return float(number.replace(",", "."))


def refuse_impossible(step: Step, values: Sequence[float]) -> None:
    fields = step.fields
    if len(values) != len(fields):
        message = _("Step {step} needs this many readings: {wanted}. Given: {given}.")
        raise InputError(message.format(step=step.key, wanted=len(fields), given=len(values)))
    for field, value in zip(fields, values, strict=True):
        least, most = POSSIBLE[field.unit]
        if not (math.isfinite(value) and least <= value <= most):
            message = _(
                "{reading} cannot be right: it must lie between {least} and {most} {unit}. "
                "Check the leads' polarity and the unit."
            )
            reading = quote(field, value)
            raise InputError(
                message.format(reading=reading, least=least, most=most, unit=field.unit)
            )


def doubts(step: Step, values: Sequence[float]) -> tuple[str, ...]:
    """A question for each reading that is more often a slip than a fault."""
    refuse_impossible(step, values)
    pairs = zip(step.fields, values, strict=True)
    found = [(quote(field, value), _doubt(step, field, value, values)) for field, value in pairs]
    return tuple(f"{reading}: {doubt}" for reading, doubt in found if doubt)


def quote(field: Field, value: float) -> str:
    return _("{label} at {value:g} {unit}").format(
        label=field.label, value=float(value), unit=field.unit
    )


def _doubt(step: Step, field: Field, value: float, values: Sequence[float]) -> str | None:
    if field.unit == "V":
        if value > 16:
            return _("Are the leads across more than one block?")
        if value > 13.5:
            return _("Is a charger on, or only just off?")
        return _("Is it mistyped, or is a lead loose?") if value < 8 else None
    if field.unit == "A":
        return None
    rated_ohm = step.setup.resistance_ohm
    usual = 1000 * rated_ohm if rated_ohm else median(values)
    if step.on_links:
        too_high = value > (5 * usual if rated_ohm else 20)
    else:
        too_high = value > min(5 * usual, 1000 if rated_ohm else 100)
        if value < (0.5 * usual if rated_ohm else 0.5):
            return _("Is it in Ω instead of mΩ, or is another block in parallel?")
    if too_high:
        return _("Is it mistyped, in µΩ instead of mΩ, or is a probe loose?")
    return _("Is it in Ω instead of mΩ?") if 0 < value < 0.01 else None
