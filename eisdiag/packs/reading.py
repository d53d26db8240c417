"""Reads a log of a string's block voltages as a logger wrote it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.errors import InputError
from eisdiag.formats import limits
from eisdiag.formats.cells import shown, unprotect
from eisdiag.formats.finding import headings_found
from eisdiag.formats.source import Source
from eisdiag.formats.table import Table
from eisdiag.formats.text import read_bytes
from eisdiag.language import _
from eisdiag.logs.reading.columns import LogOptions, LogTable, find_logs, longest_log
from eisdiag.logs.reading.reader import read_temperature_c
from eisdiag.logs.reading.signs import discharge_sign
from eisdiag.logs.reading.time import Timeline, read_timeline
from eisdiag.packs.log import ACTIVE, BYPASSED, IDLE, PackLog
from eisdiag.packs.reading_blocks import Blocks, find_blocks, is_block

CELL_COLUMNS = {"cell_a": "i", "cell_v": "cell_v", "cell_c": "t", "switches": "switch"}
PACK_COLUMN = "pack_file"
_LARGEST_A = 2500.0


@dataclass(frozen=True, kw_only=True)
class PackOptions(LogOptions):
    blocks: tuple[str, ...] = ()  # the headings in the string's order, if they are unusual
    taps: bool | None = None  # whether the voltages add up along the string; None: they will show


def read_pack_log(path: str | Path, options: LogOptions | None = None) -> PackLog:
    """A CSV file or workbook. `PackLog.notes` has all that was assumed or left out."""
    if not isinstance(options, PackOptions):
        options = PackOptions(**vars(options or LogOptions()))
    source = Source(Path(path), read_bytes(Path(path), limits.MAX_BYTES))
    if not (tables := find_pack_tables(source, options)):
        raise no_pack_table(source)
    table = longest_log(source, tables, options)
    blocks = find_blocks(table, options.blocks, options.taps)
    block_v = blocks.voltages(table)
    timeline = read_timeline(table, list(block_v.T))
    block_v = block_v[timeline.rows]
    _check_readings(table, blocks, block_v)
    temperature_c = logged_temperature_c(table, timeline)
    origin_s = _origin_s(table, timeline)
    log = PackLog(
        time_s=timeline.time_s + origin_s,
        block_v=block_v,
        voltage_v=_string_voltage_v(table, blocks, timeline),
        temperature_c=None if temperature_c is None else held(temperature_c, np.nan),
        block_names=tuple(table.heading(column).text for column in blocks.columns),
        zero_at=timeline.started_at and timeline.started_at - timedelta(seconds=origin_s),
        simulated=table.is_simulated(),
        pack_file=_pack_file(table),
        source=str(path),
    )
    log = _with_current(table, _with_cells(table, blocks, log, timeline), timeline, options)
    note = _(
        "Block {block} has long stretches without readings, and is not watched there. Check its "
        "lead."
    )
    table.notes.extend(note.format(block=block) for block in log.silent_blocks())
    return replace(log, notes=tuple(dict.fromkeys(table.notes)))


def find_pack_tables(source: Source, options: PackOptions) -> list[Table]:
    return find_logs(source, options, ["block"], {"block": partial(is_block, named=options.blocks)})


def no_pack_table(source: Source) -> InputError:
    problem = _(
        "{path}: no table with a time and block voltages was found. Its headings seem to be: "
        "{found}. Use headings such as time_s, v1 and v2, or name the columns with "
        "--column time=HEADING and --block HEADING."
    )
    return InputError(problem.format(path=source.path, found=headings_found(source.sheets) or "-"))


def current_column(table: LogTable) -> tuple[int, float] | None:
    """The string's current and its unit in amperes. Blocks can be compared without it."""
    found = table.candidates("current")
    if len(found) > 1 and all(re.search(r"\d", table.heading(it).name) for it in found):
        return None  # those of single cells
    try:
        column = table.column("current")
        if column is None:
            return None
        size_a = table.stated_size(column, "A")
        if size_a is None:
            table.measured(column, "A", _LARGEST_A)
    except InputError as error:
        problem = str(error).removeprefix(f"{table.grid.table.path}: ")
        table.notes.append(_("The current is not used: {problem}").format(problem=problem))
        return None
    return column, size_a or 1.0


def logged_temperature_c(table: LogTable, timeline: Timeline) -> FloatArray | None:
    """NaN where it is missing. One of several sensors cannot stand for the pack unasked."""
    found = table.candidates("temperature")
    values = read_temperature_c(table, timeline) if len(found) == 1 else None
    if values is not None:
        values[np.isnan(table.readings(found[0])[timeline.rows])] = np.nan
    return values


