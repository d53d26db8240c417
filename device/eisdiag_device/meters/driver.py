"""What is known of a meter before it is connected, and what the operator may declare."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from eisdiag.meter import Meter


@dataclass(frozen=True, kw_only=True)
class MeterOptions:
    rating_v: float | None = None  # as the operator declares it
    settings: Mapping[str, str] = field(default_factory=dict)  # see `Driver.settings`
    time_scale: float = 1.0  # shortens pauses and timeouts, for emulators


@dataclass(frozen=True)
class Setting:
    """A value that the maker's documents leave open."""

    default: str
    meaning: str
    choices: tuple[str, ...] = ()  # empty for a number


@dataclass(frozen=True, kw_only=True)
class Driver:
    """A module's `DRIVER`. `open` gets the rating that holds, and a value for every setting."""

    title: str
    open: Callable[[str, MeterOptions], Meter]
    channels: int
    band_hz: tuple[float, float]
    rating_v: float  # where it depends on the unit, the lowest
    rating_from: Literal["fixed", "meter", "operator"]
    settings: Mapping[str, Setting] = field(default_factory=dict)
