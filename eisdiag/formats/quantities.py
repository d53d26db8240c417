"""Which columns of a table hold the points of a spectrum, and in which units."""

import math
import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.errors import InputError
from eisdiag.formats import units
from eisdiag.formats.cells import shown
from eisdiag.formats.headings import Heading, Recogniser, called, split_heading
from eisdiag.formats.source import ReadOptions
from eisdiag.formats.table import Table
from eisdiag.language import _

_Z = "(z|impedance|impedanz)"
_ANGULAR = "angularfreq(uency)?|kreisfrequenz|omega|ω"


def _of_z(words: str) -> str:
    return f"{_Z}?({words})(part|teil|anteil|component)?(of|der|von)?{_Z}?'*"


_NAMES = {
    "frequency": "(meas(ured)?|act(ual)?|applied|test|mess)?(freq|frq|freqs|frequenc(y|ies)|"
    f"frequenz)f?(hz)?|f|fhz|{_ANGULAR}",
    "imag": _of_z("im|img|imag|imaginary|imaginaer")
    + f"|{_Z}(''b?|i|2|ii|doubleprime)|(reactance|reaktanz|blindwiderstand)x?|x|xs",
    "real": _of_z("re|real") + f"|{_Z}('a?|r|1|prime)|resistancer?|(wirk)?widerstandr?|r|rs",
    "modulus": _of_z("mod|modulus|mag|magnitude|abs|absolute|betrag") + f"|{_Z}|scheinwiderstandz?",
    "phase": _of_z("phase|phz|phi|phaseangle|angle|arg|theta|φ|θ|(phasen)?winkel|phaseshift")
    + "|(phase(angle|shift|nverschiebung)?|(phasen)?winkel)(φ|phi|θ|theta)?",
}
# These often mean something else, so they count only where no column has a plainer name.
_VAGUE = called("f|r|rs|x|xs|z[12]|resistancer?|widerstandr?|mag|magnitude|mod|angle|" + _ANGULAR)
_PREFIXED_OHM = re.compile(r"(?<![a-z])(m|milli|[uµμ]|mi[ck]ro|k|kilo)-?(ohm|ω)", re.IGNORECASE)
REQUIRED = (("frequency", "real", "imag"), ("frequency", "modulus", "phase"))


class Block(NamedTuple):
    """The columns of one spectrum, or of several below each other."""

    frequency: int
    first: int  # the real part or the modulus
    second: int  # the imaginary part or the phase
    is_polar: bool


def recognisers(options: ReadOptions) -> dict[str, Recogniser]:
    """Those that the user has named come first."""
    if unknown := set(options.columns) - set(_NAMES):
        message = _("--column does not know {quantity}. Choose from {known}.")
        raise InputError(message.format(quantity=shown(min(unknown)), known=", ".join(_NAMES)))
    return {
        quantity: partial(_is_quantity, quantity, called(pattern), options)
        for quantity, pattern in _NAMES.items()
    }


def _is_quantity(
    quantity: str, by_name: Recogniser, options: ReadOptions, heading: Heading
) -> bool:
    named = [key for key, text in options.columns.items() if _is_named(heading, text)]
    return quantity in named if named else by_name(heading)


def _is_named(heading: Heading, text: str) -> bool:
    """The user may leave out the unit."""
    wanted = split_heading(text)
    same = (wanted.name, wanted.negated) == (heading.name, heading.negated)
    same &= heading.text.endswith(tuple(re.findall(r"\.\d+$", text)) or "")
    return same and wanted.unit.casefold() in ("", heading.unit.casefold())


def blocks(table: Table, options: ReadOptions) -> list[Block]:
    """One, or several side by side, each with its own frequencies or all with the same."""
    is_polar = not {"real", "imag"} <= set(table.headings) or (
        {"modulus", "phase"} <= set(table.headings) & set(options.columns)
    )
    frequency, first, second = (_candidates(table, name, options) for name in REQUIRED[is_polar])
    if len(first) == len(second) and len(frequency) in (1, len(first)):
        frequency *= len(first) // len(frequency)
        return [Block(*found, is_polar) for found in zip(frequency, first, second, strict=True)]
    raise _rivals(table, max(frequency, first, second, key=len))


def _candidates(table: Table, quantity: str, options: ReadOptions) -> list[int]:
    columns = table.columns
    found = [at for at, name in enumerate(table.headings) if name == quantity]
    base = {"frequency": "Hz", "phase": "rad"}.get(quantity, "ohm")
    preferences: tuple[Recogniser, ...] = (
        lambda heading: heading.text == options.columns.get(quantity),
        lambda heading: _is_named(heading, options.columns.get(quantity, "")),
        lambda heading: not heading.unit or units.base_of(heading.unit) == base,
        lambda heading: not _VAGUE(heading),
        lambda heading: not heading.negated,
    )
    for preferred in preferences:
        found = [at for at in found if preferred(columns[at])] or found
    if len({columns[at].name for at in found}) > 1:
        raise _rivals(table, found)
    sizes = {columns[at].size_in(base) for at in found}
    beside_each_other = found[-1] - found[0] == len(found) - 1
    return found[:1] if len(sizes) == len(found) and beside_each_other else found


def _rivals(table: Table, found: Sequence[int]) -> InputError:
    problem = _(
        "The columns {headings} seem to hold the same quantity. "
        "Rename the others, or choose one with --column {quantity}=HEADING."
    ).format(
        headings=", ".join(shown(table.columns[at].text) for at in found[:10]),
        quantity=table.headings[found[0]],
    )
    return table.error(problem, len(table.title) + 1)


def hertz_per_unit(table: Table, heading: Heading, options: ReadOptions) -> float:
    usual = 1 / math.tau if re.fullmatch(_ANGULAR, heading.name) else 1.0
    flag = "--frequency-unit Hz|millihertz|kHz|MHz|rad/s"
    return _size(table, heading, "Hz", options.frequency_unit, flag, usual)


def ohms_per_unit(table: Table, heading: Heading, other: Heading, options: ReadOptions) -> float:
    """A unit that only the other part states holds for both. Ohms, if nothing hints otherwise."""
    if not heading.unit and units.base_of(other.unit) == "ohm":
        heading = other
    hinted = any(_PREFIXED_OHM.search(cell) for line in table.title for cell in line)
    flag = "--impedance-unit ohm|milliohm|microohm|kiloohm"
    return _size(table, heading, "ohm", options.impedance_unit, flag, None if hinted else 1.0)


def radians_per_unit(
    table: Table, heading: Heading, phase: FloatArray, options: ReadOptions
) -> float:
    """Without a unit, only an angle beyond pi shows that it counts degrees."""
    usual = math.pi / 180 if np.abs(phase).max() > 3.15 else None
    return _size(table, heading, "rad", options.phase_unit, "--phase-unit degree|radian", usual)


def _size(
    table: Table, heading: Heading, base: str, given: str | None, flag: str, usual: float | None
) -> float:
    size = heading.size_in(base) or (units.size_in(base, given) if given else None)
    if size is None and not heading.unit and not given:
        size = usual
    if size is not None:
        return size
    if heading.unit or given:
        problem = _(
            "The unit {unit} is not one of this quantity, or could mean two things. Convert a "
            "value per area first. Write the unit into the heading, or give {flag}."
        ).format(unit=shown(given or heading.unit), flag=flag)
    else:
        problem = _("The unit cannot be told. Write it into the heading, or give {flag}.").format(
            flag=flag
        )
    raise table.error(problem, len(table.title) + 1, shown(heading.text))
