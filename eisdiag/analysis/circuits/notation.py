"""Reads circuits such as `R0-p(R1,CPE1)`: a dash joins in series, p(...) in parallel."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NoReturn

from eisdiag.analysis.circuits.elements import KINDS, Kind
from eisdiag.errors import InputError
from eisdiag.language import _

MAX_CHARACTERS = 500
MAX_PARAMETERS = 40
MAX_DEPTH = 12
_TOKEN = re.compile(r"p\s*\(|[A-Za-z]+[0-9_]*|\S")
_NAME = re.compile(r"([A-Za-z]+)[0-9_]*")


@dataclass(frozen=True)
class Element:
    symbol: str
    name: str
    column: int  # of its first parameter among the circuit's

    @property
    def kind(self) -> Kind:
        return KINDS[self.symbol]

    @property
    def columns(self) -> slice:
        return slice(self.column, self.column + len(self.kind.units))

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,) if len(self.kind.units) == 1 else (f"{self.name}_0", f"{self.name}_1")


@dataclass(frozen=True)
class Group:
    parallel: bool
    parts: tuple["Element | Group", ...]


Node = Element | Group


@dataclass(frozen=True)
class Circuit:
    text: str
    root: Node
    elements: tuple[Element, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the parameters, as impedance.py has them."""
        return tuple(name for element in self.elements for name in element.names)

    @cached_property
    def units(self) -> tuple[str, ...]:
        return tuple(unit for element in self.elements for unit in element.kind.units)


@lru_cache(maxsize=128)
def parse_circuit(text: str) -> Circuit:
    """Raises an InputError that names the place of a mistake."""
    if len(text) > MAX_CHARACTERS:
        raise _too_large()
    parser = _Parser(text)
    root = parser.series(0)
    if parser.next:
        parser.expected("-")
    circuit = Circuit("".join(text.split()), root, tuple(parser.elements))
    if len(circuit.names) > MAX_PARAMETERS:
        raise _too_large()
    return circuit


def _too_large() -> InputError:
    return InputError(
        _(
            "The circuit is too large. The limits are {characters} characters, "
            "{parameters} parameters and {depth} levels of brackets."
        ).format(characters=MAX_CHARACTERS, parameters=MAX_PARAMETERS, depth=MAX_DEPTH)
    )


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_TOKEN.finditer(text))[::-1]
        self.elements: list[Element] = []

    @property
    def next(self) -> str:
        return "".join(self.tokens[-1][0].split()) if self.tokens else ""

    def take(self, token: str) -> bool:
        return self.next == token and bool(self.tokens.pop())

    def series(self, depth: int) -> Node:
        parts = [self.part(depth)]
        while self.take("-"):
            parts.append(self.part(depth))
        return parts[0] if len(parts) == 1 else Group(False, tuple(parts))

    def part(self, depth: int) -> Node:
        if not self.take("p("):
            return self.element()
        if depth == MAX_DEPTH:
            raise _too_large()
        branches = [self.series(depth + 1)]
        while self.take(","):
            branches.append(self.series(depth + 1))
        if len(branches) == 1:
            self.expected(",")
        if not self.take(")"):
            self.expected(")")
        return Group(True, tuple(branches))

    def element(self) -> Element:
        found = _NAME.fullmatch(self.next)
        if not found or found[1] not in KINDS:
            self.refuse(_("expected p(...) or one of {kinds}").format(kinds=", ".join(KINDS)))
        element = Element(found[1], found[0], sum(len(each.names) for each in self.elements))
        if any(set(element.names) & set(each.names) for each in self.elements):
            self.refuse(_("{name} stands twice; give each its own number").format(name=found[0]))
        self.tokens.pop()
        self.elements.append(element)
        return element

    def expected(self, token: str) -> NoReturn:
        self.refuse(_("expected {token!r}").format(token=token))

    def refuse(self, problem: str) -> NoReturn:
        place = self.tokens[-1].start() if self.tokens else len(self.text)
        raise InputError(
            _(
                "Circuit {text!r}, character {place}: {problem}. "
                "Write it like R0-p(R1,CPE1)-p(R2-Wo1,CPE2)."
            ).format(text=self.text, place=place + 1, problem=problem)
        )
