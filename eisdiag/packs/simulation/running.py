"""A whole run of a pack, as the log that its sensors would write."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.logs.log import Log
from eisdiag.packs.log import PackLog
from eisdiag.packs.simulation.description import Pack
from eisdiag.packs.simulation.profiles import DAY_S, PROFILES
from eisdiag.packs.simulation.simulator import BeyondModelError, Reading, Simulator

MAX_ROWS = 2_000_000
MAX_CELL_ROWS = 20_000_000
CHUNK_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Load:
    """A row's current flows from the row before until that row."""

    time_s: FloatArray
    current_a: FloatArray
    ambient_c: FloatArray


def load_of(pack: Pack, seed: int = 0) -> Load:
    """What the pack's [run] table asks for."""
    run = pack.run
    rows = int(run.duration_s / run.step_s + 1e-6) + 1
    _check_size(pack, rows)
    if rows < 2:
        raise InputError(_("The step is longer than the whole simulation. Take a shorter one."))
    time_s = np.round(np.arange(rows) * run.step_s, 9)
    middle_s = np.maximum(time_s - run.step_s / 2, 0)
    rate = PROFILES[run.profile](middle_s, np.random.default_rng([seed, 1]))
    return Load(time_s, rate * pack.capacity_ah, daily_ambient_c(pack, time_s))


def load_from(pack: Pack, log: Log, own_ambient: bool = True) -> Load:
    """A log's current, and its temperature as the ambient one if it has any."""
    ambient_c = daily_ambient_c(pack, log.time_s - log.time_s[0])
    if own_ambient and log.temperature_c is not None:
        known = np.isfinite(log.temperature_c)
        if known.any():
            ambient_c = np.interp(log.time_s, log.time_s[known], log.temperature_c[known])
    return Load(log.time_s, log.current_a, ambient_c)


def daily_ambient_c(pack: Pack, time_s: FloatArray) -> FloatArray:
    return pack.run.ambient_c + pack.run.ambient_swing_k * np.sin(2 * np.pi * time_s / DAY_S)


def simulate(
    pack: Pack,
    load: Load | None = None,
    seed: int = 0,
    progress: Callable[[float, float], None] = lambda _done, _total: None,
) -> PackLog:
    """`seed` sets noise and profile; the cells stay the same. A note tells of an early end."""
    load = load or load_of(pack, seed)
    _check_size(pack, len(load.time_s))
    simulator = Simulator(pack, float(load.time_s[0]), float(load.ambient_c[0]))
    steps = np.column_stack(
        (load.current_a, np.diff(load.time_s, prepend=load.time_s[0]), load.ambient_c)
    )
    readings, notes = [], []
    try:
        for first in range(0, len(steps), CHUNK_ROWS):
            for step in steps[first : first + CHUNK_ROWS].tolist():
                readings.append(simulator.step(*step))
            progress(len(readings), len(steps))
    except BeyondModelError as error:
        if len(readings) < 2:
            raise
        notes.append(str(error))
    if any(each.start_s >= simulator.time_s for each in pack.faults) or any(
        each.start_s >= simulator.time_s for each in pack.switching
    ):
        notes.append(_("A fault or switch setting starts after the log ends, and has no effect."))
    log = record(pack, readings, np.random.default_rng([seed, 2]))
    return replace(log, time_s=load.time_s[: len(log)], notes=tuple(notes))


def record(
    pack: Pack, readings: Sequence[Reading], rng: np.random.Generator | None = None
) -> PackLog:
    """Readings as a log; with `rng`, through the pack's noisy sensors."""
    columns = dict(zip(Reading._fields, zip(*readings, strict=True), strict=True))
    sensors = pack.sensors

    def noisy(true: FloatArray, sigma: float) -> FloatArray:
        return true if rng is None or not sigma else true + rng.normal(0, sigma, true.shape)

    def sensed(name: str) -> FloatArray:
        return noisy(np.array(columns[name]), getattr(sensors, name))

    cell_c = np.array(columns["cell_c"])
    return PackLog(
        time_s=np.array(columns["time_s"]),
        block_v=sensed("block_v"),
        current_a=sensed("current_a"),
        voltage_v=sensed("voltage_v"),
        temperature_c=noisy(cell_c.mean(axis=1), sensors.temperature_k),
        cell_v=sensed("cell_v") if sensors.per_cell else None,
        cell_a=sensed("cell_a") if sensors.per_cell else None,
        cell_c=noisy(cell_c, sensors.temperature_k) if sensors.per_cell else None,
        switches=None if pack.joints.switch_ohm is None else np.array(columns["switches"]),
        simulated=True,
        source=pack.name,
    )


def _check_size(pack: Pack, rows: int) -> None:
    most = min(MAX_ROWS, MAX_CELL_ROWS // pack.cell_count)
    if rows > most:
        message = _("{name}: {rows} steps, but at most {most} fit. Take longer steps or less time.")
        raise InputError(message.format(name=pack.name, rows=rows, most=most))
