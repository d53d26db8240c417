"""Commands on spectra alone: check, convert, simulate."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.batch import spectra_from
from eisdiag_cli.output import figure, tell
from eisdiag_cli.overwriting import check_nothing_lost, check_nothing_real, check_output
from eisdiag_cli.reading import AS_FOUND, Reading, with_reading_flags
from eisdiag_cli.streaming import Analysis, print_rows, run_batch

if TYPE_CHECKING:
    from eisdiag.analysis.quality import QualityReport
    from eisdiag.spectrum import Spectrum

Table = Annotated[Path, Option(metavar="FILE.csv", help="The spectrum table to write.")]


class Layout(StrEnum):
    TABLE = "table"
    THREE_COLUMNS = "impedance.py"


@with_reading_flags
def check(
    paths: options.Paths,
    order: Annotated[int, Option(min=1, max=15, help="Order of the two polynomials.")] = 7,
    output: options.BatchTable = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    as_json: options.Json = False,
    reading: Reading = AS_FOUND,
) -> None:
    """Judge the quality of each sweep and fit its polynomials."""
    from eisdiag.analysis.quality import check_all
    from eisdiag.analysis.quality_results import quality_record, quality_row

    headings = (_("Spectrum"), _("Points"), _("Quality"), _("KK %"), _("Fit %"), _("Remarks"))
    show = partial(print_rows, headings, line=_check_line, in_table=output is not None)
    analysis = Analysis(partial(check_all, order=order), quality_record, quality_row, show)
    run_batch(analysis, paths, reading, as_json=as_json, output=output, jobs=jobs, cluster=cluster)


def _check_line(report: "QualityReport") -> tuple[str, ...]:
    mark = [_("Simulated.")] if report.spectrum.simulated else []
    return (
        report.spectrum.name,
        str(len(report.spectrum)),
        report.quality.value,
        figure(report.kk_residual, ".2f", 100),
        figure(report.polynomial.relative_residual if report.polynomial else None, ".2f", 100),
        " ".join([*mark, *report.reasons, *report.advice]),
    )


@with_reading_flags
def convert(
    paths: options.Paths,
    output: Table,
    layout: Annotated[
        Layout,
        Option("--format", help="impedance.py: three bare columns, a file for each spectrum."),
    ] = Layout.TABLE,
    reading: Reading = AS_FOUND,
) -> None:
    """Write spectra from any known format as one spectrum table, or for impedance.py."""
    from eisdiag.formats import write_table

    check_output(output, [*paths, reading.conditions])
    with spectra_from(paths, reading=reading, skip=[output]) as spectra:
        check_nothing_lost(output, paths, spectra, reading)
        if layout is Layout.THREE_COLUMNS:
            _write_three_columns(spectra, output)
            return
        write_table(spectra, output)
        tell(_("Spectra written to {path}: {count}.").format(path=output, count=len(spectra)))


def _write_three_columns(spectra: list["Spectrum"], output: Path) -> None:
    from eisdiag.formats.writing import three_column_names, write_three_columns

    sources = {Path(source).resolve() for source in {each.source for each in spectra} if source}
    for target in three_column_names(spectra, output):
        check_output(target, [target] if target.resolve() in sources else [])
    written = write_three_columns(spectra, output)
    place = output if len(written) == 1 else f"{written[0]} ... {written[-1].name}"
    tell(_("Spectra written to {path}: {count}.").format(path=place, count=len(written)))


def simulate(
    batteries: Annotated[int, Option(metavar="N", min=1, help="How many batteries.")],
    output: Table,
    spectra: Annotated[int, Option(metavar="N", min=1, help="Spectra per battery.")] = 12,
    seed: options.Seed = 0,
) -> None:
    """Write a simulated, labelled fleet of 70 Ah AGM batteries."""
    from eisdiag.formats import write_table
    from eisdiag.simulation import simulate_fleet

    check_nothing_real(output)
    fleet = simulate_fleet(batteries, spectra_per_battery=spectra, seed=seed)
    write_table(fleet, output)
    tell(_("Simulated spectra written to {path}: {count}.").format(path=output, count=len(fleet)))
