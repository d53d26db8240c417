"""What a technician can be asked to do, and what each reading then shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from eisdiag.language import _
from eisdiag.packs.diagnosis.guided.model import Array, Part, StringSetup, unit

TESTER_SHARE = 0.015
TESTER_FLOOR_OHM = 3e-5
VOLTMETER_V = 0.008
UNSTEADY_LOAD_V = 0.02


class Action(StrEnum):
    REST = "rest"
    CLAMPS = "clamps"
    LINKS = "links"
    LOAD = "load"
    POSTS = "posts"
    LINK = "link"
    VOLTMETER = "voltmeter"
    SWAP = "swap"


# Rough minutes to get ready; each reading adds to them.
EFFORT = dict.fromkeys(Action, 1.0) | {Action.SWAP: 2.0, Action.LOAD: 8.0}
EFFORT_PER_READING = 0.2
SURVEYS = (Action.REST, Action.CLAMPS, Action.LINKS)


@dataclass(frozen=True)
class Field:
    """One reading that a step asks for. It is given in this unit."""

    label: str
    unit: str  # V, mΩ or A
    place: int | None


@dataclass(frozen=True)
class Step:
    setup: StringSetup
    action: Action
    place: int | None = None

    @property
    def key(self) -> str:
        return f"{self.action}-{self.place}" if self.place else str(self.action)

    @property
    def places(self) -> tuple[int, ...]:
        if self.place is None:
            return tuple(range(1, self.setup.blocks + (self.action is not Action.LINKS)))
        if self.action is Action.SWAP:
            return self.place, self.place + 1 if self.place < self.setup.blocks else self.place - 1
        return (self.place,)

    @property
    def effort(self) -> float:
        return EFFORT[self.action] + EFFORT_PER_READING * len(self.places)

    @property
    def in_ohms(self) -> bool:
        return self.action in (Action.CLAMPS, Action.POSTS, Action.LINKS, Action.LINK)

    @property
    def on_links(self) -> bool:
        return self.action in (Action.LINKS, Action.LINK)

    @property
    def fields(self) -> tuple[Field, ...]:
        name = link_name if self.on_links else block_name
        symbol = "mΩ" if self.in_ohms else "V"
        fields = tuple(Field(name(self.setup, place), symbol, place) for place in self.places)
        current = (Field(_("Load current"), "A", None),) if self.action is Action.LOAD else ()
        return fields + current

    @property
    def instruction(self) -> str:
        names = [block_name(self.setup, place) for place in self.places]
        link = link_name(self.setup, self.places[0]) if self.on_links else ""
        return _instruction(self.action).format(block=names[0], other=names[-1], link=link)

    def rows(self, current_a: float) -> Array:
        """How each reading, in volts or ohms, follows from the unknowns."""
        return np.array([self._row(place, current_a) for place in self.places])

    def noise(self, readings: Array) -> Array:
        """The standard deviation of each reading, in volts or ohms."""
        if self.in_ohms:
            return np.hypot(TESTER_FLOOR_OHM, TESTER_SHARE * readings)
        loaded = self.action is Action.LOAD
        return np.full(len(readings), UNSTEADY_LOAD_V if loaded else VOLTMETER_V)

    def in_si(self, values: Sequence[float]) -> tuple[Array, float]:
        """The readings in volts or ohms, and the load current."""
        readings = np.array(values[: len(self.places)]) * (1e-3 if self.in_ohms else 1)
        return readings, values[-1] if self.action is Action.LOAD else 0

    def _row(self, place: int, current_a: float) -> Array:
        def of(*parts: Part, block: int = place) -> Array:
            return np.asarray(sum(unit(self.setup, part, block) for part in parts))

        match self.action:
            case Action.REST:
                return of(Part.REST, Part.CHANNEL)
            case Action.LOAD:
                drop = current_a * of(Part.RESISTANCE, Part.JOINT, Part.POLARISATION)
                return of(Part.REST, Part.CHANNEL) - drop
            case Action.CLAMPS:
                return of(Part.RESISTANCE, Part.JOINT)
            case Action.POSTS:
                return of(Part.RESISTANCE)
            case Action.VOLTMETER:
                return of(Part.REST)
            case Action.SWAP:
                return of(Part.REST) + of(Part.CHANNEL, block=sum(self.places) - place)
        return of(Part.LINK)


def all_steps(setup: StringSetup) -> list[Step]:
    on_blocks = [Action.POSTS, *([Action.VOLTMETER, Action.SWAP] if setup.channels else [])]
    steps = [Step(setup, action) for action in (*SURVEYS, Action.LOAD)]
    steps += [Step(setup, action, at + 1) for action in on_blocks for at in range(setup.blocks)]
    if setup.blocks > 2:
        steps += [Step(setup, Action.LINK, place) for place in range(1, setup.blocks)]
    return steps


def block_name(setup: StringSetup, place: int) -> str:
    name = _("block {number}").format(number=place)
    return f"{name} ({setup.names[place - 1]})" if setup.names else name


def link_name(setup: StringSetup, place: int) -> str:
    return _("link {first}–{second}").format(first=place, second=place + 1)


def _instruction(action: Action) -> str:
    return {
        Action.REST: _(
            "Take the load off: engine, charger and all consumers. Wait until the voltages stand "
            "still, then read the voltage of each block."
        ),
        Action.CLAMPS: _(
            "With everything switched off, measure the resistance of each block with the tester "
            "on its cable clamps, not on the posts."
        ),
        Action.LINKS: _(
            "With everything switched off, measure the resistance across each link, from clamp "
            "to clamp. Use the battery tester, never a multimeter's ohm range."
        ),
        Action.LOAD: _(
            "With engine and charger off, switch on a steady load, such as lights and blower. "
            "After 10 seconds read each block's voltage at its clamps, and the current. Then "
            "switch the load off."
        ),
        Action.POSTS: _(
            "With everything switched off, measure the resistance of {block} with the tester "
            "directly on its posts, not on the clamps."
        ),
        Action.LINK: _(
            "With everything switched off, measure the resistance across {link}, from clamp to "
            "clamp. Use the battery tester, never a multimeter's ohm range."
        ),
        Action.VOLTMETER: _(
            "With everything switched off, measure the voltage of {block} on its posts with a "
            "second voltmeter."
        ),
        Action.SWAP: _(
            "With everything switched off, swap the measuring channels of {block} and {other}, "
            "read both blocks' voltages, then swap back. Leave the battery cables alone. Skip "
            "this unless each channel is isolated and has its own pair of leads."
        ),
    }[action]
