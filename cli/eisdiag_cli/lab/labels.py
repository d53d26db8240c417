"""The command that labels spectra from capacity tests."""

from collections import defaultdict
from datetime import datetime, time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.batch import spectra_from
from eisdiag_cli.output import figure, print_json, print_table, tell
from eisdiag_cli.overwriting import check_nothing_lost, check_output
from eisdiag_cli.reading import AS_FOUND, Reading, with_reading_flags
from eisdiag_cli.records.shared import json_on_fault, opened

if TYPE_CHECKING:
    from eisdiag.formats.capacity_tests import LabelTest
    from eisdiag.spectrum import Spectrum


class Rule(StrEnum):
    CONSTANT = "constant"
    B_MIN = "b_min"
    B_WM = "b_wM"


class Axis(StrEnum):
    TIME = "time"
    COUNT = "count"


@with_reading_flags
def label(
    paths: options.Paths,
    output: Annotated[Path, Option(metavar="FILE.csv", help="The labelled spectrum table.")],
    tests: Annotated[
        list[Path] | None,
        Option(metavar="TABLE", help="Capacity tests. Without it, those in the records."),
    ] = None,
    rule: Annotated[
        Rule,
        Option(
            case_sensitive=False,
            help="constant keeps the last test's value. b_min and b_wM interpolate, and after "
            "the last test go on at the smallest or the mean loss rate.",
        ),
    ] = Rule.B_WM,
    against: Annotated[Axis, Option(help="Time, or a battery's count of spectra.")] = Axis.TIME,
    procedure: Annotated[
        str | None, Option(metavar="TEXT", help="Only tests whose procedure has this text.")
    ] = None,
    extrapolate: Annotated[
        bool, Option(help="Also label spectra before the first test and after the last.")
    ] = True,
    as_json: options.Json = False,
    reading: Reading = AS_FOUND,
) -> None:
    """Give every spectrum an SoH from the capacity tests around it."""
    from dataclasses import replace

    from eisdiag.formats import write_table
    from eisdiag_classifiers import labels

    with json_on_fault(as_json):
        check_output(output, [*paths, *(tests or []), reading.conditions])
        chosen = _of_procedure(_tests_from(tests), procedure)
    with spectra_from(paths, as_json, reading, [output, *(tests or [])]) as spectra:
        with json_on_fault(as_json):
            check_nothing_lost(output, paths, spectra, reading)
            done = labels.label(spectra, chosen, rule.value, against.value)
            labelled = [
                replace(each, soh_percent=None, capacity_ah=None, soh_extrapolated=None)
                if each.soh_extrapolated and not extrapolate
                else each
                for each in done.spectra
            ]
            write_table(labelled, output)
        if as_json:
            print_json(map(_result, labelled))
        else:
            _print_summary(labelled)
        for note in done.notes:
            tell(note)
        if done.loss_rate and any(each.soh_extrapolated for each in labelled):
            unit = _("day") if against is Axis.TIME else _("spectrum")
            message = _("After a battery's last test, labels fall by {rate:.3g} points per {unit}.")
            tell(message.format(rate=done.loss_rate, unit=unit))
        tell(_("Spectra written to {path}: {count}.").format(path=output, count=len(labelled)))


def _tests_from(paths: list[Path] | None) -> list["LabelTest"]:
    from eisdiag.formats.capacity_tests import LabelTest, read_capacity_tests

    if paths:
        return [test for path in paths for test in read_capacity_tests(path)]
    with opened() as records:
        stored = records.capacity_tests()
    if not stored:
        raise InputError(_("The records hold no capacity test. Give a table with --tests."))
    return [
        LabelTest(
            battery_id=test.battery_id,
            soh_percent=test.soh_percent,
            tested_at=datetime.combine(test.tested_on, time(12)),
            capacity_ah=test.capacity_ah,
            nominal_capacity_ah=test.nominal_capacity_ah,
            procedure=test.procedure,
            simulated=test.simulated,
        )
        for test in stored
    ]


def _of_procedure(tests: list["LabelTest"], text: str | None) -> list["LabelTest"]:
    if text is None:
        return tests
    chosen = [test for test in tests if test.procedure == text] or [
        test for test in tests if text.casefold() in test.procedure.casefold()
    ]
    if not chosen:
        names = ", ".join(sorted({f'"{test.procedure}"' for test in tests}))
        message = _('No test has the procedure "{text}". There are: {names}.')
        raise InputError(message.format(text=text, names=names))
    return chosen


def _result(spectrum: "Spectrum") -> dict[str, Any]:
    names = ("battery_id", "measurement_id", "soh_percent", "soh_extrapolated", "simulated")
    return {name: getattr(spectrum, name) for name in names}


def _print_summary(spectra: list["Spectrum"]) -> None:
    batteries = defaultdict(list)
    for spectrum in spectra:
        batteries[spectrum.battery_id or "–"].append(spectrum)
    rows = []
    for battery_id, own in batteries.items():
        soh = [each.soh_percent for each in own if each.soh_percent is not None]
        counts = (len(own), len(soh), sum(bool(each.soh_extrapolated) for each in own))
        ends = (figure(end(soh, default=None), ".1f") for end in (max, min))
        mark = _("Simulated.") if any(each.simulated for each in own) else ""
        rows.append((battery_id, *map(str, counts), *ends, mark))
    headings = (_("Battery"), _("Spectra"), _("Labelled"), _("Extrapolated"))
    print_table((*headings, _("Highest SoH %"), _("Lowest SoH %"), ""), rows)
