"""Giving spectra the capacity that was measured near them in time."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from eisdiag.records import batteries
from eisdiag.records.database import Database, fold
from eisdiag.records.measurements import WITH_SPECTRA, spectrum_of
from eisdiag.records.values import CapacityTest
from eisdiag.spectrum import Spectrum

MOST_DAYS_APART = 30


def single_blocks(
    db: Database, battery_type: str | None = None, battery_id: str | None = None
) -> list[Spectrum]:
    """Oldest first, labelled where they can be."""
    tests = defaultdict(list)
    for test in batteries.capacity_tests(db, battery_id):
        tests[test.battery_id].append(test)
    # A correction that awaits its new verdict does not clear the suspicion of a bank.
    rows = db.rows(
        f"SELECT s.*, battery_id, battery_type FROM {WITH_SPECTRA} "
        "LEFT JOIN batteries ON id = battery_id WHERE voided = 0 AND blocks = 1 AND NOT coalesce("
        "(SELECT bank FROM verdicts WHERE number = m.number ORDER BY id DESC LIMIT 1), 0) "
        f"{'' if battery_id is None else 'AND battery_id = :id'} ORDER BY time_s, number",
        {"id": battery_id},
    )
    return [
        _labelled(spectrum_of(db, row), tests[row["battery_id"]])
        for row in rows
        if battery_type is None
        or fold(row["battery_type"] or json.loads(row["setup"])["battery_type"])
        == fold(battery_type)
    ]


def for_training(db: Database, battery_type: str | None) -> list[Spectrum]:
    spectra = single_blocks(db, battery_type)
    real = [spectrum for spectrum in spectra if not spectrum.simulated]
    return real if any(spectrum.soh_percent is not None for spectrum in real) else spectra


def _labelled(spectrum: Spectrum, tests: Sequence[CapacityTest]) -> Spectrum:
    if spectrum.soh_percent is not None or spectrum.measured_at is None:
        return spectrum
    day = spectrum.measured_at.date()
    fitting = [test for test in reversed(tests) if spectrum.simulated or not test.simulated]
    nearest = min(fitting, key=lambda test: abs(test.tested_on - day), default=None)
    if nearest is None or abs(nearest.tested_on - day).days > MOST_DAYS_APART:
        return spectrum
    return replace(
        spectrum,
        capacity_ah=nearest.capacity_ah,
        nominal_capacity_ah=nearest.nominal_capacity_ah,
        soh_percent=nearest.soh_percent,
    )
