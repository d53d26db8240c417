"""Where `train` and `evaluate` get their spectra: files, the records, or both."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag_cli.batch import spectra_from
from eisdiag_cli.output import tell
from eisdiag_cli.reading import Reading
from eisdiag_cli.records.shared import opened, type_name

if TYPE_CHECKING:
    from eisdiag.spectrum import Spectrum

Paths = Annotated[
    list[Path] | None, Argument(metavar="[PATH]...", help="Files with labelled spectra.")
]
FromRecords = Annotated[
    bool, Option("--records", help="Use the stored spectra, labelled by their capacity tests.")
]
OnlyType = Annotated[
    str | None, Option(metavar="NAME|FILE", help="With --records: only batteries of this type.")
]


@contextmanager
def training_spectra(
    paths: list[Path] | None,
    from_records: bool,
    battery_type: str | None,
    as_json: bool,
    reading: Reading,
    output: Path | None,
) -> Iterator[list["Spectrum"]]:
    if not paths and not from_records:
        raise typer.BadParameter(_("Give files with spectra, or --records."))
    if battery_type is not None and not from_records:
        raise typer.BadParameter(_("It needs --records."), param_hint="--battery-type")
    stored = _stored(battery_type, as_json) if from_records else []
    if paths:
        with spectra_from(paths, as_json, reading, [output]) as spectra:
            yield [*stored, *spectra]
    else:
        yield stored


def _stored(battery_type: str | None, as_json: bool) -> list["Spectrum"]:
    with opened(as_json) as records:
        spectra = records.labelled_spectra(type_name(battery_type))
        for note in records.label_notes(type_name(battery_type)):
            tell(note)
        labelled = {each.battery_id for each in spectra if each.soh_percent is not None}
        if not labelled:
            message = _(
                "The records hold no spectrum with a capacity test{of_type}. Enter one with "
                "`eisdiag records capacity add`, or import labelled files."
            )
            of_type = _(' of the type "{name}"').format(name=battery_type) if battery_type else ""
            raise InputError(message.format(of_type=of_type))
        types = {it.battery_type or _("no type") for it in records.batteries() if it.id in labelled}
    if battery_type is None and len(types) > 1:
        message = _("The records mix battery types ({names}). --battery-type chooses one.")
        tell(message.format(names=", ".join(sorted(types))))
    return spectra
