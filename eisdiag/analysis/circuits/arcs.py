"""Which parts of a circuit can change places, and which of them is the fastest."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, pairwise

import numpy as np

from eisdiag.analysis.circuits.notation import Circuit, Element, Group, Node
from eisdiag.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Arc:
    """A resistor across a capacitor or a CPE, whatever else its branch holds."""

    resistor: Element
    capacitor: Element

    def exponent(self, x: FloatArray) -> FloatArray | float:
        return x[..., self.capacitor.column + 1] if self.capacitor.kind.has_exponent else 1.0

    def log_time(self, x: FloatArray) -> FloatArray:
        """Of (R Q) ** (1 / exponent)."""
        return (x[..., self.resistor.column] - x[..., self.capacitor.column]) / self.exponent(x)


@lru_cache(maxsize=128)
def arcs_of(circuit: Circuit) -> tuple[Arc, ...]:
    """Those in series with each other, as written."""
    return tuple(arc for part in _in_series(circuit.root) if (arc := _arc(part)))


def in_order(circuit: Circuit, x: FloatArray) -> BoolArray:
    """Whether the arcs are written fastest first."""
    ordered = np.ones(x.shape[:-1], bool)
    for first, second in combinations(arcs_of(circuit), 2):
        ordered &= first.log_time(x) <= second.log_time(x)
    return ordered


def exchanged(circuit: Circuit, x: FloatArray) -> list[FloatArray]:
    """New starts, in each of which two neighbouring arcs have changed places."""
    arcs, found = arcs_of(circuit), []
    for pair in pairwise(arcs):
        new = x.copy()
        for target, source in (pair, pair[::-1]):
            size = new[..., target.resistor.column] = x[..., source.resistor.column]
            if target.capacitor.kind.has_exponent:
                new[..., target.capacitor.column + 1] = source.exponent(x)
            new[..., target.capacitor.column] = size - source.log_time(x) * target.exponent(new)
        found.append(new)
    return found


def fastest_first(circuit: Circuit, x: FloatArray) -> FloatArray:
    """The same impedance, with parts of like build sorted by their time constants."""
    x = x.copy()
    for twins in _twins(circuit.root):
        order = np.argsort(np.stack([_log_time(twin, x) for twin in twins], -1), kind="stable")
        columns = np.array([_columns(twin) for twin in twins])
        sources = columns[order].reshape(*x.shape[:-1], -1)
        x[..., columns.ravel()] = np.take_along_axis(x, sources, -1)
    return x


def _in_series(node: Node) -> tuple[Node, ...]:
    return node.parts if isinstance(node, Group) and not node.parallel else (node,)


def _arc(node: Node) -> Arc | None:
    if isinstance(node, Element) or not node.parallel:
        return None
    members = [e for part in node.parts for e in _in_series(part) if isinstance(e, Element)]
    resistors = [e for e in members if e.symbol == "R"]
    capacitors = [e for e in node.parts if isinstance(e, Element) and e.kind.slope == -1]
    return Arc(resistors[0], capacitors[0]) if resistors and capacitors else None


def _build(node: Node) -> str:
    """Equal for parts that differ only in their names and in the order of writing."""
    if isinstance(node, Element):
        return node.symbol
    return f"{'p' if node.parallel else 's'}({','.join(sorted(map(_build, node.parts)))})"


def _elements(node: Node) -> list[Element]:
    if isinstance(node, Element):
        return [node]
    return [element for part in sorted(node.parts, key=_build) for element in _elements(part)]


def _columns(node: Node) -> list[int]:
    return [e.column + offset for e in _elements(node) for offset in range(len(e.names))]


def _twins(node: Node) -> Iterator[list[Node]]:
    if isinstance(node, Element):
        return
    alike = defaultdict(list)
    for part in node.parts:
        yield from _twins(part)
        alike[_build(part)].append(part)
    yield from (parts for parts in alike.values() if len(parts) > 1)


def _log_time(node: Node, x: FloatArray) -> FloatArray:
    """Of an arc, of diffusion, or of the frequency at which two elements are equally large."""
    if arc := _arc(node):
        return arc.log_time(x)
    elements = sorted(_elements(node), key=lambda element: element.kind.slope)
    for element in elements:
        if element.kind.tanh_power:
            return x[..., element.column + 1]
    falling, rising = elements[0], elements[-1]
    if falling.kind.slope == rising.kind.slope:
        return x[..., falling.column]
    slopes = [
        e.kind.slope * (x[..., e.column + 1] if e.kind.has_exponent else 1)
        for e in (falling, rising)
    ]
    gap = np.maximum(slopes[1] - slopes[0], 0.01)
    return np.asarray((x[..., rising.column] - x[..., falling.column]) / gap)
