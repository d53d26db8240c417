"""The workflows that keep records: a spectrum is stored first, and judged afterwards."""

import tempfile
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from statistics import median

import numpy as np

from eisdiag import workshop
from eisdiag.calibration.values import warnings_for
from eisdiag.errors import InputError
from eisdiag.formats import write_table
from eisdiag.health import HealthModel
from eisdiag.language import LANGUAGES, _, current_language, speaking
from eisdiag.readiness import BatteryType, Diagnosis, Situation, load_battery_type, load_vehicle
from eisdiag.readiness.load_tests import Comparison
from eisdiag.readiness.string import mismatches
from eisdiag.records import Entry, Measurement, ModelStamp, Records, Setup, StorageError
from eisdiag.records.encoding import to_seconds
from eisdiag.records.models import stamp
from eisdiag.records.pairing import comparisons_for
from eisdiag.spectrum import Spectrum

BASELINE_READINGS = 3
MOST_HISTORY_SPECTRA = 20


@dataclass(frozen=True, kw_only=True)
class Judging:
    """How to judge. Without `load_model`, physics alone decides."""

    load_model: Callable[[Path], HealthModel] | None = None  # eisdiag_classifiers.load_model
    model_path: Path | None = None  # None takes the active model of each battery's type
    soh_limit_percent: float | None = None
    history: Sequence[Spectrum] = ()  # labelled spectra beside those in the records


@dataclass(frozen=True, kw_only=True)
class Judged:
    diagnosis: Diagnosis
    number: int | None  # of the measurement; None if it could not be stored
    setup: Setup  # with what was remembered
    situation: Situation
    model: ModelStamp | None
    notes: tuple[str, ...]  # for the operator: a model left out, a retired battery, twin ids


@dataclass(frozen=True)
class Outcome:
    judged: tuple[Judged, ...]
    mismatches: tuple[str, ...]  # a sentence for each block that falls behind its string
    error: StorageError | None  # show it; a spectrum whose `number` is None needs `rescue`


def situation_for(setup: Setup, soh_limit_percent: float | None = None) -> Situation:
    """Loads the profiles that a setup names. Call it before measuring, to find mistakes early."""
    return Situation(
        battery_type=load_battery_type(setup.battery_type) if setup.battery_type else None,
        vehicle=load_vehicle(setup.vehicle_profile) if setup.vehicle_profile else None,
        soh_limit_percent=soh_limit_percent,
        parallel_blocks=setup.parallel_blocks,
        recently_charged=setup.recently_charged,
        clamps_checked=setup.clamps_checked,
    )


def store_and_judge(
    folder: Path | None, entries: Sequence[Entry], judging: Judging | None = None
) -> Outcome:
    """The whole job after measuring. It opens the records itself, so any thread may call it.

    If the records fail, the verdicts still come, and `error` says what went wrong.
    """
    judge, failure = _Judge(judging or Judging()), None
    numbers: list[int | None] = [None] * len(entries)
    judged: list[Judged] = []
    try:
        with Records(folder) as records:
            stored = records.add(entries)
            numbers = [*stored]
            for number in stored:
                judged.append(judge.stored(records, records.measurement(number)))
    except StorageError as error:
        failure = error
    for entry, known in list(zip(entries, numbers, strict=True))[len(judged) :]:
        judged.append(replace(judge.without_writing(folder, entry), number=known))
    return Outcome(tuple(judged), _mismatches(judged), failure)


def judge_unstored(
    folder: Path | None, entries: Sequence[Entry], judging: Judging | None = None
) -> Outcome:
    """The same verdicts, by what the records know, but nothing is added to them."""
    judge = _Judge(judging or Judging())
    judged = [judge.without_writing(folder, entry) for entry in entries]
    return Outcome(tuple(judged), _mismatches(judged), None)


