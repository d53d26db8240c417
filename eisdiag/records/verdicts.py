"""Storing a verdict with everything behind it, and reading it back whole."""

import json
import sqlite3
import time
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from functools import cache, lru_cache
from hashlib import sha256
from importlib.metadata import version
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from eisdiag.analysis.quality import Quality
from eisdiag.health import HealthEstimate
from eisdiag.language import current_language
from eisdiag.readiness import BatteryType, Diagnosis, Situation, Vehicle
from eisdiag.readiness.cranking import Cranking
from eisdiag.readiness.findings import Finding
from eisdiag.readiness.resistance import Resistance
from eisdiag.records.database import Database
from eisdiag.records.encoding import conditions_of, local_time, to_json, unpack
from eisdiag.records.values import Measurement, ModelStamp, StoredVerdict
from eisdiag.spectrum import Spectrum

_MAYBE_BANK = {"bank", "far-below-rating", "parallel-unknown"}
_UNSOUND = _MAYBE_BANK | {
    *("poor-clamp", "far-above-rating", "too-cold-to-tell", "temperature-unknown"),
    *("low-charge", "charge-unknown", "charge-contradicted"),
}
_MODEL_HAD_NO_SAY = {"model-simulated", "model-unproven"}
_PARTS: dict[str, TypeAdapter[Any]] = {
    "quality": TypeAdapter(Quality),
    "findings": TypeAdapter(tuple[Finding, ...]),
    "resistance": TypeAdapter(Resistance | None),
    "cranking": TypeAdapter(Cranking | None),
    "health": TypeAdapter(HealthEstimate | None),
}


def add(
    db: Database,
    measurement: Measurement,
    by_language: Mapping[str, Diagnosis],
    situation: Situation,
    model: ModelStamp | None,
) -> None:
    diagnosis = next(iter(by_language.values()))
    circumstances = dict(vars(situation))
    del circumstances["load_tests"]  # the cranking estimate names those that it used
    profiles = [circumstances.pop(name) for name in ("battery_type", "vehicle")]
    verdict_id = db.insert("verdicts", number=measurement.number, **_figures(diagnosis, situation))
    db.insert(
        "diagnoses",
        id=verdict_id,
        judged_s=time.time(),
        thresholds_sha256=_add_thresholds(db, profiles),
        model_name=model and model.name,
        model_sha256=model and model.sha256,
        program_version=_program_version(),
        circumstances=to_json(circumstances),
        conditions=to_json(conditions_of(diagnosis.spectrum)),
        stray_points=to_json(_stray_points(measurement.spectrum, diagnosis.spectrum)),
        by_language=to_json({language: _parts(each) for language, each in by_language.items()}),
    )
    # If it was corrected while it was being judged, this verdict is out of date already.
    db.rows(
        "UPDATE measurements SET current_verdict = :id WHERE number = :number AND EXISTS "
        "(SELECT 1 FROM spectra WHERE number = :number AND conditions = :seen AND setup = :setup)",
        {
            "id": verdict_id,
            "number": measurement.number,
            "seen": to_json(conditions_of(measurement.spectrum)),
            "setup": to_json(measurement.setup),
        },
    )


@cache
def _program_version() -> str:
    return version("eisdiag")


def _add_thresholds(db: Database, profiles: list[BatteryType | Vehicle | None]) -> str:
    text = to_json([profile and profile.model_dump(mode="json") for profile in profiles])
    digest = sha256(text.encode("utf-8")).hexdigest()
    db.rows("INSERT OR IGNORE INTO thresholds VALUES (?, ?)", [digest, text])
    return digest


def _parts(diagnosis: Diagnosis) -> dict[str, Any]:
    names = (field.name for field in fields(diagnosis))  # `vars` would hold cached values too
    return {name: getattr(diagnosis, name) for name in names if name != "spectrum"}


