"""Finds the reader that knows a file, by its content."""

from collections.abc import Callable
from pathlib import Path

from eisdiag.errors import InputError
from eisdiag.formats import digatron, limits, native
from eisdiag.formats.table import likely_headings
from eisdiag.formats.text import read_text
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

# A reader answers None to a file that is not of its format.
READERS: tuple[Callable[[str, Path], list[Spectrum] | None], ...] = (
    native.read,
    digatron.read,
)


def read(path: str | Path) -> list[Spectrum]:
    """The spectra in a file, at least one, in the order in which they begin."""
    text = read_text(path, limits.MAX_BYTES)
    for reader in READERS:
        spectra = reader(text, Path(path))
        if spectra:
            return spectra
        if spectra is not None:
            raise InputError(
                _(
                    "{path}: has headings but no measured points. Export or measure it again."
                ).format(path=path)
            )
    if not text.strip():
        raise InputError(_("{path}: is empty. Export or copy it again.").format(path=path))
    raise InputError(
        _(
            "{path}: is neither a spectrum table nor a Digatron export. A spectrum table needs "
            "the headings {needed}. Found: {found}."
        ).format(
            path=path, needed=", ".join(native.REQUIRED), found=", ".join(likely_headings(text))
        )
    )
