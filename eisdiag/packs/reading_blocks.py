"""Which columns of a log hold the blocks' voltages, in which order, and whether they are taps."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.formats import units
from eisdiag.formats.cells import shown
from eisdiag.formats.headings import Heading, split_heading
from eisdiag.language import _
from eisdiag.logs.reading.columns import LogTable, with_unit

_VOLTAGE = "voltages?|volts?|spannung|[uv]"
_PART = (
    "(?:mono)?block|blk|cells?|zell(?:en?)?|batt?|battery|batterie|akku|group|gruppe|module?"
    "|pack|string|bms|tap|abgriff|channel|chan|ch|kanal|no|nr"
)
_WORDS = f"(?:{_VOLTAGE}|{_PART})"
_BLOCK = re.compile(
    rf"(?P<stem>{_WORDS}{{1,4}}|[bcmz]|[uv][bcz])(?:(?P<letter>[a-t])|(?P<outer>\d{{1,3}})"
    rf"(?:{_WORDS}{{1,3}}|c))??(?P<number>\d{{1,4}})(?P<end>{_WORDS}{{0,2}})"
)
_LETTERED = re.compile(rf"(?P<stem>(?:{_PART}){{1,2}})(?P<letter>[a-h])(?P<end>{_VOLTAGE})?")
_ANY_NUMBERED = re.compile(r"(?P<stem>\D+)(?P<number>\d{1,4})(?P<end>\D*)")
_LARGEST_V = 1000.0
_TAP_TOLERANCE, _TAP_TOLERANCE_OF_TWO = 0.3, 0.2  # of a block's voltage


class _Place(NamedTuple):
    rank: int  # the lower, the surer that the family is the blocks
    family: str
    module: int
    number: int


@dataclass(frozen=True)
class Blocks:
    """How the rows of a table give block voltages."""

    columns: tuple[int, ...]
    sizes_v: tuple[float, ...]
    taps: int = 0  # 1 or -1 if each column also holds the blocks before it, or after it

    def voltages(self, table: LogTable) -> FloatArray:
        read_v = np.column_stack([table.readings(column) for column in self.columns]) * self.sizes_v
        if not self.taps:
            return read_v
        return np.diff(read_v[:, :: self.taps], axis=1, prepend=0)[:, :: self.taps]


def is_block(heading: Heading, named: Sequence[str] = ()) -> bool:
    if named:
        return any(_is_called(heading, name) for name in named)
    return _place(heading) is not None


def find_blocks(table: LogTable, named: Sequence[str] = (), taps: bool | None = None) -> Blocks:
    """`named` are the headings in the string's order; `taps` is None if the readings shall tell."""
    columns = _named_columns(table, named) if named else _numbered_columns(table)
    if len(columns) < 2:
        raise table.error(
            _("only one block's voltage was found. Name each with --block HEADING, in order.")
        )
    sizes_v = np.array([_size_v(table, column) for column in columns])
    unstated = [column for column in columns if table.stated_size(column, "V") is None]
    if unstated and not re.fullmatch(r"v\d+", table.heading(unstated[0]).name):
        table.note_assumed(unstated[0], "V")
    read_v = Blocks(columns, tuple(sizes_v)).voltages(table)
    usual_v = np.array([_median(each) for each in read_v.T])
    highest = int(np.nan_to_num(abs(usual_v)).argmax())
    table.require_battery(columns[highest], usual_v[highest])
    if (usual_v < 0).sum() > (usual_v > 0).sum():
        table.notes.append(_("The voltage is negative, as with swapped leads, and is reversed."))
        sizes_v, usual_v = -sizes_v, -usual_v
    way = next((way for way in (1, -1) if _rises_like_taps(usual_v[::way])), 0)
    if taps is None and way:
        table.notes.append(
            _(
                "The voltages add up from column to column, so they are read as taps and each "
                "block is the difference of two. --no-taps changes that."
            )
        )
    elif taps is not None:
        way = (-1 if usual_v[0] > usual_v[-1] else 1) * taps
    return Blocks(columns, tuple(sizes_v), way)


