"""A column's heading, split into its name, its unit and a leading minus."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from eisdiag.formats import units

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2032\u2018\u2019\u00b4`\u02b9\u02bc", "'")
    | dict.fromkeys('"\u2033\u201c\u201d\u201e\u02ba', "''")
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | {"º": "°", "\ufeff": ""}
)
_MINUS = re.compile(r"'?-\s*|(minus|neg(ative?)?)[\s_.]*", re.IGNORECASE)
_INNER_MINUS = re.compile(r"\(-(?=z)|(?<=\s)-(?=z)", re.IGNORECASE)  # Im(-Z), Imaginary -Z''
_BRACKETS = re.compile(r"(.+?)[\s/]*[(\[{]([^()\[\]{}]*)[)\]}]")
_ARGUMENT = re.compile(r"\|?z\|?'*|a|b", re.IGNORECASE)  # Re(Z) and Z'(a) name no unit
_DIVIDED = re.compile(r"(.+?)(?:/|\sin\s|,)(.+)")
_LAST_WORD = re.compile(r"(.+)[\s_]([^\s_]+)")
_NOTHING = re.compile(r"[\s-]*")
_LONGEST = 120


@dataclass(frozen=True)
class Heading:
    text: str  # as written
    name: str  # in lower case, of letters, digits and primes only: "z''", "rez", "batteryid"
    unit: str = ""  # as written, since mΩ is not MΩ
    negated: bool = False

    def size_in(self, base: str) -> float | None:
        """The unit as a multiple of ohm, Hz, V, A, Ah, s or rad; None if that cannot be told."""
        shouts = self.text.isupper() and len(self.name.strip("'")) > 1
        return units.size_in(base, self.unit, case_is_lost=shouts)


Recogniser = Callable[[Heading], bool]


def called(pattern: str) -> Recogniser:
    """Recognises the headings whose whole `name` matches a regular expression."""
    expression = re.compile(pattern)
    return lambda heading: expression.fullmatch(heading.name) is not None


@lru_cache(maxsize=4096)
def split_heading(text: str, below: str = "") -> Heading:
    """Knows `Z' (mΩ)`, `Z' [mΩ]`, `Z'/mΩ`, `Z' in mΩ`, `z_real_mohm`, and a unit `below`."""
    plain = unicodedata.normalize("NFKC", text[:_LONGEST].translate(_TYPOGRAPHY))
    plain = re.sub(r"\.\d+$", "", plain.strip().lstrip("#% \t"))  # pandas numbers its duplicates
    minus = _MINUS.match(plain)
    plain, inner = _INNER_MINUS.subn(
        lambda found: found[0][:-1], plain[minus.end() if minus else 0 :]
    )
    name, unit = _name_and_unit(plain)
    shorter, second = _name_and_unit(name)
    if unit and units.base_of(second) == units.base_of(unit) is not None:  # phase / deg (°)
        name, unit = shorter, unit if _same_size(unit, second) else f"{second} {unit}"
    name = re.sub(r"[^\w']|_", "", name.casefold().replace("ä", "ae"))
    return Heading(text.strip(), name, unit or bare_unit(below), bool(minus or inner))


def bare_unit(cell: str) -> str:
    """The unit in a cell of a row of units."""
    unit = cell.strip().removeprefix("in ").strip("()[]{}/ ")
    return "" if _NOTHING.fullmatch(unit) else unit


def _name_and_unit(text: str) -> tuple[str, str]:
    if (found := _BRACKETS.fullmatch(text)) and not _ARGUMENT.fullmatch(found[2].strip()):
        return found[1], bare_unit(found[2])
    if found and found[2] == "A" and not found[1].endswith("'"):  # amperes after all
        return found[1], "A"
    if found := _DIVIDED.fullmatch(text):
        return found[1].strip(), bare_unit(found[2])
    if (found := _LAST_WORD.fullmatch(text)) and found[2] != "'" and units.base_of(found[2]):
        return found[1], found[2]
    return text, ""


def _same_size(first: str, second: str) -> bool:
    base = units.base_of(first) or ""
    return units.size_in(base, first) == units.size_in(base, second)
