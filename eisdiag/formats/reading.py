"""Finds the reader that knows a file, by its content."""

from collections.abc import Callable
from pathlib import Path

from eisdiag.errors import InputError
from eisdiag.formats import (
    ch_instruments,
    digatron,
    gamry,
    ivium,
    limits,
    native,
    parstat,
    powersuite,
    versastudio,
    zplot,
)
from eisdiag.formats.source import ReadOptions, Source
from eisdiag.formats.table import likely_headings
from eisdiag.formats.text import read_bytes
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

# A reader answers None to a file that is not of its format.
READERS: tuple[Callable[[Source], list[Spectrum] | None], ...] = (
    # These take remarks in any code page, so they come before the readers that ask for text.
    ivium.read,
    gamry.read,
    zplot.read,
    versastudio.read,
    ch_instruments.read,
    parstat.read,
    powersuite.read,
    native.read,
    digatron.read,
)


def read(path: str | Path, options: ReadOptions | None = None) -> list[Spectrum]:
    """The spectra in a file, at least one, in the order in which they begin."""
    source = Source(Path(path), read_bytes(Path(path), limits.MAX_BYTES), options or ReadOptions())
    for reader in READERS:
        spectra = reader(source)
        if spectra:
            return spectra
        if spectra is not None:
            raise InputError(
                _(
                    "{path}: has headings but no measured points. Export or measure it again."
                ).format(path=path)
            )
    text = source.text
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
