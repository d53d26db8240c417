"""Spectra and times as the file holds them, with no digit lost."""

import json
from dataclasses import asdict, fields
from datetime import UTC, datetime
from typing import Any

import numpy as np

from eisdiag.spectrum import Spectrum

_ARRAYS = ("frequency_hz", "impedance_ohm", "uncertainty_ohm")
_FIRST_S, _LAST_S = (datetime(year, 1, 2, tzinfo=UTC).timestamp() for year in (1970, 3000))


def pack_points(spectrum: Spectrum) -> bytes:
    """Little-endian doubles: the frequencies, the real and imaginary pairs, any uncertainties."""
    parts = [spectrum.frequency_hz.astype("<f8"), spectrum.impedance_ohm.astype("<c16")]
    if spectrum.uncertainty_ohm is not None:
        parts.append(spectrum.uncertainty_ohm.astype("<f8"))
    return b"".join(part.tobytes() for part in parts)


def conditions_of(spectrum: Spectrum) -> dict[str, Any]:
    names = [field.name for field in fields(spectrum) if field.name not in _ARRAYS]
    return {name: value for name in names if (value := getattr(spectrum, name)) is not None}


def unpack(points: bytes, count: int, conditions: str) -> Spectrum:
    values, known = np.frombuffer(points, "<f8"), json.loads(conditions)
    if "measured_at" in known:
        known["measured_at"] = datetime.fromisoformat(known["measured_at"])
    uncertainty_ohm = values[3 * count :] if len(values) > 3 * count else None
    impedance_ohm = values[count : 3 * count].view("<c16")
    return Spectrum(values[:count], impedance_ohm, uncertainty_ohm=uncertainty_ohm, **known)


def to_json(value: Any) -> str:
    return json.dumps(value, default=_plain, separators=(",", ":"), sort_keys=False)


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else asdict(value)


def to_seconds(moment: datetime) -> float:
    """A time with no zone is local time."""
    try:
        return moment.timestamp()
    except (OSError, OverflowError, ValueError):  # Windows knows no local time before 1970
        return moment.replace(tzinfo=UTC).timestamp()


def local_time(seconds: float) -> datetime:
    """Kept within the years that every platform can convert. The spectrum has the exact time."""
    return datetime.fromtimestamp(min(max(seconds, _FIRST_S), _LAST_S), UTC).astimezone()
