"""The one gate that every sentence for a user passes, so that it can be translated."""

import gettext
import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

LANGUAGES = {"en": "English", "de": "Deutsch"}
CATALOGUES = Path(__file__).parent / "locale"

_chosen = "en"
_borrowed: ContextVar[str | None] = ContextVar("language", default=None)


def _(text: str) -> str:
    """Translate a literal. Fill it afterwards with `.format(name=...)`."""
    return _translations(current_language()).gettext(text)


def current_language() -> str:
    return _borrowed.get() or _chosen


def set_language(language: str) -> None:
    """For the whole program."""
    global _chosen
    _chosen = language


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """For this block and this thread alone."""
    token = _borrowed.set(language)
    try:
        yield
    finally:
        _borrowed.reset(token)


@cache
def _translations(language: str) -> gettext.NullTranslations:
    """The catalogues are compiled as they are loaded, so no stale binary copy can exist."""
    translations = gettext.NullTranslations()
    for path in sorted((CATALOGUES / language).glob("*.po")):
        import polib

        compiled = polib.pofile(str(path), encoding="utf-8").to_binary()
        translations.add_fallback(gettext.GNUTranslations(io.BytesIO(compiled)))
    return translations
