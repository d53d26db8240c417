"""`eisdiag pack diagnose`: what is wrong with a pack, and what to do next to be sure."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.log import shared
from eisdiag_cli.pack import dialogue, findings, reading, simulating
from eisdiag_cli.pack import structure as pack_structure


def diagnose(
    path: Annotated[
        Path | None,
        Argument(metavar="[LOG]", help="Time and block voltages, and perhaps each cell's."),
    ] = None,
    pack: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE", help="A shipped pack, or a TOML file; else the one that LOG names."
        ),
    ] = None,
    healthy: findings.Healthy = None,
    discharge: shared.Discharge = None,
    unit: shared.Units = None,
    column: shared.Columns = None,
    block: reading.Blocks = None,
    taps: reading.Taps = None,
    simulate: findings.Simulate = False,
    fault: simulating.Faults = None,
    output: findings.Output = None,
    structure: Annotated[
        bool, Option("--structure", help="What the sensors of --pack, or of --blocks, can tell.")
    ] = False,
    sensors: pack_structure.Sensors = None,
    guided: dialogue.Guided = False,
    blocks: dialogue.Blocks = None,
    battery_type: options.BatteryType = None,
    rated_mohm: dialogue.RatedMohm = None,
    temperature: options.Temperature = None,
    answer: dialogue.Answer = None,
    answers: dialogue.Answers = None,
    confirmed: dialogue.Confirmed = False,
    one_meter: dialogue.OneMeter = False,
    thorough: dialogue.Thorough = False,
    practice: dialogue.Practice = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Rank the faults that could explain a pack's readings, and say what to do next."""
    guidance = dialogue.Guidance(
        blocks=blocks,
        battery_type=battery_type,
        rated_mohm=rated_mohm,
        temperature=temperature,
        answer=answer,
        answers=answers,
        confirmed=confirmed,
        one_meter=one_meter,
        thorough=thorough,
        practice=practice,
    )
    flags = reading.Flags(discharge, unit or None, column or None, block or None, taps)
    if flags != reading.Flags() and not path:
        raise typer.BadParameter(_("--discharge, --unit, --column, --block and --taps need a LOG."))
    case = findings.Case(
        path=path, flags=flags, healthy=healthy, simulate=simulate, faults=fault, output=output
    )
    has_case = case != findings.Case()
    if structure:
        if has_case or guided or guidance != dialogue.Guidance(blocks=blocks):
            raise typer.BadParameter(_("--structure takes only --pack, or --blocks and --sensors."))
        _report_structure(pack, blocks, sensors, as_json)
    elif sensors:
        raise typer.BadParameter(_("--sensors needs --structure."))
    elif not (has_case or pack):
        dialogue.guide(guidance, seed, as_json)
    elif guided or guidance != dialogue.Guidance():
        raise typer.BadParameter(_("The guided dialogue takes no LOG and no --pack."))
    else:
        findings.report(pack, case, seed, as_json)


def _report_structure(
    pack: str | None, blocks: int | None, sensors: list[str] | None, as_json: bool
) -> None:
    if pack and blocks is None and not sensors:
        findings.report_structure(pack, as_json)
    elif blocks is not None and not pack:
        pack_structure.report_string_structure(blocks, sensors, as_json)
    else:
        raise typer.BadParameter(_("Give either --pack, or --blocks and perhaps --sensors."))
