"""Units as headings spell them, and their size in the units that eisdiag counts in."""

import math
import re
import unicodedata

from eisdiag.constants import KELVIN_AT_0_C

_PREFIXES = {
    "": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "mikro": 1e-6,
    "k": 1e3, "kilo": 1e3, "mega": 1e6, "meg": 1e6,
}  # fmt: skip
_PREFIXED = {
    # A code page without an omega leaves a question mark, an O, or the bytes of UTF-8.
    "ohm": ("ohm", "ohms", "ω", "?", "o", "î©"),
    "Hz": ("hz", "hertz"),
    "V": ("v", "volt", "volts"),
    "A": ("a", "amp", "amps", "ampere"),
    "Ah": ("ah",),
    "s": ("s", "sec", "sek", "second", "seconds", "sekunden"),
}
_OTHERS: tuple[tuple[str, float, tuple[str, ...]], ...] = (
    ("Hz", 1 / math.tau, ("rad/s", "rad/sec", "rads-1")),
    ("s", 60, ("min", "minutes", "minuten")),
    ("s", 3600, ("h", "hours", "std", "stunden")),
    ("s", 86_400, ("d", "days", "tage")),
    ("rad", 1, ("rad", "radian", "radians", "radiant", "bogenmass")),
    ("rad", math.pi / 180, ("°", "â°", "deg", "degree", "degrees", "grad", "'")),
    ("%", 1, ("%", "percent", "pct", "prozent")),
    ("°C", 1, ("°c", "â°c", "c", "oc", "degc", "gradc", "celsius")),
    ("K", 1, ("k", "kelvin")),
    ("°F", 1, ("°f", "degf", "fahrenheit")),
)
_UNITS = {
    prefix + word: (base, size)
    for base, words in _PREFIXED.items()
    for word in words
    for prefix, size in _PREFIXES.items()
} | {word: (base, size) for base, size, words in _OTHERS for word in words}


def base_of(unit: str) -> str | None:
    """What a unit measures: ohm, Hz, V, A, Ah, s, rad, %, °C, K or °F."""
    known = _UNITS.get(_compact(unit).casefold())
    return known[0] if known else None


def size_in(base: str, unit: str, *, case_is_lost: bool = False) -> float | None:
    """How many of `base` the unit is. None if it measures something else, or cannot be told.

    Only the letter case parts milli from mega, so MOHM and mhz cannot be told.
    """
    unit = _compact(unit)
    if base_of(unit) != base:
        return None
    size = _UNITS[unit.casefold()][1]
    if base not in ("ohm", "Hz") or size != 1e-3 or unit.casefold().startswith("milli"):
        return size
    if unit[0] == "m":
        return None if unit in ("mhz", "mhertz") else size
    return 1e6 if re.fullmatch("M(Ω|Ohms?|Hz)", unit) and not case_is_lost else None


def celsius(value: float, unit: str) -> float | None:
    """None if the unit is no temperature. A bare degree sign, or no unit, means Celsius."""
    base = "°C" if unit in ("", "°") else base_of(unit)
    return {"°C": value, "K": value - KELVIN_AT_0_C, "°F": (value - 32) / 1.8}.get(base or "")


def _compact(unit: str) -> str:
    return re.sub(r"[\s._]", "", unicodedata.normalize("NFKC", unit.replace("º", "°")))
