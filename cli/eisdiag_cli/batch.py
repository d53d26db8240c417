"""Reading many files: a bad one is named, the rest is still done, and the status is 1."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from eisdiag.language import _
from eisdiag_cli.output import complain, print_json, progress_bar, tell
from eisdiag_cli.reading import AS_FOUND, Reading

if TYPE_CHECKING:
    from eisdiag.spectrum import Spectrum


@contextmanager
def spectra_from(
    paths: Sequence[Path],
    as_json: bool = False,
    reading: Reading = AS_FOUND,
    skip: Sequence[Path | None] = (),
) -> Iterator[list["Spectrum"]]:
    """All spectra at once, for work that needs them so. Else see `streaming.run_batch`."""
    from eisdiag.batches import Failure, analyse, find_files

    reader, files = reading.reader, find_files(paths, [reading.conditions, *skip], tell)
    found: list[Spectrum | Failure] = []
    with progress_bar(_("Reading")) as advance:
        for chunk in analyse(files, _unchanged, reader):
            found += chunk.results
            advance(chunk.files_done, len(files))
    spectra = [each for each in found if not isinstance(each, Failure)]
    failed = [each.message for each in found if isinstance(each, Failure)]
    for message in failed:
        complain(message)
    if not spectra:
        if as_json:
            print_json([])
        raise typer.Exit(1)
    yield spectra
    if failed:
        raise typer.Exit(1)


def _unchanged(spectra: list["Spectrum"]) -> list["Spectrum"]:
    return spectra
