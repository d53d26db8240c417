"""Conditions and labels from a file's name: `{battery_id}_{soc_percent}SOC_{temperature_c}C`."""

import re
import unicodedata
from datetime import datetime
from pathlib import Path

from eisdiag.errors import InputError
from eisdiag.formats.cells import CellError
from eisdiag.formats.conditions import RANGES, Conditions, plausible
from eisdiag.language import _

FIELDS = ("battery_id", "measurement_id", *RANGES, "measured_at")
_TOKEN = re.compile(r"(\{[^{}]*\}|\*+)")
_NUMBER = r"[0-9]+(?:[.,p][0-9]+)?"
_TIME = r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}(?:[T_ -]?[0-9]{2}[-.:]?[0-9]{2}(?:[-.:]?[0-9]{2})?)?"


class NamePattern:
    """Fields in braces, `*` for text of no interest, and `/` to take in the folders above."""

    def __init__(self, text: str) -> None:
        self.text = text
        spelling = unicodedata.normalize("NFC", text).replace("\\", "/")
        tokens = [token for token in _TOKEN.split(spelling) if token]
        _check(tokens, text)
        self._depth = spelling.count("/")
        # A name is ambiguous if the shortest and the longest reading of its parts differ.
        self._readings = [re.compile(_expression(tokens, lazy), re.I) for lazy in ("?", "")]

    def conditions(self, path: Path) -> Conditions:
        for name in self._spellings(path):
            shortest, longest = (reading.fullmatch(name) for reading in self._readings)
            if shortest and longest:
                return self._values(path, shortest.groupdict(), longest.groupdict())
        message = _(
            "{path}: the name does not fit the pattern {pattern}. Rename the file, or put * in "
            "the pattern where names differ."
        )
        raise InputError(message.format(path=path, pattern=self.text))

    def _spellings(self, path: Path) -> list[str]:
        """Without and with the extension. In `B1_25.5`, the end is more likely a decimal."""
        folders = path.absolute().parts[-1 - self._depth : -1] if self._depth else ()
        names = (path.stem, path.name) if path.suffix[1:2].isalpha() else (path.name, path.stem)
        return [unicodedata.normalize("NFC", "/".join((*folders, name))) for name in names]

    def _values(self, path: Path, parts: dict[str, str], others: dict[str, str]) -> Conditions:
        values = {}
        for field, part in parts.items():
            if part != others[field]:
                message = _(
                    "{path}: by the pattern, {field} could be {first} or {second}. Put more of "
                    "the name's fixed text in the pattern, or use a table of conditions."
                )
                raise InputError(
                    message.format(path=path, field=field, first=part, second=others[field])
                )
            try:
                values[field] = _value(field, part)
            except CellError as error:
                message = _("{path}, {field} in the name: {problem}")
                raise InputError(message.format(path=path, field=field, problem=error)) from error
        return values


def _check(tokens: list[str], text: str) -> None:
    fields = [token for token in tokens if "{" in token or "}" in token]
    known = [f"{{{field}}}" for field in FIELDS]
    if not fields or len(set(fields)) < len(fields) or not set(fields) <= set(known):
        message = _("The pattern {pattern} needs one or more of these, each once: {fields}.")
        raise InputError(message.format(pattern=text, fields=", ".join(known)))


def _expression(tokens: list[str], lazy: str) -> str:
    parts = []
    for index, token in enumerate(tokens):
        if token.startswith("*"):
            parts.append(f"[^/]*{lazy}")
        elif token.startswith("{"):
            # In `{battery_id}_*` the id ends at the first underscore.
            before_rest = index == len(tokens) - 3 and tokens[-1].startswith("*")
            loose = index > 0 and tokens[index - 1][0] in "*{"
            field = token[1:-1]
            parts.append(f"(?P<{field}>{_field(field, '?' if before_rest else lazy, loose)})")
        else:
            parts.append(re.escape(token))
    return "".join(parts)


def _field(field: str, lazy: str, after_free_text: bool) -> str:
    if field == "measured_at":
        return _TIME
    if field not in RANGES:
        return f"[^/]*{lazy}[^/_ -]"  # so that the minus of B1--10C goes to the temperature
    whole = r"(?<![0-9])(?<![0-9][.,p])" if after_free_text else ""
    sign = "[-+]?" if RANGES[field].low < 0 else ""
    return f"{sign}{whole}{_NUMBER}(?![0-9])"


def _value(field: str, part: str) -> object:
    if field in RANGES:
        return plausible(field, float(re.sub("[,pP]", ".", part)))
    if field != "measured_at":
        return part.strip()
    digits = re.sub("[^0-9]", "", part).ljust(14, "0")
    try:
        return datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}")
    except ValueError as error:
        problem = _("{value} is no date. Write year, month and day, in that order.")
        raise CellError(problem.format(value=part)) from error
