"""Commands on spectra alone: check, convert, simulate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.batch import check_output, spectra_from
from eisdiag_cli.output import figure, print_json, print_table, tell

if TYPE_CHECKING:
    from eisdiag.analysis.quality import QualityReport
    from eisdiag.spectrum import Spectrum

Table = Annotated[Path, Option(metavar="FILE.csv", help="The spectrum table to write.")]


def check(
    paths: options.Paths,
    order: Annotated[int, Option(min=1, max=15, help="Order of the two polynomials.")] = 7,
    as_json: options.Json = False,
) -> None:
    """Judge the quality of each sweep and fit its polynomials."""
    from eisdiag.analysis import quality

    with spectra_from(paths, as_json) as spectra:
        results = [_check_result(each, quality.check(each, order)) for each in spectra]
        if as_json:
            print_json(results)
            return
        headings = (_("Spectrum"), _("Points"), _("Quality"), _("KK %"), _("Fit %"), _("Remarks"))
        print_table(headings, map(_check_row, spectra, results))


def _check_result(spectrum: "Spectrum", report: "QualityReport") -> dict[str, Any]:
    fit = report.polynomial
    return {
        "battery_id": spectrum.battery_id,
        "measurement_id": spectrum.measurement_id,
        "points": len(spectrum),
        "quality": report.quality.value,
        "faults": list(report.faults),
        "reasons": list(report.reasons),
        "advice": list(report.advice),
        "stray_hz": list(report.stray_hz),
        "kk_residual": report.kk_residual,
        "polynomial": fit
        and {
            "real": fit.real.tolist(),
            "imag": fit.imag.tolist(),
            "residual_ohm": fit.residual_ohm,
            "relative_residual": fit.relative_residual,
            "band_hz": list(fit.band_hz),
        },
        "resistance_only": spectrum.resistance_only,
        "simulated": spectrum.simulated,
        "source": spectrum.source,
    }


def _check_row(spectrum: "Spectrum", result: dict[str, Any]) -> tuple[str, ...]:
    mark = [_("Simulated.")] if spectrum.simulated else []
    return (
        spectrum.name,
        str(result["points"]),
        result["quality"],
        figure(result["kk_residual"], ".2f", 100),
        figure(result["polynomial"] and result["polynomial"]["relative_residual"], ".2f", 100),
        " ".join([*mark, *result["reasons"], *result["advice"]]),
    )


def convert(paths: options.Paths, output: Table) -> None:
    """Write spectra from any known format as one spectrum table."""
    from eisdiag.formats import write_table

    check_output(output, paths)
    with spectra_from(paths) as spectra:
        write_table(spectra, output)
        tell(_("Spectra written to {path}: {count}.").format(path=output, count=len(spectra)))


def simulate(
    batteries: Annotated[int, Option(metavar="N", min=1, help="How many batteries.")],
    output: Table,
    spectra: Annotated[int, Option(metavar="N", min=1, help="Spectra per battery.")] = 12,
    seed: options.Seed = 0,
) -> None:
    """Write a simulated, labelled fleet of 70 Ah AGM batteries."""
    from eisdiag.formats import write_table
    from eisdiag.simulation import simulate_fleet

    check_output(output)
    fleet = simulate_fleet(batteries, spectra_per_battery=spectra, seed=seed)
    write_table(fleet, output)
    tell(_("Simulated spectra written to {path}: {count}.").format(path=output, count=len(fleet)))
