"""A pack as its TOML file describes it."""

from dataclasses import fields
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.log import ACTIVE, BYPASSED, IDLE, PackLog
from eisdiag.packs.simulation import parts
from eisdiag.readiness.profiles import read_toml
from eisdiag.simulation.traits import Ageing

MAX_CELLS = 10_000
SHIPPED = Path(__file__).parent / "packs"
STATES = {"A": ACTIVE, "B": BYPASSED, "I": IDLE}
WEAR = tuple(mode.name for mode in fields(Ageing))


class Fault(parts.Part):
    kind: parts.Kind
    at: int = Field(ge=1)  # a cell, from 1; a block for an external short
    ohm: parts.FaultOhm
    start_s: parts.Seconds = 0.0
    end_s: parts.Seconds | None = None


class Switching(parts.Part):
    start_s: parts.Seconds
    states: str  # a letter per cell: Active, Bypassed or Idle; spaces are ignored


class Pack(parts.Part):
    """Cells count group by group, or string by string. In strings each cell is a block."""

    format: Literal[1] = 1
    name: str = ""
    description: str = ""
    series: int = Field(ge=1, le=MAX_CELLS)
    parallel: int = Field(1, ge=1, le=MAX_CELLS)
    wiring: Literal["groups", "strings"] = "groups"
    lead_acid: parts.LeadAcid | None = None
    lithium: parts.Lithium | None = None
    joints: parts.Joints = parts.Joints()
    heat: parts.Heat | None = None  # none: the cells follow the ambient temperature
    scatter: parts.Spreads = parts.Spreads()
    cells: tuple[parts.Cell, ...] = ()
    sensors: parts.Sensors = parts.Sensors()
    run: parts.Run = parts.Run()
    faults: tuple[Fault, ...] = ()
    switching: tuple[Switching, ...] = ()

    @property
    def cell_count(self) -> int:
        return self.series * self.parallel

    @property
    def blocks(self) -> int:
        return self.series if self.wiring == "groups" else self.cell_count

    @property
    def shape(self) -> tuple[int, int]:
        """A row per group or per string."""
        grouped = self.wiring == "groups"
        return (self.series, self.parallel) if grouped else (self.parallel, self.series)

    @property
    def capacity_ah(self) -> float:
        cell = self.lead_acid or self.lithium
        assert cell is not None
        return self.parallel * cell.capacity_ah

    def changed(self, **changes: Any) -> "Pack":
        """A checked copy. A dictionary changes only the keys that it names."""
        values = self.model_dump()
        for key, value in changes.items():
            merges = isinstance(value, dict) and isinstance(values.get(key), dict)
            values[key] = values[key] | value if merges else value
        return pack_from(values, self.name)

    def with_faults(self, *faults: Fault) -> "Pack":
        return self.changed(faults=(*self.faults, *faults))

    def block_of(self, fault: Fault) -> int:
        if fault.kind == "external-short" or self.wiring == "strings":
            return fault.at
        return (fault.at - 1) // self.parallel + 1

    def factors(self, name: str) -> FloatArray:
        """Each cell's factor on `capacity`, `resistance`, `polarisation` and so on."""
        return self.given(name, 1 + self.scatter.draw(name, self.cell_count))

    def start_soc(self) -> FloatArray:
        drawn = self.run.soc_percent + self.scatter.draw("soc_percent", self.cell_count)
        return self.given("soc_percent", np.clip(drawn, 0.1, 100)) / 100

    def given(self, name: str, values: FloatArray) -> FloatArray:
        """`values`, with those of [[cells]] put in."""
        for cell in self.cells:
            if getattr(cell, name) is not None:
                values[cell.at - 1] = getattr(cell, name)
        return values

    def switch_states(self, letters: str) -> IntArray:
        states = np.array([STATES.get(each, -1) for each in "".join(letters.upper().split())])
        self.check_switches(states)
        return states

    def check_switches(self, states: IntArray) -> None:
        """Raises ValueError for a setting that would open the pack or short its cells."""
        if self.joints.switch_ohm is None:
            raise ValueError(_("this pack has no switches: give joints.switch_ohm"))
        if states.size != self.cell_count or not np.isin(states, list(STATES.values())).all():
            message = _("switches need {count} letters: A (active), B (bypassed) or I (idle)")
            raise ValueError(message.format(count=self.cell_count))
        grid = states.reshape(self.shape)
        active = (grid == ACTIVE).sum(axis=1)
        if self.wiring == "groups":
            shorts = ((active > 0) & (grid == BYPASSED).any(axis=1)).any()
            opens = (grid == IDLE).all(axis=1).any()
        else:
            active = active[(grid != IDLE).all(axis=1)]
            shorts, opens = len(set(active)) > 1, False
        if shorts:
            raise ValueError(_("these switches would short active cells through a bypass"))
        if opens or not active.any():
            raise ValueError(_("these switches leave no path through an active cell"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.lead_acid is None) == (self.lithium is None):
            raise ValueError(_("give either a [lead_acid] or a [lithium] table"))
        if self.cell_count > MAX_CELLS:
            raise ValueError(_("a pack has at most {count} cells").format(count=MAX_CELLS))
        for cell in self.cells:
            _require_place("cells", cell.at, self.cell_count)
            if self.lithium and any(getattr(cell, mode) is not None for mode in WEAR):
                raise ValueError(_("only lead-acid cells take {keys}").format(keys=", ".join(WEAR)))
        for fault in self.faults:
            places = self.blocks if fault.kind == "external-short" else self.cell_count
            _require_place(fault.kind, fault.at, places)
            if fault.end_s is not None and fault.end_s <= fault.start_s:
                raise ValueError(_("a fault must end after it starts"))
        for each in self.switching:
            self.switch_states(each.states)
        return self


def _require_place(name: str, at: int, places: int) -> None:
    if at > places:
        message = _("{name}: there is no place {at}, only 1 to {places}")
        raise ValueError(message.format(name=name, at=at, places=places))


def shipped_packs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def pack_path(name_or_path: str | Path) -> Path:
    shipped, path = shipped_packs(), Path(name_or_path)
    known = shipped.get(str(name_or_path).strip().lower())
    if known is None and path.suffix.lower() != ".toml":
        message = _("{name}: no such pack. Give a .toml file or one of: {names}.")
        raise InputError(message.format(name=name_or_path, names=", ".join(shipped)))
    return known or path


def load_pack(name_or_path: str | Path) -> Pack:
    path = pack_path(name_or_path)
    return pack_from({"name": path.stem} | read_toml(path), str(path))


def pack_file(name_or_path: str | Path) -> str:
    """How a log names its pack. It names no folder, so that both can be moved together."""
    path = pack_path(name_or_path)
    return path.stem if path.parent == SHIPPED else path.name


def pack_named_in(log: PackLog) -> Pack | None:
    """A shipped pack, or a file beside the log or in the current folder."""
    if log.pack_file in shipped_packs():
        return load_pack(log.pack_file)
    name = Path(log.pack_file).name
    places = (Path(log.source).parent / name, Path(name)) if name.lower().endswith(".toml") else ()
    return next((load_pack(path) for path in places if path.is_file()), None)


def pack_from(values: dict[str, Any], origin: str = "") -> Pack:
    try:
        return Pack.model_validate(values)
    except ValidationError as error:
        faults = "; ".join(
            ": ".join(filter(None, [_key(each["loc"]), each["msg"].removeprefix("Value error, ")]))
            for each in error.errors()[:5]
        )
        message = _("{origin}: {faults}. Correct it; docs/pack-simulation.md explains every key.")
        raise InputError(message.format(origin=origin, faults=faults)) from error


def _key(place: tuple[int | str, ...]) -> str:
    """Like faults.2.ohm, counted from 1 and without pydantic's names for types."""
    named = [
        each for each in place if isinstance(each, int) or not ("[" in each or "-float" in each)
    ]
    return ".".join(str(each + 1) if isinstance(each, int) else each for each in named)