def _median(values: FloatArray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _size_v(table: LogTable, column: int) -> float:
    if (size_v := table.stated_size(column, "V")) is not None:
        return size_v
    table.measured(column, "V", _LARGEST_V)  # refuses what cannot be volts
    table.notes.pop()  # one note will do for all blocks
    return 1.0


def _rises_like_taps(usual_v: FloatArray) -> bool:
    """Most steps are one block's worth, the first from zero included."""
    steps_v = np.diff(usual_v, prepend=0)
    steps_v = steps_v[np.isfinite(steps_v)]
    if len(steps_v) < 2 or (step_v := np.median(steps_v)) <= 0:
        return False
    if len(steps_v) == 2:
        return bool(np.ptp(steps_v) < _TAP_TOLERANCE_OF_TWO * step_v)
    alike = np.abs(steps_v - step_v) < _TAP_TOLERANCE * step_v
    return bool(alike.mean() > 0.6 and step_v > steps_v.max() / 2)


def _is_called(heading: Heading, name: str) -> bool:
    return heading.text.casefold() == name.casefold() or heading.name == split_heading(name).name


def _named_columns(table: LogTable, named: Sequence[str]) -> tuple[int, ...]:
    headings, columns = list(enumerate(table.grid.table.columns)), []
    for name in named:
        found = [column for column, it in headings if it.text.casefold() == name.casefold()]
        found = found or [column for column, it in headings if _is_called(it, name)]
        if len(found) != 1 or found[0] in columns:
            problem = _("--block {heading} must name one column, once. The headings are: {found}.")
            texts = ", ".join(shown(it.text) for _column, it in headings[:30])
            raise table.error(problem.format(heading=shown(name), found=texts))
        columns.append(found[0])
    return tuple(columns)


def _place(written: Heading) -> _Place | None:
    heading = with_unit(written)
    base = units.base_of(re.sub("(?i)[ _]?dc$", "", heading.unit))
    if base not in (None, "V"):
        return None
    if found := _BLOCK.fullmatch(heading.name):
        family = f"{found['stem']}#{found['end']}"
        says_voltage = base or re.search("volt|spannung|^[uv]|[uv]#|#[uv]", family)
        rank = 0 if family == "v#" else 1 if says_voltage else 2
        module = ord(found["letter"]) if found["letter"] else int(found["outer"] or 0)
        return _Place(rank, family, module, int(found["number"]))
    if found := _LETTERED.fullmatch(heading.name):
        return _Place(3, found["stem"], 0, ord(found["letter"]) - ord("a") + 1)
    if base and (found := _ANY_NUMBERED.fullmatch(heading.name)):
        return _Place(3, f"{found['stem']}#{found['end']}", 0, int(found["number"]))
    return None


def _numbered_columns(table: LogTable) -> tuple[int, ...]:
    families: dict[str, list[tuple[_Place, int]]] = defaultdict(list)
    for column, heading in enumerate(table.grid.table.columns):
        if place := _place(heading):
            families[place.family].append((place, column))
    ranks = {name: (len(it) < 2, min(it)[0].rank) for name, it in families.items()}
    best = [families[name] for name, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        problem = _(
            "{headings} could each be the first block. Name each with --block HEADING, in order."
        )
        firsts = ", ".join(shown(table.heading(family[0][1]).text) for family in best[:10])
        raise table.error(problem.format(headings=firsts))
    members = sorted(best[0], key=lambda member: member[0][2:])
    _check_numbers(table, members)
    return tuple(column for _place, column in members)


def _check_numbers(table: LogTable, members: Sequence[tuple[_Place, int]]) -> None:
    """A gap or a twin would put the blame on the wrong block."""
    first = min(1, *(place.number for place, _column in members))
    module, number = members[0][0].module, first - 1
    for place, column in members:
        heading = shown(table.heading(column).text)
        if (place.module, place.number) == (module, number):
            problem = _("the block of {heading} has two columns. Delete or rename one of them.")
            raise table.error(problem.format(heading=heading))
        if (place.module, place.number) not in ((module, number + 1), (module + 1, first)):
            problem = _(
                "the block before {heading} has no column. Export the log with every block, or "
                "name those to use with --block HEADING, in order."
            )
            raise table.error(problem.format(heading=heading))
        module, number = place.module, place.number
    if first == 0 or number != len(members):
        note = _("Blocks count from 1: {first} is block 1 and {last} is block {count}.")
        ends = [shown(table.heading(members[end][1]).text) for end in (0, -1)]
        table.notes.append(note.format(first=ends[0], last=ends[1], count=len(members)))
