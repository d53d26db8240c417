"""What the text of one cell means, as people and spreadsheets spell it."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

from eisdiag.language import _

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<by>[.,' ])\d{3}((?P=by)\d{3})*((?!(?P=by))[.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\u00a0\u202f\u2009", "--'   ")
_FORMULA = re.compile(r"'*[=+\-@]")
_YES = {"true", "yes", "y", "1", "1.0", "1,0", "wahr", "ja"}
_NO = {"false", "no", "n", "0", "0.0", "0,0", "falsch", "nein"}


class CellError(Exception):
    """Says what is wrong with a value and the cure. Whoever knows the place adds it."""


def shown(cell: str) -> str:
    """A cell as a message quotes it: short, and without control characters."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark used by most of the numbers that can be read in only one way."""
    marked = [cell.strip() for cell in cells if "," in cell or "." in cell]
    with_point = sum("." in cell for cell in marked)
    with_comma = (cell for cell in marked if "," in cell and _is_clear(cell))
    lead = len(list(islice(with_comma, with_point + 1)))  # no more are needed to win
    against = sum("." in cell and _is_clear(cell) for cell in marked) if lead else 0
    return "," if lead > against else "."


def _is_clear(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) and not _AMBIGUOUS.fullmatch(cell))


def parse_number(cell: str, mark: str) -> float:
    """A finite number. `mark` is the file's decimal mark, which settles 1.234 and 1,234."""
    text = cell.translate(_TYPOGRAPHY).strip().removeprefix("'")
    if not text:
        raise CellError(_("The number is missing. Fill it in or delete the row."))
    if _AMBIGUOUS.fullmatch(text) and mark not in text:
        raise CellError(
            _(
                "{value} could be a fraction or thousands. Use one decimal mark throughout "
                "the file, and no thousands separator."
            ).format(value=shown(cell))
        )
    if not _PLAIN.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped["by"], "")
    if _PLAIN.fullmatch(text) and math.isfinite(value := float(text.replace(",", "."))):
        return value
    raise CellError(
        _(
            "{value} is not a number. Write the number alone, without a unit. Leave an unknown "
            "condition empty, and delete the row of a point that was not measured."
        ).format(value=shown(cell))
    )


def parse_flag(cell: str) -> bool:
    word = cell.strip().casefold()
    if word not in _YES | _NO:
        raise CellError(
            _("{value} is neither yes nor no. Write true or false.").format(value=shown(cell))
        )
    return word in _YES


def appearance(text: str) -> str:
    """The same for texts that differ only in their kind of space or how an accent is stored."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = text.strip()
    return "'" + text if _FORMULA.match(text) else text


def unprotect(cell: str) -> str:
    """Undo `protect`."""
    text = cell.strip()
    return text.removeprefix("'") if _FORMULA.match(text) else text
