"""`eisdiag lab bench`: check the instruments of a bench file, or switch them all off."""

from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eisdiag.language import _
from eisdiag_cli.options import Json
from eisdiag_cli.output import complain, print_json, print_table, tell

if TYPE_CHECKING:
    from eisdiag_device.bench.inspection import Finding


def bench(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="A bench file.")] = None,
    off: Annotated[bool, typer.Option("--off", help="Only switch everything off.")] = False,
    example: Annotated[
        bool, typer.Option("--example", help="Print a bench file to start from.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check every instrument of a bench, or with --off only switch them off."""
    from eisdiag_device.bench import open_bench, read_bench
    from eisdiag_device.bench.inspection import example_bench, inspect_bench
    from eisdiag_device.procedures.session import claimed_bench

    if example and not (file or off or as_json):
        print(example_bench(), end="")
        return
    if example or file is None:
        raise typer.BadParameter("Give a bench FILE, or --example on its own.")
    description = read_bench(file)
    # A check must not spoil a run that is under way, and nothing may hold up switching off.
    with nullcontext() if off else claimed_bench(description), open_bench(description) as opened:
        findings = [] if off else inspect_bench(opened)
    if as_json:
        print_json(
            map(asdict, findings) if findings else [{"off": True, "simulated": opened.simulated}]
        )
    elif findings:
        print_table(
            [_("Instrument"), _("Identity"), _("Rating"), _("Reading")], map(_row, findings)
        )
    if opened.description.emulated:
        tell(_("SIMULATED: the file says emulated = true, so no real instrument was reached."))
    elif opened.simulated:
        tell(_("SIMULATED: the emulators on this bench are switched off."))
    else:
        tell(_("Every instrument is switched off."))
    errors = [finding.error for finding in findings if finding.error]
    for error in errors:
        complain(error)
    if errors:
        raise typer.Exit(1)


def _row(finding: "Finding") -> list[str]:
    rating, reading = finding.rating, _("failed") if finding.error else "–"
    if finding.voltage_v is not None:
        reading = f"{finding.voltage_v:.2f} V"
    if finding.temperature_c is not None:
        reading = f"{finding.temperature_c:.1f} °C"
    limits = rating and f"{rating.voltage_v:g} V, {rating.current_a:g} A, {rating.power_w:g} W"
    return [finding.instrument, finding.identity or "–", limits or "–", reading]
