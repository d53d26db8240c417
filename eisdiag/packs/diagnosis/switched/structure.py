"""Which faults of a pack of parallel groups its sensors can detect and tell apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from eisdiag.arrays import IntArray
from eisdiag.packs.diagnosis.structure import Diagnosability, Equation, analyse
from eisdiag.packs.diagnosis.switched.layout import suspects
from eisdiag.packs.log import ACTIVE, IDLE
from eisdiag.packs.simulation import Pack


def diagnosability(pack: Pack, settings: Sequence[IntArray]) -> Diagnosability:
    """Faults look alike only if they do so in all of these settings."""
    found = [analyse(equations(pack, setting)) for setting in settings]
    alike: dict[tuple[int | None, ...], list[str]] = defaultdict(list)
    for name in dict.fromkeys(it.name for it in suspects(pack)[1:]):
        places = (
            next((k for k, group in enumerate(each.groups) if name in group), None)
            for each in found
        )
        alike[tuple(places)].append(name)
    hidden = tuple(alike.pop((None,) * len(found), ()))
    return Diagnosability(found[0].redundancy, tuple(map(tuple, alike.values())), hidden)


def equations(pack: Pack, setting: IntArray) -> list[Equation]:
    """The circuit's laws, and one equation for each sensor that the pack logs."""
    blocks = [f"block{block}" for block in range(1, pack.series + 1)]
    model = [
        Equation("sum", ("voltage", *blocks), ("link",)),
        Equation("voltage sensor", ("voltage",), ("voltage-sensor",)),
        Equation("current sensor", ("current",), ("current-sensor",)),
    ]
    for group, states in enumerate(setting.reshape(pack.shape).tolist()):
        cells = range(group * pack.parallel + 1, (group + 1) * pack.parallel + 1)
        model += _group(group + 1, cells, states)
        for cell, state in zip(cells, states, strict=True):
            model += _cell(cell, state, pack.sensors.per_cell)
    listed = {it.name for it in suspects(pack)}
    return [
        Equation(it.name, it.unknowns, tuple(fault for fault in it.faults if fault in listed))
        for it in model
    ]


def _group(block: int, cells: range, states: list[int]) -> Iterator[Equation]:
    flows = [f"flow{cell}" for cell in cells]
    yield Equation(f"block{block} sensor", (f"block{block}",), (f"block-sensor:{block}",))
    yield Equation(f"node{block}", ("current", *flows), (f"external-short:{block}",))
    ends = (f"block{block}", f"rails{block}", "current")
    yield Equation(f"ends{block}", ends, (f"terminals:{block}",))
    for place, cell in enumerate(cells):
        yield Equation(f"plus{cell}", (f"plus{cell}", *flows[place:]), (f"positive-rail:{cell}",))
        behind = flows[: place + 1]
        yield Equation(f"minus{cell}", (f"minus{cell}", *behind), (f"negative-rail:{cell}",))
        if states[place] != IDLE:
            drops = [f"plus{k}" for k in cells[1 : place + 1]]
            drops += [f"minus{k}" for k in cells[place:-1]]
            yield Equation(f"path{cell}", (f"rails{block}", f"branch{cell}", *drops))


def _cell(cell: int, state: int, sensed: bool) -> Iterator[Equation]:
    volts, amps, branch, flow = (f"{it}{cell}" for it in ("v", "i", "branch", "flow"))

    def law(name: str, unknowns: tuple[str, ...], *kinds: str) -> Equation:
        return Equation(f"{name}{cell}", unknowns, tuple(f"{kind}:{cell}" for kind in kinds))

    if sensed:
        yield law("voltage sensor ", (volts,), "cell-voltage-sensor")
        yield law("current sensor ", (amps,), "cell-current-sensor")
    if state == ACTIVE:
        yield law("cell", (volts, amps), "low-voltage", "resistance")
        yield law("joint", (branch, volts, amps, flow), "contact", "switch")
        yield law("through", (flow, amps), "bypass-leak")
        return
    yield law("cell", (volts,), "low-voltage")
    yield law("open", (amps,))
    if state == IDLE:
        yield law("through", (flow,), "bypass-leak")
    else:
        yield law("joint", (branch, flow), "contact", "bypass")
