"""`eisdiag pack diagnose`: what is wrong with a pack, and what to do next to be sure."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from eisdiag.language import _
from eisdiag_cli import options, pack_dialogue, pack_findings, pack_simulating, pack_structure


def diagnose(
    path: Annotated[
        Path | None, Argument(metavar="[LOG]", help="A pack's log, as `pack simulate` writes it.")
    ] = None,
    pack: Annotated[
        str | None, Option(metavar="NAME|FILE", help="A shipped pack, or a TOML file.")
    ] = None,
    healthy: pack_findings.Healthy = None,
    simulate: pack_findings.Simulate = False,
    fault: pack_simulating.Faults = None,
    output: pack_findings.Output = None,
    structure: Annotated[
        bool, Option("--structure", help="What the sensors of --pack, or of --blocks, can tell.")
    ] = False,
    sensors: pack_structure.Sensors = None,
    guided: pack_dialogue.Guided = False,
    blocks: pack_dialogue.Blocks = None,
    battery_type: options.BatteryType = None,
    rated_mohm: pack_dialogue.RatedMohm = None,
    temperature: options.Temperature = None,
    answer: pack_dialogue.Answer = None,
    answers: pack_dialogue.Answers = None,
    confirmed: pack_dialogue.Confirmed = False,
    one_meter: pack_dialogue.OneMeter = False,
    thorough: pack_dialogue.Thorough = False,
    practice: pack_dialogue.Practice = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Rank the faults that could explain a pack's readings, and say what to do next."""
    guidance = pack_dialogue.Guidance(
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
    case = pack_findings.Case(
        path=path, healthy=healthy, simulate=simulate, faults=fault, output=output
    )
    has_case = case != pack_findings.Case()
    if structure:
        if has_case or guided or guidance != pack_dialogue.Guidance(blocks=blocks):
            raise typer.BadParameter(_("--structure takes only --pack, or --blocks and --sensors."))
        _report_structure(pack, blocks, sensors, as_json)
    elif sensors:
        raise typer.BadParameter(_("--sensors needs --structure."))
    elif not (has_case or pack):
        pack_dialogue.guide(guidance, seed, as_json)
    elif guided or guidance != pack_dialogue.Guidance():
        raise typer.BadParameter(_("The guided dialogue takes no LOG and no --pack."))
    else:
        pack_findings.report(pack, case, seed, as_json)


def _report_structure(
    pack: str | None, blocks: int | None, sensors: list[str] | None, as_json: bool
) -> None:
    if pack and blocks is None and not sensors:
        pack_findings.report_structure(pack, as_json)
    elif blocks is not None and not pack:
        pack_structure.report_string_structure(blocks, sensors, as_json)
    else:
        raise typer.BadParameter(_("Give either --pack, or --blocks and perhaps --sensors."))
