"""Reads a file as the user has asked, and adds what its name and a side table say."""

from dataclasses import dataclass, field, replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

from eisdiag.batches.name_pattern import NamePattern
from eisdiag.batches.side_table import SideTable
from eisdiag.errors import InputError
from eisdiag.formats import read
from eisdiag.formats.cells import CellError, appearance
from eisdiag.formats.conditions import Conditions, contradiction, with_health
from eisdiag.formats.source import ReadOptions
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

_CAPACITIES = ("capacity_ah", "nominal_capacity_ah")
_DRIFT = "voltage_drift_v_per_min"
_MARKS = ("simulated", "resistance_only")  # can be set, never taken off


@dataclass(frozen=True)
class Reader:
    """With `override`, the name beats the file and the table beats both; else they must agree."""

    options: ReadOptions = field(default_factory=ReadOptions)
    pattern: NamePattern | None = None
    table: SideTable | None = None
    override: bool = False

    def __call__(self, path: str | Path) -> list[Spectrum]:
        spectra = read(path, self.options)
        if self.pattern:
            given = self.pattern.conditions(Path(path))
            origin = _("the name")
            spectra = [self._with(it, given, Path(path), origin, len(spectra)) for it in spectra]
        if table := self.table:
            file, origin = Path(path), str(table.path)
            spectra = [
                self._with(it, table.conditions(it, file), file, origin, len(spectra))
                for it in spectra
            ]
        return spectra

    def _with(
        self, spectrum: Spectrum, given: Conditions, path: Path, origin: str, sweeps: int
    ) -> Spectrum:
        own = {name: value for name in given if (value := getattr(spectrum, name)) is not None}
        new = given | {name: given[name] or own[name] for name in _MARKS if name in given}
        if "measurement_id" in new and (number := _sweep_suffix(spectrum, path)) is not None:
            renamed = own.pop("measurement_id", None) != new["measurement_id"]
            new["measurement_id"] += number if renamed and sweeps > 1 else ""
        if _is_day_of(new.get("measured_at"), spectrum.measured_at):
            del new["measured_at"]
        name = contradiction(_comparable(own), _comparable(new))
        if name and not self.override:
            message = _(
                "{path}: {field} is {own}, but {origin} gives {given}. Correct one of them, or "
                "let the second count with --override."
            )
            values = {"own": own[name], "given": new[name]}
            raise InputError(message.format(path=path, field=name, origin=origin, **values))
        if "voltage_v" in own:  # no typed value may hide an empty or shorted battery
            new["voltage_v"] = min(own["voltage_v"], new["voltage_v"])
        if _DRIFT in own:  # nor a load or a charger that was on
            new[_DRIFT] = max(own[_DRIFT], new[_DRIFT], key=abs)
        return replace(spectrum, **_with_health(spectrum, new, path))


def _sweep_suffix(spectrum: Spectrum, path: Path) -> str | None:
    """What follows the file's stem in an id that was made from it. None for an id of its own."""
    own = spectrum.measurement_id or ""
    return own.removeprefix(path.stem) if f"{own}_".startswith(f"{path.stem}_") else None


def _is_day_of(given: datetime | None, own: datetime | None) -> bool:
    return bool(given and own and given.time() == time() and given.date() == own.date())


def _comparable(conditions: Conditions) -> dict[str, Any]:
    values = {name: value for name, value in conditions.items() if name not in _MARKS}
    for name, value in values.items():
        if isinstance(value, str):
            values[name] = appearance(value)
        elif isinstance(value, datetime):
            values[name] = value.replace(tzinfo=None)
    return values


def _with_health(spectrum: Spectrum, new: Conditions, path: Path) -> Conditions:
    """A changed capacity changes the state of health."""
    own = {name: value for name in _CAPACITIES if (value := getattr(spectrum, name)) is not None}
    changed = any(name in own and new.get(name, own[name]) != own[name] for name in _CAPACITIES)
    if spectrum.soh_percent is not None and not changed:
        return new
    try:
        return with_health(own | new)
    except CellError as error:
        raise InputError(f"{path}: {error}") from error
