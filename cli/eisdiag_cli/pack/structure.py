"""`pack diagnose --structure`: what a string's sensors can detect and tell apart."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eisdiag.language import _
from eisdiag_cli.output import console, print_json, print_table

if TYPE_CHECKING:
    from eisdiag.packs.diagnosis.structure import Diagnosability

Sensors = Annotated[
    list[str] | None,
    Option(
        "--sensors",
        metavar="LIST",
        help="With --structure: any of current, voltage, blocks, posts, joints and links, or single"
        " ones such as block2,link1. Default: current,voltage,blocks.",
    ),
]


def report_string_structure(blocks: int, sensors: list[str] | None, as_json: bool) -> None:
    from eisdiag.packs.diagnosis import series
    from eisdiag.packs.diagnosis.structure import analyse

    fitted = series.choose_sensors(blocks, sensors)
    equations = series.equations(blocks, fitted)
    found = analyse(equations)
    if as_json:
        about = {"blocks": blocks, "sensors": fitted, "equations": len(equations)}
        print_json([about | structure_result(found)])
        return
    heading = _("Blocks in series: {blocks}. Sensors: {sensors}.")
    console().print(heading.format(blocks=blocks, sensors=", ".join(fitted)))
    print_structure(found, series.describe)


def structure_result(found: "Diagnosability") -> dict[str, Any]:
    return {
        "redundancy": found.redundancy,
        "isolable": [group[0] for group in found.groups if len(group) == 1],
        "ambiguous": [list(group) for group in found.groups if len(group) > 1],
        "undetectable": list(found.undetectable),
    }


def print_structure(found: "Diagnosability", describe: Callable[[str], str] = str) -> None:
    """For any pack. `describe` turns a fault's key into words."""
    rows = [
        (_("detected and named") if len(group) == 1 else _("detected, but look alike"), group)
        for group in sorted(found.groups, key=lambda group: len(group) > 1)
    ]
    if found.undetectable:
        rows.append((_("not detected"), found.undetectable))
    console().print(_("Independent checks: {count}.").format(count=found.redundancy) + "\n")
    print_table(
        [_("These faults are"), _("Faults")],
        [(finding, "; ".join(map(describe, faults))) for finding, faults in rows],
    )
    console().print(
        "\n"
        + _(
            "This is the best case, from the circuit alone: one fault at a time, current flowing"
            " and healthy values known. Noise and scatter can hide a small fault."
        )
    )