def held(values: FloatArray, before: float) -> FloatArray:
    """A missing reading takes the last one's value, as it must in a stream."""
    values = np.append(before, values)
    return values[np.maximum.accumulate(np.isfinite(values) * np.arange(len(values)))][1:]


def stated_sign(options: PackOptions) -> int | None:
    return {"positive": 1, "negative": -1}.get(options.discharge or "")


def _check_readings(table: LogTable, blocks: Blocks, block_v: FloatArray) -> None:
    missing = np.isnan(block_v)
    for block in np.flatnonzero(missing.all(axis=0)):
        problem = _(
            "{heading} has no readings. Check that block's lead, or name the blocks to use with "
            "--block HEADING, in order."
        )
        raise table.error(problem.format(heading=shown(table.heading(blocks.columns[block]).text)))
    if count := missing.any(axis=1).sum():
        table.notes.append(_("Rows that lack a block's voltage: {count}.").format(count=count))


def _pack_file(table: LogTable) -> str:
    """Empty unless the log names one pack throughout."""
    headings = [it.text.casefold() for it in table.grid.table.columns]
    named = set(table.grid.sample(headings.index(PACK_COLUMN))) if PACK_COLUMN in headings else ()
    return unprotect(next(iter(named)).strip()) if len(named) == 1 else ""


def _origin_s(table: LogTable, timeline: Timeline) -> float:
    """Seconds since 1970 stay what they are in the file, so that an alarm can be looked up."""
    found = table.candidates("time")
    if timeline.started_at is None or timeline.started_at.tzinfo is None or not found:
        return 0.0
    is_number = all(re.fullmatch(r"[\d.,eE+]+", cell) for cell in table.grid.sample(found[0]))
    return timeline.started_at.timestamp() if is_number else 0.0


def _string_voltage_v(table: LogTable, blocks: Blocks, timeline: Timeline) -> FloatArray | None:
    found = [column for column in table.candidates("voltage") if column not in blocks.columns]
    if len(found) != 1 or re.search(r"\d|min|max|avg|mean|delta", table.heading(found[0]).name):
        return None
    size_v = table.stated_size(found[0], "V") or blocks.sizes_v[0]
    return table.readings(found[0])[timeline.rows] * size_v


def _with_current(
    table: LogTable, log: PackLog, timeline: Timeline, options: PackOptions
) -> PackLog:
    if (found := current_column(table)) is None:
        return log
    column, size_a = found
    current_a = table.readings(column)[timeline.rows] * size_a
    if np.isnan(current_a).all():
        return log
    # Where cells are switched, the voltage moves for other reasons than the current.
    seen = discharge_sign(current_a, log.block_v.sum(axis=1)) if log.switches is None else None
    sign = stated_sign(options) or seen or 1
    if seen == -sign:
        table.notes.append(
            _(
                "The voltage contradicts the current's sign, as --discharge or the healthy log "
                "set it."
            )
        )
    elif seen == -1 and not options.discharge:
        table.notes.append(_("Discharge is negative in this log, as the voltage shows."))
    return replace(log, current_a=sign * held(current_a, 0.0) + 0.0, discharge_sign=sign)


def _with_cells(table: LogTable, blocks: Blocks, log: PackLog, timeline: Timeline) -> PackLog:
    """The columns per cell that `write_pack_log` adds."""
    texts = {it.text.casefold(): column for column, it in enumerate(table.grid.table.columns)}
    found = {}
    for field, stem in CELL_COLUMNS.items():
        columns = _numbered(texts, stem)
        if columns and len(columns) % log.blocks == 0 and columns[0] not in blocks.columns:
            found[field] = np.column_stack([table.readings(it)[timeline.rows] for it in columns])
    if (switches := found.pop("switches", None)) is not None:
        if not np.isin(switches, (IDLE, ACTIVE, BYPASSED)).all():
            problem = _("a switch must be 0 (idle), 1 (active) or 2 (bypassed) in every row.")
            raise table.error(problem)
        log = replace(log, switches=switches.astype(np.int64))
    return replace(log, **found)  # type: ignore[arg-type]


def _numbered(texts: dict[str, int], stem: str) -> Sequence[int]:
    columns: list[int] = []
    while (heading := f"{stem}{len(columns) + 1}") in texts:
        columns.append(texts[heading])
    return columns
