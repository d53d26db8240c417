"""What `measure` does before and after the current flows. Whatever fails, the verdict is shown."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eisdiag import recording
from eisdiag.errors import InputError
from eisdiag.formats import read, write_rows, write_table
from eisdiag.language import _
from eisdiag.readiness import Situation
from eisdiag.recording import Judged, Outcome
from eisdiag.records import Entry, Records, Setup, StorageError
from eisdiag_cli.output import complain, print_json, printable, tell
from eisdiag_cli.pack.dialogue import offer
from eisdiag_cli.records.results import setup_keys
from eisdiag_cli.verdicts import report


def check_remembered(battery_ids: Sequence[str], given: Setup) -> list[Situation]:
    """Each battery's situation. Says what is taken from last time; refuses it if it has gone."""
    try:
        with Records() as records:
            setups = {each: records.remembered(each, given) for each in battery_ids}
    except StorageError as error:
        tell(_("Measuring without what the records remember. {why}").format(why=error))
        return [recording.situation_for(given)] * len(battery_ids)
    for battery_id, setup in setups.items():
        before = vars(given)
        if taken := [value for name, value in vars(setup).items() if value != before[name]]:
            tell(_("{id}, as last time: {what}.").format(id=battery_id, what=", ".join(taken)))
    return [recording.situation_for(setups[each]) for each in battery_ids]


def add_to_table(entries: Sequence[Entry], path: Path) -> bool:
    """The table keeps the voltage that was measured, not a typed one."""
    spectra = [replace(each.stated, voltage_v=None).applied_to(each.spectrum) for each in entries]
    try:
        write_table([*(read(path) if path.exists() else []), *spectra], path)
    except InputError as error:
        complain(str(error))
        return False
    return True


def show(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        print_json(each.diagnosis.to_dict() | more_keys(each, outcome) for each in outcome.judged)
    else:
        report([each.diagnosis for each in outcome.judged], False, None)
        for sentence in outcome.mismatches:
            print(printable(_("The string does not match: {why}").format(why=sentence)))
        offer(outcome.judged)
    for name in dict.fromkeys(each.diagnosis.spectrum.calibration for each in outcome.judged):
        if name:
            tell(_("Calibration: {name}.").format(name=name))
    for note in dict.fromkeys(note for each in outcome.judged for note in each.notes):
        tell(note)
    if numbers := [str(each.number) for each in outcome.judged if each.number is not None]:
        tell(_("Stored in the records as number {numbers}.").format(numbers=", ".join(numbers)))


def write_results(outcome: Outcome, path: Path) -> None:
    write_rows(
        [each.diagnosis.to_row() | more_keys(each, outcome) for each in outcome.judged], path
    )


def more_keys(judged: Judged, outcome: Outcome) -> dict[str, object]:
    return {
        "number": judged.number,
        **setup_keys(judged.setup, judged.model),
        "soh_limit_percent": judged.situation.soh_limit,
        "notes": list(judged.notes),
        "string_mismatches": list(outcome.mismatches),
    }


def rescue_unstored(entries: Sequence[Entry], outcome: Outcome) -> None:
    unstored = [
        entry.stated.applied_to(entry.spectrum)
        for entry, judged in zip(entries, outcome.judged, strict=True)
        if judged.number is None
    ]
    if not unstored:
        tell(_("The spectra are stored. Later, run: eisdiag records rediagnose --unjudged"))
        return
    nearby = []
    with suppress(OSError):
        nearby.append(Path.cwd())
    message = _(
        "The spectra are saved in {path}. Later, give that file to `eisdiag records import`, with "
        "this test's options for type, vehicle and wiring."
    )
    try:
        tell(message.format(path=recording.rescue(unstored, nearby)))
    except StorageError as error:
        complain(str(error))