def _stray_points(whole: Spectrum, judged: Spectrum) -> list[int]:
    kept = set(zip(judged.frequency_hz, judged.impedance_ohm, strict=True))
    points = zip(whole.frequency_hz, whole.impedance_ohm, strict=True)
    return [index for index, point in enumerate(points) if point not in kept]


def _figures(diagnosis: Diagnosis, situation: Situation) -> dict[str, Any]:
    codes = {finding.code for finding in diagnosis.findings}
    disturbed = any(each.code == "measurement" and each.calls_for for each in diagnosis.findings)
    bank = situation.blocks > 1 or bool(codes & _MAYBE_BANK)
    health = (None if codes & _MODEL_HAD_NO_SAY else diagnosis.health) or HealthEstimate()
    low, high = health.soh_interval or (None, None)
    resistance, kind = diagnosis.resistance, situation.battery_type
    judged = resistance is not None or health.soh_percent is not None
    return {
        "verdict": diagnosis.verdict.value,
        "quality": diagnosis.quality.value,
        "sound": judged and not (disturbed or bank or codes & _UNSOUND),
        "bank": bank,
        "soc_percent": diagnosis.soc_percent,
        "soh_percent": health.soh_percent,
        "soh_low_percent": low,
        "soh_high_percent": high,
        "soh_limit_percent": situation.soh_limit,
        "resistance_ohm": diagnosis.resistance_ohm,
        "corrected_resistance_ohm": resistance and resistance.corrected_ohm,
        "resistance_limit_ohm": resistance and kind and kind.replace_ratio * resistance.rated_ohm,
        "standby_days": diagnosis.standby_days,
    }


def load(db: Database, stored: sqlite3.Row, battery_id: str | None) -> dict[int, StoredVerdict]:
    """The verdicts on a stored spectrum by their ids, oldest first."""
    rows = db.rows(
        "SELECT d.*, profiles FROM verdicts JOIN diagnoses d USING (id) "
        "JOIN thresholds ON sha256 = thresholds_sha256 WHERE number = ? ORDER BY id",
        [stored["number"]],
    )
    return {
        row["id"]: StoredVerdict(
            diagnosis=_diagnosis(row, stored, battery_id),
            judged_at=local_time(row["judged_s"]),
            situation=replace(_profiles(row["profiles"]), **json.loads(row["circumstances"])),
            thresholds_sha256=row["thresholds_sha256"],
            model=row["model_name"] and ModelStamp(row["model_name"], row["model_sha256"]),
            program_version=row["program_version"],
        )
        for row in rows
    }


def profiles_behind(db: Database, numbers: Iterable[int]) -> dict[int, Situation]:
    """By measurement, the battery type and vehicle that its current verdict was given for."""
    rows = db.rows(
        "SELECT number, profiles FROM measurements JOIN diagnoses ON id = current_verdict "
        "JOIN thresholds ON sha256 = thresholds_sha256 "
        "WHERE number IN (SELECT value FROM json_each(?))",
        [to_json([*numbers])],
    )
    try:
        return {number: _profiles(text) for number, text in rows}
    except (ValueError, TypeError) as error:
        raise db.damaged() from error


@lru_cache(maxsize=1024)
def _profiles(text: str) -> Situation:
    kind, vehicle = json.loads(text)
    return Situation(
        battery_type=kind and BatteryType.model_validate(kind),
        vehicle=vehicle and Vehicle.model_validate(vehicle),
    )


def _diagnosis(row: sqlite3.Row, stored: sqlite3.Row, battery_id: str | None) -> Diagnosis:
    spectrum = unpack(stored["points"], stored["point_count"], row["conditions"])
    kept = ~np.isin(np.arange(len(spectrum)), json.loads(row["stray_points"]))
    by_language = json.loads(row["by_language"])
    parts = by_language.get(current_language()) or next(iter(by_language.values()))
    parts |= {name: adapter.validate_python(parts[name]) for name, adapter in _PARTS.items()}
    return Diagnosis(spectrum=replace(spectrum.select(kept), battery_id=battery_id), **parts)
