"""The fonts that a PDF embeds, so that it prints the same everywhere."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import get_data_path
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
# For what DejaVu lacks, above all Chinese, Japanese and Korean. Any may be absent.
_FALLBACKS = (
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS"),
    *("WenQuanYi Zen Hei", "WenQuanYi Micro Hei", "Droid Sans Fallback", "STIXGeneral"),
)


@cache
def shipped_font(name: str) -> Any:
    return _registered(name, str(Path(get_data_path()) / "fonts" / "ttf" / f"{name}.ttf"))


def has_glyph(font: Any, character: str) -> bool:
    return bool(font.face.charToGlyph.get(ord(character)))


def fallback_for(character: str) -> str | None:
    """The name of an installed font that has this character."""
    for family in _FALLBACKS:
        if (font := _installed(family)) and has_glyph(font, character):
            return str(font.fontName)
    return None


@cache
def _installed(family: str) -> Any:
    from matplotlib.font_manager import FontProperties, findfont

    with suppress(ValueError, OSError, TTFError):  # absent, or not to be embedded
        path = findfont(FontProperties(family=[family]), fallback_to_default=False)
        return _registered(family.replace(" ", ""), str(path))
    return None


def _registered(name: str, path: str) -> Any:
    font = TTFont(name, path)
    pdfmetrics.registerFont(font)
    return font