def judge_stored(
    records: Records,
    numbers: Iterable[int],
    judging: Judging | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[Judged]:
    """Add a verdict to each, by today's profiles and models. Earlier verdicts stay.

    They come back oldest first, the order in which a battery's baseline builds up.
    """
    judge, judged = _Judge(judging or Judging()), []
    measurements = [records.measurement(number) for number in numbers]
    measurements.sort(key=lambda each: to_seconds(each.spectrum.measured_at or each.stored_at))
    for measurement in measurements:
        judged.append(judge.stored(records, measurement))
        if on_progress:
            on_progress(len(judged), len(measurements))
    return judged


def rescue(spectra: Sequence[Spectrum], folders: Sequence[Path] = ()) -> Path:
    """Save spectra that the records could not take, as a table that can be imported later.

    It goes to the first that takes it of `folders`, the user's home and the temporary folder.
    """
    name = f"eisdiag-unsaved-{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}.csv"
    places = [*folders]
    for find in (Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):
            places.append(Path(find()))
    for folder in places:
        with suppress(InputError):
            write_table(spectra, folder / name)
            return folder / name
    raise StorageError(_("No disk has taken the spectra. Save them on another drive."))


class _Judge:
    """Loads each model, and the load tests of each battery type, once."""

    def __init__(self, judging: Judging) -> None:
        self._judging = judging
        self._models: dict[Path, tuple[HealthModel, ModelStamp]] = {}
        self._load_tests: dict[BatteryType | None, tuple[Comparison, ...]] = {}

    def stored(self, records: Records, measurement: Measurement) -> Judged:
        judged, by_language = self._judge(
            records, measurement.spectrum, measurement.setup, measurement.number
        )
        records.add_verdict(measurement, by_language, judged.situation, judged.model)
        return judged

    def without_writing(self, folder: Path | None, entry: Entry) -> Judged:
        spectrum = entry.stated.applied_to(entry.spectrum)
        try:
            with Records(folder) as records:
                return self._judge(records, spectrum, entry.setup, None)[0]
        except StorageError:
            return self._judge(None, spectrum, entry.setup, None)[0]

    def _judge(
        self, records: Records | None, spectrum: Spectrum, setup: Setup, number: int | None
    ) -> tuple[Judged, dict[str, Diagnosis]]:
        if records:
            setup = records.remembered(spectrum.battery_id, setup)
        situation = situation_for(setup, self._judging.soh_limit_percent)
        if records:
            baseline_ohm = _baseline_ohm(records, spectrum, number)
            if (kind := situation.battery_type) not in self._load_tests:
                self._load_tests[kind] = comparisons_for(records, kind)
            situation = replace(
                situation, baseline_resistance_ohm=baseline_ohm, load_tests=self._load_tests[kind]
            )
        model, model_stamp, notes = self._model(records, spectrum, setup)
        if records:
            notes += tuple(records.notices(spectrum.battery_id, setup.vehicle_id))
        history = self._history(records, spectrum) if model else []
        by_language = {}
        for language in LANGUAGES:
            with speaking(language):
                found = workshop.diagnose([spectrum], situation, model, history=history)
            by_language[language] = found[0]
        judged = Judged(
            diagnosis=by_language[current_language()],
            number=number,
            setup=setup,
            situation=situation.assuming_type_for(spectrum) if model else situation,
            model=model_stamp,
            notes=notes + warnings_for(spectrum),
        )
        return judged, by_language

    def _model(
        self, records: Records | None, spectrum: Spectrum, setup: Setup
    ) -> tuple[HealthModel | None, ModelStamp | None, tuple[str, ...]]:
        chosen, load = self._judging.model_path, self._judging.load_model
        path = chosen or (records.active_model(setup.battery_type) if records else None)
        if path is None or load is None or spectrum.resistance_only:
            return None, None, ()
        try:
            if path not in self._models:
                self._models[path] = load(path), stamp(path)
        except InputError as error:
            if chosen:
                raise
            return None, None, (_("Judged without the active model. {why}").format(why=error),)
        model, model_stamp = self._models[path]
        if not (chosen or spectrum.simulated) and _is_simulated(model):
            note = _("The active model {name} is simulated, so it is not used on a real battery.")
            return None, None, (note.format(name=path.name),)
        return model, model_stamp, ()

    def _history(self, records: Records | None, spectrum: Spectrum) -> list[Spectrum]:
        given = [each for each in self._judging.history if spectrum.simulated or not each.simulated]
        if records is None or spectrum.battery_id is None:
            return given
        own = records.labelled_history(spectrum.battery_id, spectrum.simulated)
        if spectrum.measured_at:
            now_s = to_seconds(spectrum.measured_at)
            own = [it for it in own if it.measured_at is None or to_seconds(it.measured_at) < now_s]
        return given + own[-MOST_HISTORY_SPECTRA:]


def _is_simulated(model: HealthModel) -> bool:
    """Even a refusal tells what the model learned from."""
    return model.estimate([Spectrum(np.ones(1), np.ones(1, dtype=complex))])[0].simulated


def _baseline_ohm(records: Records, spectrum: Spectrum, number: int | None) -> float | None:
    if spectrum.battery_id is None or spectrum.measured_at is None:
        return None
    now_s = to_seconds(spectrum.measured_at)
    readings = [
        each.corrected_resistance_ohm
        for each in records.series(spectrum.battery_id)
        if each.sound and each.corrected_resistance_ohm and each.simulated == spectrum.simulated
        if each.number != number and each.measured_at and to_seconds(each.measured_at) < now_s
    ]
    return median(readings[:BASELINE_READINGS]) if readings else None


def strings_among(judged: Sequence[Judged]) -> list[list[Judged]]:
    """Blocks measured together for one vehicle of more than one block are taken as a string."""
    strings = defaultdict(list)
    for each in judged:
        vehicle = each.situation.vehicle
        several = vehicle and (vehicle.system_voltage_v > 12 or vehicle.parallel_strings > 1)
        if several or (each.setup.vehicle_id and vehicle is None):
            strings[each.setup.vehicle_id, vehicle, each.situation.blocks].append(each)
    return list(strings.values())


def _mismatches(judged: Sequence[Judged]) -> tuple[str, ...]:
    return tuple(
        sentence
        for string in strings_among(judged)
        for sentence in mismatches(
            [it.diagnosis for it in string], string[0].situation.battery_type
        )
    )
