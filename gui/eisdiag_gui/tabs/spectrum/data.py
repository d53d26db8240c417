"""What the Spectrum tab shows, read and checked away from the widgets."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from eisdiag.analysis import QualityReport, check
from eisdiag.arrays import BoolArray
from eisdiag.language import _, minute_text
from eisdiag.records import Records
from eisdiag.spectrum import Spectrum

MOST_LISTED = 500


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """One spectrum, with the others of its battery or file."""

    spectrum: Spectrum  # by rising frequency, strays included
    report: QualityReport
    earlier: tuple[Spectrum, ...]  # of the same battery, the nearest first
    key: int  # its number in the records, or its place in the files
    siblings: dict[int, str]  # by key
    voided: bool = False

    @property
    def stray(self) -> BoolArray:
        return np.isin(self.spectrum.frequency_hz, self.report.stray_hz)


def from_records(folder: Path, number: int | None, order: int, overlays: int) -> Inspection | None:
    """With no number, the latest. None if the records are empty."""
    with Records(folder) as records:
        if number is None:
            if not (latest := records.search(limit=1)):
                return None
            number = latest[0].number
        found = records.measurement(number)
        battery_id = found.spectrum.battery_id
        series = records.series(battery_id) if battery_id else []
        numbers = [each.number for each in series]
        place = numbers.index(number) if number in numbers else 0
        before = numbers[:place][::-1][:overlays]
        earlier = [records.measurement(each).spectrum for each in before]
    near = series[max(place - MOST_LISTED // 2, 0) :][:MOST_LISTED]
    siblings = {each.number: _when(each.measured_at) for each in reversed(near)}
    siblings.setdefault(number, _when(found.spectrum.measured_at))
    return _inspected(found.spectrum, order, earlier, number, siblings, found.voided)


def from_files(spectra: Sequence[Spectrum], place: int, order: int, overlays: int) -> Inspection:
    spectrum = spectra[place]
    own = [each for each in spectra[:place] if each.battery_id == spectrum.battery_id]
    siblings = {index: f"{index + 1}. {each.name}" for index, each in enumerate(spectra)}
    return _inspected(spectrum, order, own[::-1][:overlays], place, siblings)


def legend_for(spectrum: Spectrum) -> str:
    name = _when(spectrum.measured_at) if spectrum.measured_at else spectrum.name[-30:]
    return " ".join([name, _("(simulated)")]) if spectrum.simulated else name


def _inspected(
    spectrum: Spectrum,
    order: int,
    earlier: Sequence[Spectrum],
    key: int,
    siblings: dict[int, str],
    voided: bool = False,
) -> Inspection:
    spectrum = _rising(spectrum)
    return Inspection(
        spectrum=spectrum,
        report=check(spectrum, order),
        earlier=tuple(map(_rising, earlier)),
        key=key,
        siblings=siblings,
        voided=voided,
    )


def _rising(spectrum: Spectrum) -> Spectrum:
    return spectrum.select(np.argsort(spectrum.frequency_hz, kind="stable"))


def _when(moment: datetime | None) -> str:
    if moment is None:
        return _("date unknown")
    local = moment.astimezone() if moment.tzinfo else moment
    return minute_text(local)
